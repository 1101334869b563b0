"""A target's posterior, summed up as an ellipse, as a cloud and in a few probabilities."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fim_planner.estimation.filter.particles import PROBABILITY, SHADOWING, columns
from fim_planner.estimation.filter.recursion import unknowns_at
from fim_planner.estimation.inference import Inference
from fim_planner.estimation.prior import Gaussians
from fim_planner.estimation.settings import DECISION
from fim_planner.model.belief import ELLIPSE_95, semi_axes
from fim_planner.model.cloud import FOUND, Cloud, cloud_size
from fim_planner.model.errors import ERRORS
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.sequences import even_choice, even_gaussian, weighted_quantile

_POINTS = 1536  # that stand for the particles, which gives the ellipse's size to about 1 %
_FAINT = 0.003  # a probability that a planner's cloud leaves out
_FREEDOMS, _FITS = 1.0, 8  # of the t that gives the centre, and the steps of that fit
_PLACES, _PLACE_RADII = 3, np.array([0.25, 0.5])  # the least and the most, in the cloud's spread


@dataclass(frozen=True, eq=False)
class Posterior:
    """At one time. It holds until the inference takes another row."""

    inference: Inference
    time: float
    detected: float
    """The weight of the particles. The rest is the prior's, faded by the missed detections."""

    @cached_property
    def particles(self) -> Gaussians:
        """Over the four kinematic unknowns, whether or not a velocity is stated, and the others."""
        inference, space = self.inference, self.inference.sampler.space
        means, covariances = unknowns_at(space, inference.particles, float(self.time), True)
        since = max(self.time - inference.filter.clocks["time"].max(), 0.0)
        # Only where every sensor measures strength is the apparent position all that is known.
        shadowing = inference.particles.sensors[:, :, SHADOWING].min(axis=1).reshape(-1, 1)
        covariances[:, [0, 1], [0, 1]] += space.wander * since + ERRORS.scattering**2 * shadowing
        return Gaussians(inference.filter.weights, means, covariances)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and covariance of the Gaussian whose 95 % ellipse holds 95 % of the posterior.

        The posterior's own covariance would not do: one chance in a thousand of being a kilometre
        away would give an ellipse of 75 m, and a ring would be covered far too well.
        """
        prior = self.inference.prior
        if self.detected < 1e-6 and self.inference.undetected.grid is None:
            return prior.advanced(*prior.moments, self.time)
        (mean, covariance), (points, weights) = self.core, self._points
        shape = _credible_shape(points - mean[:2], weights, covariance[:2, :2])
        stretch = np.eye(len(mean))
        stretch[:2, :2] = np.linalg.cholesky(shape) @ np.linalg.inv(
            np.linalg.cholesky(covariance[:2, :2])
        )
        return mean, stretch @ covariance @ stretch.T

    @cached_property
    def core(self) -> tuple[Array, Array]:
        """The centre and the scatter of the bulk of the posterior, whatever its tails."""
        return _robust_moments(self._mixture)

    def is_found(self, radius: float) -> bool:
        """The stopping rule: it is very probably detected, and within a radius of the mean."""
        if self.detected < FOUND or semi_axes(self.moments[1])[0] > radius:
            return False
        return self.cloud().fix_radius(self.moments[0]) <= radius

    @cached_property
    def in_area(self) -> float:
        """The probability that the target is, or at first was, within the prior's area."""
        prior, probability = self.inference.prior, 0.0
        if self.detected < 1.0 - 1e-6:
            weights = self.inference.undetected.joint.sum(axis=0)
            probability += (1.0 - self.detected) * np.average(
                prior.cloud_is_inside, weights=weights
            )
        if self.detected > 0.0:
            start = self if prior.is_still else Posterior(self.inference, 0.0, self.detected)
            probability += self.detected * prior.holds(start._detected_points).mean()
        return float(probability)

    @property
    def velocity(self) -> Array | None:
        """If the prior has one, or if the target has been found to walk."""
        if self.inference.prior.scenario.prior.moving:
            return self.moments[0][2:4]
        weights, means, covariances = self.particles
        walking = self.detected * weights * (covariances[:, 2, 2] > 0.0)
        return walking @ means[:, 2:4] / walking.sum() if walking.sum() > DECISION.contact else None

    def range_factor(self, share: float = 0.5, factors: Array | float = 1.0) -> float:
        """Return a quantile of the true detection range over the stated one.

        `factors` (ranges, points) weigh the points of an undetected target.
        """
        inference, ranges = self.inference, self.inference.prior.ranges[0]
        if len(ranges) == 1:
            return 1.0
        probabilities = np.zeros(len(ranges))
        if self.detected < 1.0 - 1e-6:
            joint = (factors * inference.undetected.joint).sum(axis=1)
            probabilities += (1.0 - self.detected) * joint / joint.sum()
        if self.detected > 0.0:
            some = inference.particles
            probabilities += (
                self.detected * columns(some.ranges[:, PROBABILITY]) @ inference.filter.weights
            )
        return weighted_quantile(ranges, probabilities, share)

    def cloud(self, factors: Array | float = 1.0) -> Cloud:
        """Return the position as points. Ground outside an area is left out until it matters."""
        parts, prior = [], self.inference.prior
        if self.detected < 1.0 - _FAINT:
            weights, inside = (
                (factors * self.inference.undetected.joint).sum(axis=0),
                len(prior.inside_points),
            )
            kept = None if weights[inside:].sum() > DECISION.outside * weights.sum() else inside
            weights = weights[:kept] * ((1.0 - self.detected) / weights[:kept].sum())
            parts.append((self._undetected_points[:kept], weights))
        if self.detected > _FAINT:
            count = min(cloud_size(prior.scenario.prior.targets), _POINTS // 2)
            parts.append((_points_of(self.particles, count), np.full(count, self.detected / count)))
        points, weights = map(np.concatenate, zip(*parts, strict=True))
        return Cloud(points, weights / weights.sum())

    def likeliest_places(self) -> list[tuple[float, float, float]]:
        """Return the x and y of a few places to look, each with its probability."""
        cloud, footprint = self.cloud(), self.inference.prior.scenario.footprint
        # A narrow swath's own circles would each hold next to nothing.
        radius = np.clip(footprint.radius, *np.sqrt(np.trace(cloud.covariance)) * _PLACE_RADII)
        return cloud.likeliest_places(_PLACES, radius)

    def density(self, xs: Array, ys: Array) -> Array:
        """Return the probability (len(ys), len(xs)) that the target is at each node of a grid."""
        steps, total = np.array([xs[1] - xs[0], ys[1] - ys[0]]), np.zeros((len(ys), len(xs)))
        gaps = np.stack(np.meshgrid(xs, ys), axis=-1)
        for weight, mean, covariance in zip(*self._mixture, strict=True):
            if weight > 1e-5:
                blurred = covariance[:2, :2] + np.diag(steps**2 / 6)
                peak = weight * steps.prod() / (math.tau * math.sqrt(np.linalg.det(blurred)))
                total += peak * np.exp(-0.5 * _mahalanobis(gaps - mean[:2], blurred))
        return total

    @cached_property
    def _mixture(self) -> Gaussians:
        """Over a Belief's unknowns: the particles, and one Gaussian for an undetected target."""
        prior, states = self.inference.prior, self.inference.sampler.space.belief_states
        mean, covariance = prior.advanced(*prior.moments, self.time)
        if self.detected < 1.0 - 1e-6 and self.inference.undetected.grid is not None:
            weights = self.inference.undetected.joint.sum(axis=0)
            left = Cloud(self._undetected_points, weights / weights.sum())
            # However few points are left with weight, the belief is no narrower than the grid.
            covariance[:2], covariance[:, :2] = 0.0, 0.0
            mean[:2], covariance[:2, :2] = (
                left.mean,
                left.covariance + prior.scenario.grain**2 / 12 * np.eye(2),
            )
        weights, means, covariances = self.particles
        return Gaussians(
            np.append(self.detected * weights, 1.0 - self.detected),
            np.vstack([means[:, states], mean]),
            np.concatenate([covariances[:, states[:, None], states], covariance[None]]),
        )

    @cached_property
    def _detected_points(self) -> Array:
        return _points_of(self.particles, _POINTS)

    @cached_property
    def _undetected_points(self) -> Array:
        """The prior's points, each moved as the target may have moved."""
        prior = self.inference.prior
        if prior.is_still:
            return prior.cloud.points
        (mean, covariance), (later, wider) = (
            prior.moments,
            prior.advanced(*prior.moments, self.time),
        )
        spreads = np.sqrt(np.maximum(np.diag(wider - covariance)[:2], 0.0))
        scatter = even_gaussian(3 * len(prior.cloud.points))[::-3]  # unrelated to the points' own
        return prior.cloud.points + (later - mean)[:2] + spreads * scatter

    @property
    def _points(self) -> tuple[Array, Array]:
        parts = []
        if self.detected > 1e-4:
            parts.append((self._detected_points, np.full(_POINTS, self.detected / _POINTS)))
        if self.detected < 1.0 - 1e-4:
            weights = self.inference.undetected.joint.sum(axis=0)
            parts.append((self._undetected_points, (1.0 - self.detected) * weights / weights.sum()))
        points, weights = map(np.concatenate, zip(*parts, strict=True))
        return points, weights


def _points_of(mixture: Gaussians, count: int) -> Array:
    """Return positions (count, 2) of equal weight."""
    chosen, (along, across) = even_choice(mixture.weights, count), even_gaussian(count).T
    xx, xy, yy = (mixture.covariances[chosen, i, j] for i, j in ((0, 0), (0, 1), (1, 1)))
    east = np.sqrt(np.maximum(xx, 1e-30))
    north = xy / east * along + np.sqrt(np.maximum(yy - (xy / east) ** 2, 0.0)) * across
    return mixture.means[chosen, :2] + np.column_stack([east * along, north])


def _mahalanobis(gaps: Array, covariance: Array) -> Array:
    """Return the squared distances of gaps (..., 2)."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    x, y = gaps[..., 0], gaps[..., 1]
    return (yy * x * x - 2.0 * xy * x * y + xx * y * y) / max(
        xx * yy - xy**2, 1e-12 * xx * yy, 1e-300
    )


def _credible_shape(gaps: Array, weights: Array, guess: Array) -> Array:
    """Return the covariance of a small ellipse round zero that holds 95 % of points (n, 2)."""

    def scaled(shape: Array) -> tuple[Array, Array]:
        distances = _mahalanobis(gaps, shape)
        edge = weighted_quantile(distances, weights, 0.95)
        return shape * max(edge / ELLIPSE_95, 1e-6), distances <= edge

    shape, held = scaled(guess)
    variances, axes = np.linalg.eigh((gaps[held].T * weights[held]) @ gaps[held] + 1e-6 * shape)
    # The tails may be rounder than the core.
    others = [
        scaled((axes * variances**power) @ axes.T * variances[1] ** (1 - power))[0]
        for power in (1.0, 0.6)
    ]
    return min(shape, *others, key=np.linalg.det)


def _robust_moments(mixture: Gaussians) -> tuple[Array, Array]:
    """Fit Student's t by expectation and maximisation. An unlikely hypothesis hardly moves it."""
    weights, means, covariances = mixture
    (mean, covariance), flat = mixture.moments, covariances.reshape(len(weights), -1)
    xx, xy, yy = (covariances[:, i, j] for i, j in ((0, 0), (0, 1), (1, 1)))
    for _ in range(_FITS):
        (a, b), (_, c) = covariance[:2, :2].tolist()
        own = (c * xx - 2.0 * b * xy + a * yy) / max(a * c - b * b, 1e-12 * a * c, 1e-300)
        distances = own + _mahalanobis(means[:, :2] - mean[:2], covariance)
        shares = weights / (_FREEDOMS + distances)
        shares /= shares.sum()
        gaps = means - (mean := shares @ means)
        covariance = (gaps.T * shares) @ gaps + (shares @ flat).reshape(covariance.shape)
    return mean, covariance
