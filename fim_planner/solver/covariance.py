"""The hybrid method's source term when z is an information matrix and Φ is its inverse.

    Φ ← (Φ⁻¹ + Q Δs)⁻¹        φ += metric(new Φ) − metric(old Φ)

The kernels take `fields` (1 + blocks · entries, nodes): φ, then the lower triangle of each
diagonal block of Φ. `rates` (blocks · entries, nodes) holds Q in the same order.
"""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf, kernel
from fim_planner.numerics.packed import entry, invert
from fim_planner.solver.lanes import LANES, Lanes, add_log1p, load, prefetch, select, store

PLANAR_RUN = 256
SCRATCH_NODES = 128


class CovarianceMetric(NamedTuple):
    """−Σ log det of each block's leading `scored` unknowns or, if that is 0, −log Σ weights · Φ."""

    size: int
    scored: int
    weights: Array


def new_scratch(size: int) -> Array:
    """Return working space for one thread: a batch of matrices, their pivots and two sums."""
    return np.empty((size * (size + 1) // 2 + size + 2, SCRATCH_NODES))


@kernel
def absorb(
    metric: CovarianceMetric,
    fields: Array,
    rates: Array,
    first: int,
    stop: int,
    duration: float,
    scratch: Array,
) -> None:
    """Collect information for `duration` at the nodes from `first` up to `stop`."""
    if is_planar(metric) and fields.itemsize == 4:
        growths = scratch.reshape(-1).view(np.float32)
        whole = stop - (stop - first) % LANES
        for at in range(first, whole, PLANAR_RUN):
            count = min(PLANAR_RUN, whole - at)
            absorb_planar(fields, at, rates, at, count, duration, growths, at + count)
        first = whole
    for at in range(first, stop, SCRATCH_NODES):
        _absorb_any(metric, fields, rates, at, min(SCRATCH_NODES, stop - at), duration, scratch)


@inlined
def is_planar(metric: CovarianceMetric) -> bool:
    return metric.size == metric.scored == 2


@inlined
def absorb_planar(
    fields: Array,
    at: int,
    rates: Array,
    rate: int,
    count: int,
    duration: float,
    growths: Array,
    upcoming: int,
) -> None:
    """The closed form for 2 × 2 blocks: new Φ = (Φ + det Φ · adj(Q Δs)) / det(I + Φ Q Δs).

    `at` and `rate` are flat indices, and `count` is whole lanes, up to PLANAR_RUN. While it
    divides, it fetches the next run of rates, and the run of fields at `upcoming`.
    """
    nodes = fields.shape[-1]
    for row in range(0, rates.shape[-2] * nodes, 3 * nodes):
        xx, xy, yy = at + row + nodes, at + row + 2 * nodes, at + row + 3 * nodes
        qxx, qxy, qyy = rate + row, rate + row + nodes, rate + row + 2 * nodes
        for i in range(0, count, LANES):
            a, b, c = load(fields, xx + i), load(fields, xy + i), load(fields, yy + i)
            p, q, r = load(rates, qxx + i), load(rates, qxy + i), load(rates, qyy + i)
            for k in range(3):
                prefetch(rates, qxx + k * nodes + i + count)
            for k in range(4):
                prefetch(fields, upcoming + row + k * nodes + i)
            area = duration * _at_least_zero(a * c - b * b)
            trace = a * p + 2.0 * b * q + c * r
            growth = _at_least_zero(duration * (trace + area * (p * r - q * q)))
            shrink = 1.0 / (1.0 + growth)
            store(fields, xx + i, (a + area * r) * shrink)
            store(fields, xy + i, (b - area * q) * shrink)
            store(fields, yy + i, (c + area * p) * shrink)
            store(growths, i, growth)
        add_log1p(fields, at, growths, count)


@inlined
def _at_least_zero(value: Lanes) -> Lanes:
    return select(value < 0.0, 0.0, value)


@inner_leaf
def _absorb_any(
    metric: CovarianceMetric,
    fields: Array,
    rates: Array,
    first: int,
    count: int,
    duration: float,
    scratch: Array,
) -> None:
    size, entries = metric.size, entry(metric.size, 0)
    pivots, before, after = scratch[entries:], scratch[-2], scratch[-1]
    # Rounding to float32 can leave a nearly singular matrix just short of definite.
    lift = 1.0 + 4e-7 * (fields.itemsize == 4)
    for i in range(count):
        before[i] = after[i] = metric.scored > 0
    for block in range(0, len(rates), entries):
        for row in range(size):
            for column in range(row + 1):
                here, factor = entry(row, column), lift if row == column else 1.0
                covariance = fields[1 + block + here, first:]
                for i in range(count):
                    scratch[here, i] = factor * covariance[i]
        _add_trace(metric, scratch, count, before)
        invert(scratch, size, count, False, pivots)
        for k in range(metric.scored):
            for i in range(count):
                before[i] *= pivots[k, i]
        for row in range(size):
            for column in range(row + 1):
                here, factor = entry(row, column), lift if row == column else 1.0
                rate = rates[block + here, first:]
                for i in range(count):
                    scratch[here, i] += factor * duration * rate[i]
        invert(scratch, size, count, True, pivots)
        for k in range(metric.scored):
            for i in range(count):
                before[i] *= pivots[k, i]
        _add_trace(metric, scratch, count, after)
        for here in range(entries):
            covariance = fields[1 + block + here, first:]
            for i in range(count):
                covariance[i] = scratch[here, i]
    gain = fields[0, first:]
    for i in range(count):
        gain[i] += math.log(before[i] / after[i])


@inner_leaf
def _add_trace(metric: CovarianceMetric, batch: Array, count: int, total: Array) -> None:
    for here in range(0 if metric.scored else len(metric.weights)):
        weight = metric.weights[here]
        for i in range(count):
            total[i] += weight * batch[here, i]
