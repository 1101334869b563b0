"""Batches of small symmetric matrices, stored as lower triangles with the batch innermost.

A batch of `n` matrices of order `size` has the shape (size (size + 1) / 2, n). Every loop then runs
over contiguous memory, whatever the order.
"""

import math
from functools import cache

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf


def pack(matrices: Array) -> Array:
    """Return the lower triangles (..., entries) of matrices (..., size, size)."""
    rows, columns = _lower_triangle(matrices.shape[-1])
    return np.ascontiguousarray(matrices[..., rows, columns])


@cache
def _lower_triangle(size: int) -> tuple[Array, ...]:
    return np.nonzero(np.tri(size))


def unpack(triangles: Array) -> Array:
    """Return the symmetric matrices (..., size, size) of lower triangles (..., entries)."""
    return triangles[..., _entries(math.isqrt(2 * triangles.shape[-1]))]


@cache
def _entries(size: int) -> Array:
    index = np.arange(size)
    larger, smaller = np.maximum.outer(index, index), np.minimum.outer(index, index)
    return larger * (larger + 1) // 2 + smaller


def congruence(matrices: Array) -> Array:
    """Return K (..., entries, entries) such that pack(M Z Mᵀ) = pack(Z) @ K, for M (..., n, n)."""
    each, size = matrices[..., None, :, :], matrices.shape[-1]
    return pack(each @ unpack(np.eye(size * (size + 1) // 2)) @ each.swapaxes(-1, -2))


@inlined
def entry(row: int, column: int) -> int:
    """Return where an element lies in the lower triangle."""
    larger = max(row, column)
    return larger * (larger + 1) // 2 + min(row, column)


@inner_leaf
def invert(batch: Array, size: int, count: int, backward: bool, pivots: Array) -> None:
    """Invert the first `count` matrices in place, by the sweep operator, and fill in the pivots.

    A matrix is positive definite if all its pivots (size, n) are positive. Swept forward, the
    first k pivots multiply to the determinant of its leading k × k block. Swept backward, they
    multiply to the reciprocal of that of the inverse's leading block.
    """
    for turn in range(size):
        k = size - 1 - turn if backward else turn
        diagonal = entry(k, k)
        for i in range(count):
            pivots[k, i] = batch[diagonal, i]
            batch[diagonal, i] = -1.0 / batch[diagonal, i]
        for row in range(size):
            for column in range(row + 1):
                if row != k and column != k:
                    here, left, right = entry(row, column), entry(row, k), entry(column, k)
                    for i in range(count):
                        batch[here, i] += batch[left, i] * batch[right, i] * batch[diagonal, i]
        for row in range(size):
            if row != k:
                here = entry(row, k)
                for i in range(count):
                    batch[here, i] *= -batch[diagonal, i]
    for here in range(entry(size, 0)):
        for i in range(count):
            batch[here, i] = -batch[here, i]


def clip_eigenvalues(batch: Array, size: int) -> None:
    """Set the negative eigenvalues of each matrix to zero, in place.

    Jacobi rotations stay accurate when the unknowns' units differ by many orders of
    magnitude, as metres and seconds of clock offset do.
    """
    matrix, vectors = np.empty((size, size)), np.empty((size, size))
    for i in range(batch.shape[1]):
        for row in range(size):
            for column in range(size):
                matrix[row, column] = batch[entry(row, column), i]
                vectors[row, column] = row == column
        for _ in range(1 if size == 2 else 6):
            for p in range(size):
                for q in range(p):
                    _rotate_away(matrix, vectors, p, q)
        for k in range(size):
            deficit = min(matrix[k, k], 0.0)
            for row in range(size):
                for column in range(row + 1):
                    batch[entry(row, column), i] -= deficit * vectors[row, k] * vectors[column, k]


@inner_leaf
def _rotate_away(matrix: Array, vectors: Array, p: int, q: int) -> None:
    if matrix[p, q] == 0.0:
        return
    angle = 0.5 * math.atan(2.0 * matrix[p, q] / (matrix[p, p] - matrix[q, q]))
    c, s = math.cos(angle), math.sin(angle)
    for k in range(len(matrix)):
        a, b = matrix[k, p], matrix[k, q]
        matrix[k, p], matrix[k, q] = c * a + s * b, c * b - s * a
        a, b = vectors[k, p], vectors[k, q]
        vectors[k, p], vectors[k, q] = c * a + s * b, c * b - s * a
    for k in range(len(matrix)):
        a, b = matrix[p, k], matrix[q, k]
        matrix[p, k], matrix[q, k] = c * a + s * b, c * b - s * a
