"""A picture of the relief, lit from the north-west, for plots, the report and rviz."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.model.relief import Relief
from fim_planner.numerics.arrays import Array

_SUN = np.array([-0.5, 0.5, math.sqrt(0.5)])


class Hillshade(NamedTuple):
    corner: tuple[float, float]
    """The south-west one."""
    cell: float
    levels: Array
    """(rows from south to north, columns): from 0 in the shade to 1 in full light."""
    known: Array


def hillshade(relief: Relief, most_cells: int) -> Hillshade:
    stride = math.ceil(max(relief.ground.values.shape) / most_cells)
    ground, cell = relief.ground.values[::stride, ::stride], stride * relief.cell
    east, north = np.gradient(np.pad(ground, 1, "edge"), cell)
    light = (_SUN[2] - _SUN[0] * east - _SUN[1] * north) / np.sqrt(1.0 + east**2 + north**2)
    corner = relief.ground.west - cell / 2, relief.ground.south - cell / 2
    known = np.isfinite(relief.tops.values[::stride, ::stride])
    return Hillshade(corner, cell, light[1:-1, 1:-1].clip(0.0, 1.0).T, known.T)
