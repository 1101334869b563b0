"""Fill the ghost cells round a layer, and the ghost layers that a symmetry stands in for."""

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, kernel

Plane = tuple[int, int]
"""The rows and columns of a layer with its border. A few unused cells may follow them."""

RUN = 1024
"""Cells that are resampled together, while they are in the cache."""


@kernel
def fill_border(layer: Array, plane: Plane, reach: int) -> None:
    """Copy a layer's edge values outward into its ghost cells."""
    cells, width = plane[0] * plane[1], plane[1]
    for field in range(len(layer)):
        for row in range(reach * width, cells - reach * width, width):
            left, right = layer[field, row + reach], layer[field, row + width - 1 - reach]
            for ghost in range(reach):
                layer[field, row + ghost], layer[field, row + width - 1 - ghost] = left, right
        for ghost in range(reach):
            _copy_row(layer, field, reach * width, ghost * width, width)
            _copy_row(layer, field, cells - (reach + 1) * width, cells - (ghost + 1) * width, width)


@inlined
def _copy_row(layer: Array, field: int, source: int, target: int, width: int) -> None:
    # An unsigned index spares the test for a negative one, which would prevent vectorising.
    for i in range(width):
        layer[field, np.uint64(target + i)] = layer[field, np.uint64(source + i)]


@kernel
def flip_layer(
    source: Array, target: Array, plane: Plane, flip_x: bool, flip_y: bool, mixing: Array
) -> None:
    """Copy a layer with axes reversed. `mixing` is diagonal: it changes the signs of entries."""
    (fields, cells), (height, width) = source.shape, plane
    flat, out = source.reshape(-1), target.reshape(-1)
    for field in range(fields):
        sign = mixing[field, field]
        for row in range(height):
            read = np.uint64(field * cells + (height - 1 - row if flip_x else row) * width)
            write = np.uint64(field * cells + row * width)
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
    for first in range(0, len(corners), RUN):
        count = min(RUN, len(corners) - first)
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
                out[i] = 0.0
            for other in range(fields):
                weight = mixing[field, other]
                if weight != 0.0:
                    for i in range(count):
                        out[i] += weight * sampled[other, i]


@kernel
def copy_interior(
    state: Array, slots: Array, field: int, width: int, reach: int, out: Array
) -> None:
    """Fill `out` (layers, nx, ny) with one field of the layers in `slots`, without its border."""
    layers, rows, columns = out.shape
    for layer in range(layers):
        slot = slots[layer]
        for row in range(rows):
            first = (row + reach) * width + reach
            for i in range(columns):
                out[layer, row, i] = state[slot, field, np.uint64(first + i)]
