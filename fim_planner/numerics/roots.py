"""Kalman updates of a covariance's lower-triangular square root, by Givens rotations.

A root keeps its digits when a clock's offset starts a hundred million times wider than the noise.
"""

import math

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import leaf


@leaf
def condition(root: Array, slopes: Array, variance: float, gain: Array) -> float:
    """Narrow a covariance P by a measurement `slopes · x` with a noise of that variance.

    Return the σ of the innovation, and fill `gain` with how far one such σ moves the mean. P loses
    exactly gain gainᵀ.
    """
    size, sigma = len(root), math.sqrt(variance)
    for row in range(size):
        gain[row] = 0.0
    for column in range(size - 1, -1, -1):
        effect = 0.0
        for row in range(column, size):
            effect += slopes[row] * root[row, column]
        if effect != 0.0:
            wider = math.sqrt(sigma * sigma + effect * effect)
            cos, sin, sigma = sigma / wider, effect / wider, wider
            for row in range(column, size):
                element = root[row, column]
                root[row, column] = cos * element - sin * gain[row]
                gain[row] = cos * gain[row] + sin * element
    return sigma


@leaf
def widen(root: Array, spread: Array) -> None:
    """Add spread spreadᵀ to a covariance. `spread` is left filled with zeros."""
    size = len(root)
    for column in range(size):
        if spread[column] != 0.0:
            length = math.sqrt(root[column, column] ** 2 + spread[column] ** 2) + 1e-300
            cos, sin = root[column, column] / length, spread[column] / length
            for row in range(column, size):
                element = root[row, column]
                root[row, column] = cos * element + sin * spread[row]
                spread[row] = cos * spread[row] - sin * element
            spread[column] = 0.0


@leaf
def whiten(root: Array, vector: Array, limit: float) -> float:
    """Return a vector's squared Mahalanobis length, or any excess over `limit`. Overwrites it."""
    total = 0.0
    for row in range(len(root)):
        for column in range(row):
            vector[row] -= root[row, column] * vector[column]
        vector[row] /= root[row, row]
        total += vector[row] ** 2
        if total > limit:
            break
    return total
