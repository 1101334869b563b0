"""A picture of where the targets may be, for plots, rviz and the report."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.model.masses import bounds_of, masses_of
from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array

_LEFT_OUT = 0.001  # of a belief, at each end of each axis
_BORDER = 1.2


class Heat(NamedTuple):
    corner: tuple[float, float]
    """The south-west one."""
    cell: float
    levels: Array
    """(rows from south to north, columns): each target's density over its own peak."""

    @classmethod
    def of(cls, grid: Raster, levels: Array) -> "Heat":
        """Take levels (nx, ny) on a grid, on any scale."""
        corner = grid.west - grid.cell / 2, grid.south - grid.cell / 2
        return cls(corner, grid.cell, levels.T / max(float(levels.max()), 1e-300))

    @property
    def grid(self) -> Raster:
        west, south = (side + self.cell / 2 for side in self.corner)
        return Raster(self.levels.T, west, south, self.cell)


def heat_map(clouds: Sequence[Cloud], prior: Belief, cells: int) -> Heat:
    """Return a square of `cells` on a side that holds every target's belief."""
    lowest, highest = bounds_of(clouds, _LEFT_OUT)
    cell = _BORDER * max(float((highest - lowest).max()), 1e-3) / cells
    west, south = ((lowest + highest - cell * (cells - 1)) / 2).tolist()
    grid = Raster(np.zeros((cells, cells)), west, south, cell)
    each = (masses_of(cloud, prior, target, grid) for target, cloud in enumerate(clouds))
    return Heat.of(grid, np.max([masses / (masses.max() + 1e-300) for masses in each], axis=0))
