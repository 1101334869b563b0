"""A prior that is given cell by cell, as search teams draw it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.sequences import even_square

MOST_CELLS = 2000
"""On a side of a map, as it is given."""
_HULL_DIRECTIONS = 32
_FARTHEST_UNPROJECTED = 1e5  # metres; the coordinates of UTM and of national grids are larger


@dataclass(frozen=True, eq=False)
class ChanceMap:
    """The chance is even within each cell."""

    raster: Raster
    """Its values sum to one."""
    unprojected_file: str = ""
    """The file that it came from, if that has no projection and so is taken to be local."""

    @classmethod
    def of(cls, weights: Array, west: float, south: float, cell: float) -> "ChanceMap":
        """Take finite weights (nx, ny) from the middle of the south-west cell, on any scale."""
        if not (weights > 0.0).any():
            raise InputError("no cell has a chance above zero, so there is nowhere to search")
        i, j = (np.flatnonzero((weights > 0.0).any(axis=axis)) for axis in (1, 0))
        weights = weights[i[0] : i[-1] + 1, j[0] : j[-1] + 1].astype(float) / weights.max()
        values = np.ascontiguousarray(weights / weights.sum(), np.float32)
        return cls(Raster(values, float(west + cell * i[0]), float(south + cell * j[0]), cell))

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        values, (xs, ys) = self.raster.values.astype(float), self.raster.axes
        values /= values.sum()
        across, along = values.sum(axis=1), values.sum(axis=0)
        mean = np.array([across @ xs, along @ ys])
        xs, ys = xs - mean[0], ys - mean[1]
        both = xs @ values @ ys
        spread = np.array([[across @ xs**2, both], [both, along @ ys**2]])
        return mean, spread + self.raster.cell**2 / 12 * np.eye(2)

    @cached_property
    def size(self) -> float:
        """In m², of the ground that has any chance."""
        return np.count_nonzero(self.raster.values) * self.raster.cell**2

    @cached_property
    def corners(self) -> Array:
        """Of a convex outline (n, 2) round that ground."""
        held, (xs, ys) = self.raster.values > 0.0, self.raster.axes
        rows, ends = held.any(axis=1), (held.argmax(axis=1), -1 - held[:, ::-1].argmax(axis=1))
        rim = np.concatenate([(xs + 1j * ys[end])[rows] for end in ends])
        ways = np.exp(2j * np.pi * (np.arange(_HULL_DIRECTIONS) + 0.5) / _HULL_DIRECTIONS)
        farthest = rim[(rim / ways[:, None]).real.argmax(axis=1)]
        farthest += self.raster.cell / 2 * (np.sign(ways.real) + 1j * np.sign(ways.imag))
        farthest = farthest[farthest != np.roll(farthest, 1)]
        return np.column_stack([farthest.real, farthest.imag])

    def require_local(self, place: Sequence[float], name: str) -> None:
        """Raise InputError if a file with no projection lies too far off to be in local metres."""
        if not self.unprojected_file:
            return
        low, high = self.corners.min(axis=0), self.corners.max(axis=0)
        distance = float(np.linalg.norm(np.clip(place, low, high) - place))
        if distance > _FARTHEST_UNPROJECTED:
            raise InputError(
                f"{self.unprojected_file}: it has no projection, and in the scenario's own metres "
                f"it lies {distance / 1e3:,.0f} km from {name}; a grid in another projection "
                "needs its .prj file beside it"
            )

    def is_like(self, other: "ChanceMap") -> bool:
        ours, theirs = self.raster, other.raster
        return ours[1:] == theirs[1:] and np.array_equal(ours.values, theirs.values)

    def relative_density(self, points: Array) -> Array:
        """Return it at points (n, 2), over that of an even chance on the same ground."""
        values, west, south, cell = self.raster
        cells = np.rint((points - (west, south)) / cell)
        inside: Array = np.all((cells >= 0) & (cells < values.shape), axis=1)
        i, j = np.where(inside[:, None], cells, 0).astype(int).T
        return inside * values[i, j] * (self.size / cell**2)

    def contains(self, points: Array) -> Array:
        return self.relative_density(points) > 0.0

    def even_points(self, count: int) -> Array:
        """Return points (count, 2) of equal weight. Any run of them is spread evenly."""
        return self._at_shares(even_square(count))

    def draw(self, random: np.random.Generator) -> Array:
        return self._at_shares(random.random((1, 2)))[0]

    def masses_on(self, grid: Raster) -> Array:
        """Return the chance in each cell of another grid. None is lost, however thin a trail."""
        masses, cell = self.raster.values.astype(float), self.raster.cell
        for ours, theirs in zip(self.raster.axes, grid.axes, strict=True):
            edges = (np.append(theirs, theirs[-1] + grid.cell) - grid.cell / 2 - ours[0]) / cell
            edges = (edges + 0.5).clip(0.0, len(ours))
            whole = np.minimum(edges.astype(int), len(ours) - 1)
            below = np.cumsum(masses, axis=0)[whole] - (1 + whole - edges)[:, None] * masses[whole]
            masses = np.diff(below, axis=0).clip(0.0).T
        return masses

    @cached_property
    def _totals(self) -> Array:
        return np.append(0.0, np.cumsum(self.raster.values, dtype=float))

    def _at_shares(self, shares: Array) -> Array:
        """The first share picks x from its marginal, and the second picks y given that."""
        (values, west, south, cell), totals = self.raster, self._totals
        columns = totals[:: values.shape[1]]
        i, east = _inverse(columns, shares[:, 0] * totals[-1])
        at, north = _inverse(totals, columns[i] + shares[:, 1] * (columns[i + 1] - columns[i]))
        cells = np.column_stack([i + east, at - i * values.shape[1] + north])
        return np.array([west, south]) + cell * (cells - 0.5)


def _inverse(totals: Array, levels: Array) -> tuple[Array, Array]:
    """Return the steps of a running total that hold some levels, and how far up each is."""
    steps = np.searchsorted(totals, levels).clip(1, len(totals) - 1) - 1
    return steps, (levels - totals[steps]) / (totals[steps + 1] - totals[steps] + 1e-300)
