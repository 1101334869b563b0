"""The ground's elevation, on a square grid in the scenario's metres."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, kernel

CELL_RADIUS = math.sqrt(0.5)
"""In cells: from a node to the corners of the ground that it stands for."""


class Raster(NamedTuple):
    """One layer, in the form that kernels take."""

    values: Array
    """(nx, ny) in float32, from the south-west node."""
    west: float
    south: float
    cell: float

    @property
    def axes(self) -> tuple[Array, Array]:
        """The x and the y of the nodes."""
        nx, ny = self.values.shape
        return self.west + self.cell * np.arange(nx), self.south + self.cell * np.arange(ny)

    @property
    def nodes(self) -> Array:
        """(nx · ny, 2), in the order of the values."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, 2)

    def at(self, x: Any, y: Any) -> Any:
        """Interpolate at a place, or at arrays of them. Beyond the edge, the edge's value holds."""
        xs, ys = (np.array(axis, float, ndmin=1) for axis in (x, y))
        values = _values_at(self, xs.ravel(), ys.ravel()).reshape(xs.shape)
        return values if np.ndim(x) else float(values[0])


@dataclass(frozen=True, eq=False)
class Relief:
    ground: Raster
    """For sensing. Where it is unknown, it is that of the nearest known node."""
    tops: Raster
    """For safety: the highest point of each node's cell, which is infinite if it is unknown."""

    @property
    def cell(self) -> float:
        return self.ground.cell

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        return self.ground.axes

    @cached_property
    def bounds(self) -> Array:
        """The lowest and the highest x and y (2, 2)."""
        return np.array([axis[[0, -1]] for axis in self.axes]).T

    @cached_property
    def summit(self) -> float:
        return float(self.tops.values[np.isfinite(self.tops.values)].max())

    def nodes_of(self, places: Array) -> tuple[Array, Array]:
        """Return the indices of the nodes that are nearest to places (n, 2)."""
        nodes = np.rint((places - self.bounds[0]) / self.cell)
        i, j = nodes.clip(0, np.array(self.ground.values.shape) - 1).astype(int).T
        return i, j

    def knows(self, places: Array) -> Array:
        """Return whether the ground is known at each of some places (n, 2)."""
        lowest, highest = self.bounds + np.array([[-0.5], [0.5]]) * self.cell
        inside = ((places >= lowest) & (places <= highest)).all(axis=1)
        return inside & np.isfinite(self.tops.values[self.nodes_of(places)])

    def moved(self, east: float, north: float) -> "Relief":
        corner = {"west": self.ground.west + east, "south": self.ground.south + north}
        return Relief(self.ground._replace(**corner), self.tops._replace(**corner))  # type: ignore[arg-type]


@inlined
def bilinear(values: Any, nx: int, ny: int, u: float, v: float) -> tuple[float, float, float]:
    """Return the value of a flattened grid at fractional indices, and its slope in each."""
    a, b = min(max(u, 0.0), nx - 1.000001), min(max(v, 0.0), ny - 1.000001)
    i, j = int(a), int(b)
    # A place that is not finite must not be read outside the grid.
    at, row = np.uint64(min(max(i * ny + j, 0), (nx - 1) * ny - 2)), np.uint64(ny)
    near, beside = float(values[at]), float(values[at + np.uint64(1)])
    far, across = float(values[at + row]), float(values[at + row + np.uint64(1)])
    west, east = near + (b - j) * (beside - near), far + (b - j) * (across - far)
    northward = beside - near + (a - i) * (across - far - beside + near)
    return west + (a - i) * (east - west), (east - west) * (a == u), northward * (b == v)


@kernel
def _values_at(raster: Raster, xs: Array, ys: Array) -> Array:
    (nx, ny), flat, values = raster.values.shape, raster.values.ravel(), np.empty(len(xs))
    for k in range(len(xs)):
        u, v = (xs[k] - raster.west) / raster.cell, (ys[k] - raster.south) / raster.cell
        values[k] = bilinear(flat, nx, ny, u, v)[0]
    return values
