"""What is believed of one target before any reading."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fim_planner.estimation.settings import DETECTION, POSITION
from fim_planner.model.belief import ELLIPSE_95, Belief, semi_axes
from fim_planner.model.cloud import Cloud, cloud_size
from fim_planner.model.regions import Bounded, Mixture
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.sequences import even_gaussian
from fim_planner.scenario.problem import Scenario

_INSIDE = 13.8  # the squared Mahalanobis distance that holds 99.9 % of a Gaussian
_PROPOSED = 512  # points of the prior that are tried for a new particle
_BOX = 4.0  # σ, which hold all but a ten-thousandth


class Gaussians(NamedTuple):
    """A Gaussian mixture."""

    weights: Array
    means: Array
    """(n, size)."""
    covariances: Array

    @property
    def moments(self) -> tuple[Array, Array]:
        return Mixture(self.weights / self.weights.sum(), self.means, self.covariances).moments

    def points(self, count: int) -> Array:
        """Return positions (count, 2) of equal weight."""
        marginal = Mixture(self.weights, self.means[:, :2], self.covariances[:, :2, :2])
        return Cloud.of(marginal, count).points


@dataclass(frozen=True, eq=False)
class TargetPrior:
    scenario: Scenario
    stated: Gaussians
    """Over the unknowns of a Belief."""
    wander: float
    area: Bounded | None = None
    """If there is one, it is the real prior, and the one Gaussian has its moments."""
    learns_from_silence: bool = False

    @classmethod
    def of(cls, scenario: Scenario, prior: Belief, index: int | None) -> "TargetPrior":
        """Return one of a prior's targets, or with no index one that may be any of them."""
        parts = []
        chosen = range(prior.targets) if index is None else [index]
        for one in chosen:
            region, shares = prior.region(one), np.ones(1)
            means, covariances = prior.means[[one]], prior.covariances[[one]]
            if isinstance(region, Mixture):
                shares = region.weights
                means, covariances = (
                    array.repeat(len(shares), 0) for array in (means, covariances)
                )
                means[:, :2], covariances[:, :2, :2] = region.means, region.covariances
            parts.append((shares / len(chosen), means, covariances))
        stated = Gaussians(*map(np.concatenate, zip(*parts, strict=True)))
        area = region if not isinstance(region, Mixture) and len(chosen) == 1 else None
        wander, silence = scenario.wander_rates[chosen].max(), scenario.learns_from_silence(prior)
        return cls(scenario, stated, float(wander), area, silence)

    @property
    def is_still(self) -> bool:
        return not (self.scenario.prior.moving or self.wander)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        return self.stated.moments

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """The possible factors on the stated detection range, and their probabilities."""
        if not self.scenario.sensor_records["reach"].any():
            return np.ones(1), np.ones(1)
        return np.array(DETECTION.ranges), np.array(DETECTION.range_probabilities)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The corners of a box that holds nearly all of the prior."""
        if self.area is not None:
            margin = 2.0 * self._edge
            return self.area.corners.min(axis=0) - margin, self.area.corners.max(axis=0) + margin
        _, means, covariances = self.stated
        margins = _BOX * np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)[:, :2])
        return (means[:, :2] - margins).min(axis=0), (means[:, :2] + margins).max(axis=0)

    @cached_property
    def inside_points(self) -> Array:
        """Positions (n, 2) that cover the stated prior evenly."""
        count = cloud_size(self.scenario.prior.targets)
        return self.stated.points(count) if self.area is None else self.area.even_points(count)

    @cached_property
    def cloud(self) -> Cloud:
        """Those points, followed by a thin cover of the ground just outside an area."""
        inside = self.inside_points
        if self.area is None:
            return Cloud(inside, np.full(len(inside), 1.0 / len(inside)))
        mean, covariance = self.area.moments
        count = max(len(inside) // 2, 1)
        factor = np.linalg.cholesky(covariance + self._edge**2 * np.eye(2))
        near = mean + even_gaussian(count) @ factor.T
        near = near[~self.area.contains(near)]
        beyond = np.full(len(near), POSITION.near / count)
        weights = np.append(np.full(len(inside), (1.0 - beyond.sum()) / len(inside)), beyond)
        return Cloud(np.vstack([inside, near]), weights)

    @cached_property
    def cloud_is_inside(self) -> Array:
        return self.holds(self.cloud.points)

    def holds(self, positions: Array) -> Array:
        """Return whether each of some positions (n, 2) is in the prior's area."""
        if self.area is not None:
            return self.area.contains(positions)
        return np.asarray((_distances(self.stated, positions, 0.0)[0] <= _INSIDE).any(axis=0))

    def advanced(self, mean: Array, covariance: Array, time: float) -> tuple[Array, Array]:
        """Carry means (..., size) and their covariances from time zero to another."""
        transition = self.scenario.prior.transition(time)
        covariance = transition @ covariance @ transition.T
        covariance[..., :2, :2] += self.wander * max(time, 0.0) * np.eye(2)
        return mean @ transition.T, covariance

    def mixture_at(self, time: float) -> Gaussians:
        """Return the whole prior. The stated Gaussians come first, and the far one last."""
        return self._first_mixture if self.is_still else self._mixture_at(time)

    @cached_property
    def _first_mixture(self) -> Gaussians:
        return self._mixture_at(0.0)

    def _mixture_at(self, time: float) -> Gaussians:
        (weights, means, covariances), (mean, covariance) = self.stated, self.moments
        shares = [POSITION.far]
        spreads = [max(POSITION.far_sigma**2, 4.0 * np.trace(covariance[:2, :2]))]
        if self.area is not None:
            shares, spreads = [POSITION.near, *shares], [self._edge**2, *spreads]
        wider = np.tile(covariance, (len(shares), 1, 1))
        wider[:, :2, :2] += np.multiply.outer(spreads, np.eye(2))
        means = np.vstack([means, [mean] * len(shares)])
        advanced = self.advanced(means, np.concatenate([covariances, wider]), time)
        if self.area is not None and self._has_edges(time):
            advanced[1][0, :2, :2] *= 100.0  # flat, as `densities` has the area's shape
        return Gaussians(np.append((1.0 - sum(shares)) * weights, shares), *advanced)

    def points_at(self, time: float) -> Array:
        """Return positions that are distributed as the stated prior is at a time."""
        if self.is_still:
            return self._first_points
        return self._points_at(time)

    @cached_property
    def _first_points(self) -> Array:
        return self._points_at(0.0)

    def _points_at(self, time: float) -> Array:
        if self.area is not None and self._has_edges(time):
            return self.area.even_points(_PROPOSED) + self._drift(time)
        return Gaussians(self.stated.weights, *self.advanced(*self.stated[1:], time)).points(
            _PROPOSED
        )

    def densities(self, time: float, positions: Array, widths: Array) -> Array:
        """Return the density (parts, n) of each part of `mixture_at`, blurred by some σ."""
        mixture = self.mixture_at(time)
        distances, determinants = _distances(mixture, positions, widths)
        densities = np.exp(-0.5 * np.minimum(distances, 1000.0)) / (
            math.tau * np.sqrt(determinants)
        )
        if self.area is not None and self._has_edges(time):
            densities[0] = (
                self.area.relative_density(positions - self._drift(time)) / self.area.size
            )
        return densities * mixture.weights[:, None]

    def scale_at(self, time: float, positions: Array) -> Array:
        """Return the distance over which the prior changes markedly, round some positions."""
        mean, covariance = self.advanced(*self.moments, time)
        gaps = (positions[:, 0] - mean[0]) ** 2 + (positions[:, 1] - mean[1]) ** 2
        return np.sqrt(semi_axes(covariance)[1] ** 2 / ELLIPSE_95 + gaps / 4)

    @cached_property
    def _edge(self) -> float:
        """The σ by which a target may lie beyond an area: for a square, a seventh of a side."""
        return 0.5 * math.sqrt(np.linalg.eigvalsh(self.moments[1][:2, :2])[-1])

    def _drift(self, time: float) -> Array | float:
        return self.moments[0][2:4] * time if self.scenario.prior.moving else 0.0

    def _has_edges(self, time: float) -> bool:
        """Motion blurs an area into the Gaussian with its moments."""
        if self.is_still:
            return True
        blur = self.advanced(*self.moments, time)[1] - self.moments[1]
        return bool(np.trace(blur[:2, :2]) < self._edge**2)


def _distances(mixture: Gaussians, positions: Array, widths: Array | float) -> tuple[Array, Array]:
    """Return the squared Mahalanobis distances (parts, n), and the determinants that they use."""
    x, y = (positions[:, axis] - mixture.means[:, axis, None] for axis in range(2))
    xx, yy = (mixture.covariances[:, axis, axis, None] + widths**2 for axis in range(2))
    xy = mixture.covariances[:, 0, 1, None]
    determinants = xx * yy - xy**2
    return (yy * x * x - 2.0 * xy * x * y + xx * y * y) / determinants, determinants
