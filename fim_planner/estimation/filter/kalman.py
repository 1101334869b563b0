"""The Kalman filter's steps, for a block of particles at once.

Each takes the first `size` states. The others have no variance under that block's hypotheses.
"""

import math

from fim_planner.estimation.filter.particles import LANES
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf
from fim_planner.numerics.packed import entry


@inner_leaf
def active_size(covariance: Array, size: int) -> int:
    """Return how many states there are up to the last that has any variance."""
    for state in range(size - 1, 0, -1):
        for i in range(LANES):
            if covariance[entry(state, state), i] > 0.0:
                return state + 1
    return 1


@inlined
def add_product(total: Array, one: Array, other: Array) -> None:
    for i in range(LANES):
        total[i] += one[i] * other[i]


@inner_leaf
def forget(
    mean: Array, covariance: Array, size: int, state: int, memory: Array, variance: Array
) -> None:
    """Take a Gauss-Markov state one step on, toward its stationary `variance`."""
    for other in range(size):
        shared = covariance[entry(state, other)]
        for i in range(LANES):
            shared[i] *= memory[i]
    own = covariance[entry(state, state)]
    for i in range(LANES):
        own[i] = own[i] * memory[i] + (1.0 - memory[i] ** 2) * variance[i]
        mean[state, i] *= memory[i]


@inner_leaf
def whiten(
    covariance: Array,
    size: int,
    rows: int,
    slopes: Array,
    noise: Array,
    innovations: Array,
    gains: Array,
    variances: Array,
) -> None:
    """Factor S = H P Hᵀ + R as L Lᵀ. Fill in P Hᵀ L⁻ᵀ and L's squared diagonal; make ν into L⁻¹ ν.

    `slopes` and `gains` are (rows, states, LANES), and the last row of `variances` is scratch.
    `noise` has R, and the variance that a tangent leaves out. That is the same in each reading, so
    it counts only as far as this reading is news.
    """
    overlap = variances[-1]
    for row in range(rows):
        slope, gain, variance = slopes[row], gains[row], variances[row]
        _multiply(covariance, size, slope, gain)
        for earlier in range(row):
            _dot(size, slope, gains[earlier], overlap)
            for i in range(LANES):
                overlap[i] = -overlap[i]
            add_product(innovations[row], overlap, innovations[earlier])
            for state in range(size):
                add_product(gain[state], overlap, gains[earlier, state])
        _dot(size, slope, gain, variance)
        for i in range(LANES):
            known = max(variance[i], 0.0)
            variance[i] = known + noise[0, i] + min(noise[1, i], known)
            overlap[i] = 1.0 / math.sqrt(variance[i])
            innovations[row, i] *= overlap[i]
        for state in range(size):
            scaled = gain[state]
            for i in range(LANES):
                scaled[i] *= overlap[i]


@inner_leaf
def shift(mean: Array, size: int, direction: Array, amount: Array) -> None:
    for state in range(size):
        add_product(mean[state], direction[state], amount)


@inner_leaf
def add_outer(covariance: Array, size: int, vector: Array, factor: Array, scratch: Array) -> None:
    """P ← P + factor · v vᵀ."""
    for row in range(size):
        for i in range(LANES):
            scratch[i] = factor[i] * vector[row, i]
        first = entry(row, 0)
        for column in range(row + 1):
            add_product(covariance[first + column], scratch, vector[column])


@inner_leaf
def _multiply(covariance: Array, size: int, vector: Array, out: Array) -> None:
    for row in range(size):
        total = out[row]
        for i in range(LANES):
            total[i] = 0.0
        # Four at a time, as the loop is bound by its stores.
        for at in range(0, size - 3, 4):
            a, b = covariance[entry(row, at)], covariance[entry(row, at + 1)]
            c, d = covariance[entry(row, at + 2)], covariance[entry(row, at + 3)]
            p, q, r, s = vector[at], vector[at + 1], vector[at + 2], vector[at + 3]
            for i in range(LANES):
                total[i] += a[i] * p[i] + b[i] * q[i] + c[i] * r[i] + d[i] * s[i]
        for column in range(size - size % 4, size):
            add_product(total, covariance[entry(row, column)], vector[column])


@inlined
def _dot(size: int, one: Array, other: Array, out: Array) -> None:
    for i in range(LANES):
        out[i] = 0.0
    for state in range(size):
        add_product(out, one[state], other[state])
