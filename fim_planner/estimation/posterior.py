"""A target's belief summed up: as an ellipse, as a cloud, and in a few chances."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fim_planner.estimation.filter.hypotheses import moments
from fim_planner.estimation.filter.reception import efficiencies
from fim_planner.estimation.gaussian_sum import GaussianSum
from fim_planner.estimation.points import Points, points_of
from fim_planner.estimation.settings import OUTSIDE, POSTERIOR
from fim_planner.model.cloud import Cloud, cloud_size
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel
from fim_planner.numerics.sequences import even_gaussian

_Sum = tuple[Array, Array, Array]  # weights, means, roots


@dataclass(frozen=True, eq=False)
class Posterior:
    """It holds until the next reading or stretch of silence."""

    gaussians: GaussianSum

    @cached_property
    def heard(self) -> float:
        return self.gaussians.heard

    def moments(self, time: float) -> tuple[Array, Array]:
        """Return the mean and covariance of the unknowns at a time."""
        target, (mean, covariance) = self.gaussians.target, self._moments
        transition = target.scenario.prior.transition(time)
        covariance = transition @ covariance @ transition.T
        covariance[:2, :2] += self._wandered(time) * np.eye(2)
        return transition @ mean, covariance

    def cloud(self, time: float, reach: float = 0.0) -> Cloud:
        """With a `reach`, a target counts only as far as it would answer from that far off."""
        parts = []
        if self.heard < 1.0 - POSTERIOR.stray_weight:
            wandered = self._wandered_unheard + self._wandered(time)
            parts.append(
                (
                    1.0 - self.heard,
                    self._audible_points if reach else self._unheard_points,
                    wandered,
                )
            )
        if self.heard > POSTERIOR.stray_weight:
            audible = (
                self._answering[self.gaussians.target.reaches >= reach].sum() if reach else 1.0
            )
            parts.append((self.heard * audible, self.heard_points, self._wandered(time)))
        places = np.vstack([self._places(some, time, wandered) for _, some, wandered in parts])
        weights = np.concatenate([share * some.weights for share, some, _ in parts])
        return Cloud(places, weights / weights.sum(), reach=reach or self.reach)

    @cached_property
    def reach_chances(self) -> Array:
        """Of each rung of reach."""
        some, rungs = self.gaussians.hypotheses, len(self.gaussians.target.reaches)
        return self._with_unheard(some.weights @ some.receptions[:, :rungs])

    def _with_unheard(self, heard_chances: Array, factors: Array | float = 1.0) -> Array:
        unheard, chances = self.gaussians.unheard, self.heard * heard_chances
        if unheard is not None:
            by_reach = (factors * unheard.chances).sum(axis=1)
            chances += (1.0 - self.heard) * by_reach / by_reach.sum()
        return chances

    @cached_property
    def reach(self) -> float:
        """The median of the true range of hearing, over the stated one."""
        return self._quantile(self.reach_chances, 0.5)

    def useful_reach(self, share: float) -> float:
        """Return a quantile of the reach, in which a contact that hardly answers hardly counts."""
        return self._quantile(self._useful_chances, share)

    @cached_property
    def _useful_chances(self) -> Array:
        return self._with_unheard(self._answering, self.gaussians.target.audible)

    def _quantile(self, chances: Array, share: float) -> float:
        reaches = self.gaussians.target.reaches
        if len(reaches) == 1:
            return 1.0
        return float(reaches[np.searchsorted(np.cumsum(chances), share * chances.sum())])

    def chance_within(self, holds: Callable[[Array], Array]) -> float:
        """Return the chance that the target is, or at first was, at a place (n, 2) that `holds`."""
        target, unheard, chance = self.gaussians.target, self.gaussians.unheard, 0.0
        if unheard is not None:
            weights = unheard.chances.sum(axis=0)
            chance += (1.0 - self.heard) * np.average(
                holds(target.points.means[:, :2]), weights=weights
            )
        if self.heard > 0.0:
            chance += self.heard * holds(self.heard_points.means[:, :2]).mean()
        return float(chance)

    def density(self, time: float, xs: Array, ys: Array) -> Array:
        """Return the chance (len(ys), len(xs)) that the target is at each node of a grid."""
        weights, means, roots = self._sum
        onward = self.gaussians.target.scenario.prior.transition(time)[:2]
        steps, roots = np.array([xs[1] - xs[0], ys[1] - ys[0]]), onward @ roots
        covariances = roots @ roots.swapaxes(1, 2) + np.diag(steps**2 / 6)
        total = np.zeros((len(ys), len(xs)))
        for weight, mean, covariance in zip(weights, means @ onward.T, covariances, strict=True):
            (xx, xy), (_, yy) = np.linalg.inv(covariance)
            x, y = xs - mean[0], ys[:, None] - mean[1]
            height = weight * steps.prod() * np.sqrt(xx * yy - xy**2) / math.tau
            total += height * np.exp(-0.5 * (xx * x**2 + yy * y**2) - xy * x * y)
        return total

    def _wandered(self, time: float) -> float:
        return self.gaussians.target.wander * max(time - self.gaussians.clocks.latest[0], 0.0)

    @property
    def _wandered_unheard(self) -> float:
        """The variance that the Gaussians have already been given, and the prior has not."""
        return float(self.gaussians.target.wander * self.gaussians.clocks.latest[0])

    def _places(self, points: Points, time: float, wandered: float) -> Array:
        prior = self.gaussians.target.scenario.prior
        if not (prior.moving or wandered):
            return points.means[:, :2]
        onward = prior.transition(time)[:2]
        spreads = np.sqrt(((onward @ points.roots) ** 2).sum(axis=2) + wandered)
        scatter = even_gaussian(3 * len(spreads))[::-3]  # which is unrelated to the points' own
        return points.means @ onward.T + spreads * scatter

    @cached_property
    def _answering(self) -> Array:
        """A contact's chance of each reach, times the share of the stated readings that it gives.

        False alarms pass for a target that is seldom heard, wherever the aircraft circles.
        """
        some, rungs = self.gaussians.hypotheses, len(self.gaussians.target.reaches)
        return np.asarray(some.weights * efficiencies(some.receptions) @ some.receptions[:, :rungs])

    @cached_property
    def _parts(self) -> _Sum:
        some, size = self.gaussians.hypotheses, self.gaussians.target.unknowns
        return some.weights, some.means[:, :size].copy(), some.roots[:, :size, :size].copy()

    @cached_property
    def _sum(self) -> _Sum:
        """Those Gaussians, and one more for the target's being unheard."""
        if self.gaussians.unheard is None:
            return self._parts
        (weights, means, roots), (mean, covariance) = self._parts, self._unheard_moments
        weights = np.append(self.heard * weights, 1.0 - self.heard)
        root = np.linalg.cholesky(covariance)
        return weights, np.vstack([means, mean]), np.concatenate([roots, root[None]])

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        if self.heard <= POSTERIOR.stray_weight:
            return self._unheard_moments
        return _trimmed_moments(*self._sum)

    @cached_property
    def _unheard_moments(self) -> tuple[Array, Array]:
        target, unheard = self.gaussians.target, self.gaussians.unheard
        assert unheard is not None
        if unheard.has_listened:
            mean, covariance = _trimmed_moments(*self._unheard_points[:3])
            # However few points are left with weight, the belief is no narrower than the grid.
            blur = target.scenario.grain**2 / 12
        else:
            (mean, covariance), blur = map(np.copy, target.moments), 0.0
        covariance[:2, :2] += (blur + self._wandered_unheard) * np.eye(2)
        return mean, covariance

    @cached_property
    def _unheard_points(self) -> Points:
        return self._points_by(1.0)

    @property
    def _audible_points(self) -> Points:
        target = self.gaussians.target
        return self._points_by(target.audible) if target.scenario.terrain else self._unheard_points

    def _points_by(self, factors: Array | float) -> Points:
        """The ground outside an area is left out until it matters."""
        points, unheard = self.gaussians.target.points, self.gaussians.unheard
        assert unheard is not None
        weights = (factors * unheard.chances).sum(axis=0)
        shown = weights[points.inside :].sum() > OUTSIDE.shown * weights.sum()
        kept = slice(None if shown else points.inside)
        return Points(
            weights[kept] / weights[kept].sum(),
            points.means[kept],
            points.roots[kept],
            points.inside,
        )

    @cached_property
    def heard_points(self) -> Points:
        scenario, (_, covariance) = self.gaussians.target.scenario, moments(*self._parts)
        count = cloud_size(scenario.prior.targets)
        if np.linalg.eigvalsh(covariance[:2, :2])[-1] < scenario.footprint.radius**2:
            count = min(count, POSTERIOR.few_points)
        return points_of(*self._parts, count)


def _trimmed_moments(weights: Array, means: Array, roots: Array) -> tuple[Array, Array]:
    """Return the mean and covariance, leaving out a hundredth of the weight if it lies far off.

    One chance in a thousand of being a kilometre away is no reason for a 95 % ellipse of 75 m.
    """
    mean, covariance = moments(weights, means, roots)
    left_out = 0
    for _ in range(3):
        distances = _distances(means, roots, mean, covariance)
        far = np.flatnonzero(distances > POSTERIOR.stray_distance**2)
        far = far[np.argsort(-distances[far])]
        strays = far[np.cumsum(weights[far]) <= POSTERIOR.stray_weight]
        if len(strays) == left_out:
            break
        kept, left_out = weights.copy(), len(strays)
        kept[strays] = 0.0
        mean, covariance = moments(kept, means, roots)
    return mean, covariance


@kernel
def _distances(means: Array, roots: Array, mean: Array, covariance: Array) -> Array:
    """Return the mean squared Mahalanobis distance of each Gaussian's position from another's."""
    xx, xy, yy = covariance[0, 0], covariance[0, 1], covariance[1, 1]
    distances, determinant = np.zeros(len(means)), max(xx * yy - xy * xy, 1e-12 * xx * yy, 1e-300)
    for i in range(len(means)):
        for k in range(3):
            x = roots[i, 0, k] if k < 2 else means[i, 0] - mean[0]
            y = roots[i, 1, k] if k < 2 else means[i, 1] - mean[1]
            distances[i] += (yy * x * x - 2.0 * xy * x * y + xx * y * y) / determinant
    return distances
