"""Priors of a position that are not one Gaussian: polygons, a mixture of places, or a map."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.chance_map import ChanceMap
from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, kernel
from fim_planner.numerics.sequences import even_square

_MOST_POINTS, _MOST_TRIES = 2**12, 2**20
_FARTHEST = 5.0  # σ, beyond which a Gaussian has no mass worth gridding


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Array
    """(n,), summing to one."""
    means: Array
    covariances: Array

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        mean = self.weights @ self.means
        gaps = self.means - mean
        return mean, np.tensordot(
            self.weights, self.covariances + gaps[:, :, None] * gaps[:, None], 1
        )

    def masses_on(self, grid: Raster) -> Array:
        """Return the chance in each of a grid's cells."""
        masses, (xs, ys) = np.zeros(grid.values.shape), grid.axes
        blurred = self.covariances + grid.cell**2 / 6 * np.eye(2)
        for weight, mean, covariance in zip(self.weights, self.means, blurred, strict=True):
            reaches = _FARTHEST * np.sqrt(np.diag(covariance))[:, None] * (-1, 1) + mean[:, None]
            i, j = (slice(*np.searchsorted(*pair)) for pair in zip((xs, ys), reaches, strict=True))
            (xx, xy), (_, yy) = np.linalg.inv(covariance)
            x, y = xs[i, None] - mean[0], ys[j] - mean[1]
            peak = weight * grid.cell**2 * np.sqrt(xx * yy - xy**2) / (2.0 * np.pi)
            masses[i, j] += peak * np.exp(-0.5 * (xx * x**2 + yy * y**2) - xy * x * y)
        return masses

    def draw(self, random: np.random.Generator) -> Array:
        part = random.choice(len(self.weights), p=self.weights)
        return self.means[part] + np.linalg.cholesky(
            self.covariances[part]
        ) @ random.standard_normal(2)


@dataclass(frozen=True, eq=False)
class Area:
    rings: tuple[Array, ...]
    """The corners (n, 2) of outlines and holes that do not cross. Holes run the other way round."""

    @cached_property
    def corners(self) -> Array:
        return np.vstack(self.rings)

    @cached_property
    def shares(self) -> Array:
        """Of the whole, that each ring encloses. That of a hole is negative."""
        sizes = np.array(list(map(_signed_size, self.rings)))
        return np.asarray(sizes / sizes.sum())

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """Sum over the triangles from the first corner, whose areas may be negative."""
        ones = self.corners - self.corners[0]
        others = np.vstack([np.roll(ring, -1, axis=0) for ring in self.rings]) - self.corners[0]
        shares = ones[:, 0] * others[:, 1] - ones[:, 1] * others[:, 0]
        shares = shares / shares.sum()
        mean = shares @ (ones + others) / 3
        square = sum((side.T * shares) @ side for side in (ones, others, ones + others)) / 12
        return self.corners[0] + mean, square - np.outer(mean, mean)

    @cached_property
    def size(self) -> float:
        """In m²."""
        return abs(sum(map(_signed_size, self.rings)))

    def contains(self, points: Array) -> Array:
        points = np.ascontiguousarray(points)
        return reduce(np.logical_xor, (_contains(ring, points) for ring in self.rings))

    def relative_density(self, points: Array) -> Array:
        """Return it at points (n, 2), over that inside."""
        return self.contains(points)

    def masses_on(self, grid: Raster) -> Array:
        """Return the chance in each of a grid's cells."""
        return self.contains(grid.nodes).reshape(grid.values.shape) * (grid.cell**2 / self.size)

    def even_points(self, count: int) -> Array:
        """Return up to `count` points (n, 2) that cover it evenly."""
        return self._even_points[:count]

    @cached_property
    def _even_points(self) -> Array:
        tries = _MOST_POINTS
        while (
            len(inside := self._inside(even_square(tries))) < _MOST_POINTS and tries < _MOST_TRIES
        ):
            tries *= 2
        return inside

    def draw(self, random: np.random.Generator) -> Array:
        while not len(inside := self._inside(random.random((64, 2)))):
            pass
        return inside[0]

    def _inside(self, shares: Array) -> Array:
        """Spread shares (n, 2) over a box along the area's own axes, and keep those within."""
        _, axes = np.linalg.eigh(self.moments[1])
        turned = self.corners @ axes
        points = (turned.min(axis=0) + shares * np.ptp(turned, axis=0)) @ axes.T
        return points[self.contains(points)]


Bounded = Area | ChanceMap
"""A prior with edges, which no sum of Gaussians could follow."""
Region = Area | ChanceMap | Mixture


def _signed_size(ring: Array) -> float:
    (x, y), (next_x, next_y) = ring.T, np.roll(ring, -1, axis=0).T
    return float((x - next_x) @ (y + next_y)) / 2


def checked_polygon(corners: Array) -> Array:
    """Return corners (n, 2) without a repeat of the first at the end, or raise InputError."""
    from shapely.geometry import Polygon  # slow to import, and most scenarios have no polygon
    from shapely.validation import explain_validity

    corners = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
    if len(corners) < 3 or Polygon(corners).convex_hull.area < 1e-6:
        raise InputError("the polygon has no area")
    if not Polygon(corners).is_valid:
        place = explain_validity(Polygon(corners)).partition("[")[2].strip("]").split()
        near = ", ".join(f"{float(value):.0f}" for value in place)
        raise InputError(
            f"the polygon crosses itself near x, y = {near}; list its corners in order"
        )
    return np.ascontiguousarray(corners)


@inlined
def is_inside(corners: Array, x: float, y: float) -> bool:
    """Count the edges that a ray to the east crosses."""
    inside = False
    for i in range(len(corners)):
        ax, ay, bx, by = corners[i - 1, 0], corners[i - 1, 1], corners[i, 0], corners[i, 1]
        if (ay <= y) != (by <= y) and ((bx - ax) * (y - ay) > (x - ax) * (by - ay)) == (by > ay):
            inside = not inside
    return inside


@kernel
def _contains(corners: Array, points: Array) -> Array:
    inside = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        inside[i] = is_inside(corners, points[i, 0], points[i, 1])
    return inside
