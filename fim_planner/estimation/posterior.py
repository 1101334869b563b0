"""A target's sum of Gaussians, reweighted by what a Gaussian cannot say: an area, and silence."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fim_planner.estimation.filter.hypotheses import moments
from fim_planner.estimation.negative_information import NegativeInformation
from fim_planner.estimation.settings import POSTERIOR
from fim_planner.estimation.target import GaussianSum
from fim_planner.model.cloud import Cloud, cloud_size
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel
from fim_planner.numerics.sequences import even_choice, even_gaussian

_Sum = tuple[Array, Array, Array]  # weights, means, roots


@dataclass(frozen=True, eq=False)
class Posterior:
    """It holds until the next reading or stretch of silence."""

    gaussians: GaussianSum
    silence: NegativeInformation | None

    def moments(self, time: float) -> tuple[Array, Array]:
        """Return the mean and covariance of the unknowns at a time."""
        target, (mean, covariance) = self.gaussians.target, self._moments
        transition = target.scenario.prior.transition(time)
        covariance = transition @ covariance @ transition.T
        covariance[:2, :2] += self._wandered(time) * np.eye(2)
        return transition @ mean, covariance

    def cloud(self, time: float) -> Cloud:
        weights, means, roots = self._points
        onward = self.gaussians.target.scenario.prior.transition(time)[:2]
        spreads = np.linalg.norm(onward @ roots, axis=2)
        spreads = np.sqrt(spreads**2 + self._wandered(time))
        scatter = even_gaussian(3 * len(weights))[::-3]  # which is unrelated to the points' own
        return Cloud(means @ onward.T + spreads * scatter, weights)

    def density(self, time: float, xs: Array, ys: Array) -> Array:
        """Return a picture (len(ys), len(xs)) of the belief, up to a constant."""
        places = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        return self.gaussians.density(time, xs, ys) * self._factors(places).reshape(
            len(ys), len(xs)
        )

    def _wandered(self, time: float) -> float:
        return self.gaussians.target.wander * max(time - self.gaussians.clocks.latest[0], 0.0)

    @cached_property
    def _parts(self) -> _Sum:
        some, size = self.gaussians.hypotheses, self.gaussians.target.unknowns
        return some.weights, some.means[:, :size].copy(), some.roots[:, :size, :size].copy()

    @cached_property
    def gaussian_moments(self) -> tuple[Array, Array]:
        """Those of the sum of Gaussians alone, at time zero."""
        return _trimmed_moments(*self._parts)

    @cached_property
    def _strength(self) -> float:
        """How fully to reweight. A grid would only bias a belief that is narrower than a cell."""
        target, silence = self.gaussians.target, self.silence
        if target.area is None and silence is None:
            return 0.0
        grain = silence.cell if silence else target.scenario.grain
        return min(max(self._sigma / grain - 1.0, 0.0), 1.0)

    @cached_property
    def _sigma(self) -> float:
        return math.sqrt(np.linalg.eigvalsh(self.gaussian_moments[1][:2, :2])[-1])

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        if self._strength == 0.0 or (self.silence is None and not self.gaussians.absorbed):
            return self.gaussian_moments
        mean, covariance = _trimmed_moments(*self._points)
        # However few points are left with weight, the belief is no narrower than the grid.
        covariance[:2, :2] += (
            (self._strength * self.gaussians.target.scenario.grain) ** 2 / 12 * np.eye(2)
        )
        return mean, covariance

    @cached_property
    def _points(self) -> _Sum:
        """Return Gaussians that each have one position, and the rest of the unknowns given that."""
        target, (weights, means, roots) = self.gaussians.target, self._parts
        count = cloud_size(target.scenario.prior.targets)
        if self.gaussians.absorbed and self._sigma < target.scenario.footprint.radius:
            count = min(count, POSTERIOR.few_points)
        if target.area is not None and not self.gaussians.absorbed:
            places = target.area.even_points(count)
            means, roots = means.repeat(len(places), axis=0), roots.repeat(len(places), axis=0)
            means[:, :2], weights = places, self._silence_factors(places)
        else:
            promise = weights * self._factors(means[:, :2])
            shares = weights + promise / promise.sum()
            chosen = even_choice(shares, count)
            means, roots, (along, across) = means[chosen], roots[chosen], even_gaussian(count).T
            means += roots[:, :, 0] * along[:, None] + roots[:, :, 1] * across[:, None]
            weights = (weights / shares)[chosen] * self._factors(means[:, :2])
        roots[:, :, :2] = 0.0
        return weights / weights.sum(), means, roots

    def _factors(self, places: Array) -> Array:
        target, factors = self.gaussians.target, self._silence_factors(places)
        if target.area is not None and not (target.wander and self.gaussians.absorbed):
            # The filter began from the Gaussian with the area's moments.
            gaps = np.linalg.inv(target.roots[0, :2, :2]) @ (places - target.means[0, :2]).T
            inside = target.area.contains(places)
            evened = np.where(
                inside, np.exp(np.minimum((gaps**2).sum(axis=0) / 2, 20.0)), POSTERIOR.outside
            )
            factors = factors * evened**self._strength
        return factors

    def _silence_factors(self, places: Array) -> Array:
        if self.silence is None:
            return np.ones(len(places))
        return self.silence.factors(places) ** self._strength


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
