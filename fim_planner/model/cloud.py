"""A belief about a position as weighted points, which can take any shape."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fim_planner.model.regions import Mixture, Region
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.sequences import even_choice, even_gaussian, weighted_quantile

_POINTS_IN_ALL, _MOST_POINTS, _FEWEST_POINTS = 12_288, 4096, 256
_CANDIDATES = 400
FOUND = 0.99
"""The probability of lying within the goal's radius that a find needs. At most 2 % may be wrong,
which leaves as much again for faults that the model lacks."""


def cloud_size(targets: int) -> int:
    return min(max(_POINTS_IN_ALL // targets, _FEWEST_POINTS), _MOST_POINTS)


@dataclass(frozen=True, eq=False)
class Cloud:
    points: Array
    """(n, 2)."""
    weights: Array
    """(n,), summing to one."""
    heard: bool = False
    """Whether the target has been heard lately."""
    reach: float = 1.0
    """How far it can be heard, as far as is known, over the stated range."""
    found: bool = False
    """Whether the estimator has a find of it that stands, which may be from an earlier flight."""

    @classmethod
    def of(cls, region: Region, count: int) -> "Cloud":
        if not isinstance(region, Mixture):
            points = region.even_points(count)
        else:
            parts = even_choice(region.weights, count)
            roots = np.linalg.cholesky(region.covariances)
            points = region.means[parts] + (roots[parts] @ even_gaussian(count)[:, :, None])[..., 0]
        return cls(points, np.full(len(points), 1.0 / len(points)))

    @cached_property
    def mean(self) -> Array:
        return self.weights @ self.points

    @cached_property
    def covariance(self) -> Array:
        gaps = self.points - self.mean
        return (gaps.T * self.weights) @ gaps

    def weighed(self, factors: Array) -> "Cloud":
        weights = self.weights * factors
        return replace(self, weights=weights / weights.sum())

    def in_single_precision(self) -> "Cloud":
        """Return the cloud as it is after a trip over a topic."""
        points, weights = (a.astype(np.float32).astype(float) for a in (self.points, self.weights))
        reach = float(np.float32(self.reach))
        return replace(self, points=points, weights=weights / weights.sum(), reach=reach)

    def resembles(self, mean: Array, covariance: Array) -> bool:
        """Whether a Gaussian has roughly the same middle and size."""
        ours, theirs = np.trace(self.covariance), np.trace(covariance[:2, :2])
        return bool(np.sum((self.mean - mean[:2]) ** 2) < ours and 0.5 * ours < theirs < 2.0 * ours)

    def fix_radius(self, centre: Array) -> float:
        """Return the radius of the circle round a centre that holds the probability FOUND."""
        return weighted_quantile(np.hypot(*(self.points - centre[:2]).T), self.weights, FOUND)

    def likeliest_places(self, count: int, radius: float) -> list[tuple[float, float, float]]:
        """Return the x, y and chance of the circles that hold most, each without those before."""
        samples, places = self.samples(_CANDIDATES), list[tuple[float, float, float]]()
        near = np.linalg.norm(samples[:, None] - samples, axis=2) <= radius
        while len(places) < count and near.any():
            best = int(near.sum(axis=1).argmax())
            # The median keeps to a sharp peak in the circle, such as one sighting.
            middle = np.median(samples[near[best]], axis=0)
            spot = samples[np.linalg.norm(samples - middle, axis=1).argmin()]
            places.append((*spot.tolist(), float(near[best].mean())))
            taken = near[best].copy()
            near[:, taken] = near[taken] = False
        return places

    def samples(self, count: int) -> Array:
        """Return points (count, 2) of equal weight, spread evenly along the long axis."""
        return self.points[self._order[even_choice(self.weights[self._order], count)]]

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self.points @ np.linalg.eigh(self.covariance)[1][:, -1])
