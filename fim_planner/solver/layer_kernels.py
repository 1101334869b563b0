"""The inner loops of the steered system.

A state is float32 (layers, fields, cells). A layer's cells are its rows laid end to end, with a
border of ghost cells, and there are ghost layers at both ends. Every neighbour is then a constant
distance away in memory, so a run of cells is one branch-free loop that the compiler vectorises.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fim_planner.arrays import Array
from fim_planner.jit import inlined, kernel
from fim_planner.solver.covariance import CovarianceMetric, absorb, keep_definite
from fim_planner.solver.schemes import rise

RUN = 1024
"""Cells that pass through all stages of a step together, while they are in the cache."""

_0 = np.float32(0)


@inlined
def _at(flat: Array, first: int, i: int) -> Any:
    # An unsigned index spares the test for a negative one, which would prevent vectorising.
    return flat[np.uint64(first) + np.uint64(i)]


@inlined
def _rise(reach: int, flat: Array, first: int, stride: int, i: int) -> float:
    # Nodes beyond the scheme's reach are never used; folding them in keeps the reads in bounds.
    return rise(
        reach,
        _at(flat, first + reach * stride, i),
        _at(flat, first + min(reach, 2) * stride, i),
        _at(flat, first + stride, i),
        _at(flat, first, i),
        _at(flat, first - stride, i),
        _at(flat, first - min(reach, 2) * stride, i),
    )


@inlined
def _rise_either_way(reach: int, flat: Array, first: int, stride: int, i: int, up: bool) -> float:
    """Choose the stencil first, so that only one difference need be taken."""
    near, far = min(reach, 2) * stride, reach * stride
    f1, b1 = _at(flat, first + stride, i), _at(flat, first - stride, i)
    f2, b2 = _at(flat, first + near, i), _at(flat, first - near, i)
    f3, b3 = _at(flat, first + far, i), _at(flat, first - far, i)
    return rise(
        reach,
        f3 if up else b3,
        f2 if up else b2,
        f1 if up else b1,
        _at(flat, first, i),
        b1 if up else f1,
        b2 if up else f2,
    )


@cache
def transport_kernel(reach: int) -> Callable[..., None]:
    """Return the step of one scheme, compiled with its stencil as a constant.

    For this Hamiltonian, local Lax-Friedrichs dissipation comes to upwind differences in the plane
    and the larger of the two one-sided rises in the angle. Φ follows the side that φ takes.
    """

    @kernel
    def transport(
        source: Array,
        first: Array,
        target: Array,
        rates: Array,
        crossings: Array,
        metric: CovarianceMetric,
        width: int,
        lowest: int,
        stop: int,
        keep: float,
        step: float,
        absorb_for: float,
        sides: Array,
        scratch: Array,
    ) -> None:
        _, fields, cells = source.shape
        old, base, new = source.reshape(-1), first.reshape(-1), target.reshape(-1)
        kept, moved, up = np.float32(keep), np.float32(1.0 - keep), fields * cells
        margin = reach * (width + 1)
        for stored in range(lowest, stop):
            layer = stored + reach
            along = width if crossings[stored, 0] >= 0.0 else -width
            across = 1 if crossings[stored, 1] >= 0.0 else -1
            cx = np.float32(step * abs(crossings[stored, 0]))
            cy = np.float32(step * abs(crossings[stored, 1]))
            turn = np.float32(step * crossings[stored, 2])
            for cell in range(margin, cells - margin, RUN):
                count = min(RUN, cells - margin - cell)
                at = layer * up + cell
                for i in range(count):
                    left, right = _rise(reach, old, at, up, i), _rise(reach, old, at, -up, i)
                    sides[i] = left - right
                    value = _at(old, at, i) + turn * (left if left >= right else right)
                    value += cx * _rise(reach, old, at, along, i)
                    value += cy * _rise(reach, old, at, across, i)
                    if reach > 1:
                        value = kept * _at(base, at, i) + moved * value
                    new[np.uint64(at) + np.uint64(i)] = value
                for _ in range(1, fields):
                    at += cells
                    for i in range(count):
                        value = _at(old, at, i)
                        value += turn * _rise_either_way(reach, old, at, up, i, sides[i] >= _0)
                        value += cx * _rise(reach, old, at, along, i)
                        value += cy * _rise(reach, old, at, across, i)
                        if reach > 1:
                            value = kept * _at(base, at, i) + moved * value
                        new[np.uint64(at) + np.uint64(i)] = value
                end = cell + count
                if reach > 1:
                    keep_definite(metric.size, source[layer], target[layer], cell, end, scratch)
                if absorb_for > 0.0:
                    absorb(metric, target[layer], rates[stored], cell, end, absorb_for, scratch)
            fill_border(target[layer], width, reach)

    return transport


@kernel
def fill_border(layer: Array, width: int, reach: int) -> None:
    """Copy a layer's edge values outward into its ghost cells."""
    fields, cells = layer.shape
    for field in range(fields):
        for row in range(reach * width, cells - reach * width, width):
            for ghost in range(reach):
                layer[field, row + ghost] = layer[field, row + reach]
                layer[field, row + width - 1 - ghost] = layer[field, row + width - 1 - reach]
        for ghost in range(reach):
            for i in range(width):
                layer[field, ghost * width + i] = layer[field, reach * width + i]
                last = cells - 1 - i
                layer[field, last - ghost * width] = layer[field, last - reach * width]


@kernel
def flip_layer(
    source: Array, target: Array, width: int, flip_x: bool, flip_y: bool, mixing: Array
) -> None:
    """Copy a layer with axes reversed. `mixing` is diagonal: it changes the signs of entries."""
    fields, cells = source.shape
    flat, out = source.reshape(-1), target.reshape(-1)
    for field in range(fields):
        sign = mixing[field, field]
        for row in range(0, cells, width):
            read = np.uint64(field * cells + (cells - width - row if flip_x else row))
            write = np.uint64(field * cells + row)
            if flip_y:
                for i in range(width):
                    out[write + np.uint64(i)] = sign * flat[read + np.uint64(width - 1 - i)]
            else:
                for i in range(width):
                    out[write + np.uint64(i)] = sign * flat[read + np.uint64(i)]


@kernel
def turn_layer(
    source: Array,
    target: Array,
    width: int,
    corners: Array,
    shares: Array,
    mixing: Array,
    sampled: Array,
) -> None:
    """Resample a layer at rotated positions, and rotate Φ by `mixing` (fields, fields).

    Cell i is read `shares[:, i]` of a cell beyond the cell `corners[i]`. `sampled` is scratch.
    """
    fields, cells = source.shape
    flat, down, one = source.reshape(-1), np.uint64(width), np.uint64(1)
    for first in range(0, cells, RUN):
        count = min(RUN, cells - first)
        near, x_share, y_share = corners[first:], shares[0, first:], shares[1, first:]
        for field in range(fields):
            for i in range(count):
                at = np.uint64(field * cells) + near[i]
                upper = flat[at] + x_share[i] * (flat[at + down] - flat[at])
                lower = flat[at + one] + x_share[i] * (flat[at + down + one] - flat[at + one])
                sampled[field, i] = upper + y_share[i] * (lower - upper)
        for field in range(fields):
            out = target[field, first:]
            for i in range(count):
                out[i] = _0
            for other in range(fields):
                weight = mixing[field, other]
                if weight != _0:
                    for i in range(count):
                        out[i] += weight * sampled[other, i]
