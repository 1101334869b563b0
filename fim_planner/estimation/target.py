"""What is known of one target before any reading."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fim_planner.estimation.filter.hypotheses import (
    Hypotheses,
    hypotheses_of,
    moments,
)
from fim_planner.estimation.filter.kalman import (
    FOUND,
    NOISE,
    STATED,
    Filter,
)
from fim_planner.estimation.filter.reception import first_reception, reaches_of
from fim_planner.estimation.filter.settings import JUNK
from fim_planner.estimation.points import Points, edge_blur, points_of, points_round
from fim_planner.estimation.settings import OUTSIDE, POSTERIOR, SILENCE
from fim_planner.model.belief import Belief
from fim_planner.model.cloud import cloud_size
from fim_planner.model.regions import Bounded, Mixture
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario


@dataclass(frozen=True, eq=False)
class Target:
    """The prior is a sum of Gaussians: `weights` (n,), `means` (n, size), and their covariances."""

    scenario: Scenario
    weights: Array
    means: Array
    covariances: Array
    wander: float
    area: Bounded | None = None
    """If there is one, it is the real prior, and the one Gaussian has its moments."""
    learns_from_silence: bool = False
    junk: float = JUNK.usual_share
    on_work: Callable[[int], None] = lambda count: None
    """Told how many readings each stint of work has passed over. It may raise to give up."""

    @classmethod
    def of(cls, scenario: Scenario, prior: Belief, index: int | None) -> "Target":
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
        weights, means, covariances = map(np.concatenate, zip(*parts, strict=True))
        area = region if not isinstance(region, Mixture) and len(chosen) == 1 else None
        wander, silence = scenario.wander_rates[chosen].max(), scenario.learns_from_silence(prior)
        return cls(scenario, weights, means, covariances, float(wander), area, silence)

    @property
    def unknowns(self) -> int:
        return int(self.means.shape[1])

    @property
    def is_still(self) -> bool:
        return not (self.scenario.prior.moving or self.wander)

    @cached_property
    def roots(self) -> Array:
        return np.linalg.cholesky(self.covariances)

    @cached_property
    def inverse_roots(self) -> Array:
        return np.linalg.inv(self.roots)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        return moments(self.weights, self.means, self.roots)

    @cached_property
    def reaches(self) -> Array:
        return reaches_of(self.scenario)

    @cached_property
    def reception(self) -> Array:
        return first_reception(self.scenario)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The corners of a box that holds nearly all of the prior."""
        if self.area is not None:
            margin = 2.0 * edge_blur(self.area)
            return self.area.corners.min(axis=0) - margin, self.area.corners.max(axis=0) + margin
        margins = SILENCE.margin * np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2)[:, :2])
        return (self.means[:, :2] - margins).min(axis=0), (self.means[:, :2] + margins).max(axis=0)

    @cached_property
    def points(self) -> Points:
        count = cloud_size(self.scenario.prior.targets)
        if self.area is None:
            return points_of(self.weights, self.means, self.roots, count)
        return points_round(self.area, self.means, self.roots, count)

    @cached_property
    def audible(self) -> Array | float:
        """How well each of the `points` (reaches, n) can be heard from above, for the reach.

        Over a ravine the aircraft flies too high for a short reach ever to be ruled out. A planner
        that counted on hearing such a target would circle there for good.
        """
        heights, stated = self.scenario.heights, self.scenario.sensor_records["reach"]
        if heights.terrain is None or not stated.all():
            return 1.0
        x, y = self.points.means.T[:2]
        distances = POSTERIOR.slant * (heights.flight_z(x, y) - heights.ground_at(x, y))
        shortest = np.minimum(distances / stated.max(), 1.0)
        return np.where(self.reaches[:, None] >= shortest, 1.0, POSTERIOR.stray_weight)

    @cached_property
    def astray(self) -> "Target":
        """One that may be anywhere within hearing. No grid of silence is that wide."""
        mean, covariance = map(np.copy, self.moments)
        widened = OUTSIDE.far_widening**2 * np.trace(covariance[:2, :2]) / 2
        covariance[:2, :2] += max(OUTSIDE.far_sigma**2, widened) * np.eye(2)
        prior = np.ones(1), mean[None], covariance[None]
        return Target(self.scenario, *prior, self.wander, junk=self.junk, on_work=self.on_work)

    def holds(self, places: Array) -> Array:
        """Return whether each of some places (n, 2) is in the prior's area."""
        if self.area is not None:
            return self.area.contains(places)
        gaps = (places - self.means[:, None, :2]) @ self.inverse_roots[:, :2, :2].swapaxes(1, 2)
        return ((gaps**2).sum(axis=2) <= POSTERIOR.inside).any(axis=0)

    @cached_property
    def slots(self) -> Array:
        records = self.scenario.sensor_records
        stated, slots = records["slow_sigma"] > 0.0, np.zeros((len(records), 2), np.int64)
        slots[stated, STATED] = self.unknowns + np.arange(stated.sum())
        counts = records["components"]
        slots[:, FOUND] = self.unknowns + stated.sum() + np.cumsum(counts) - counts
        return slots

    def state_size(self, noises: Array) -> int:
        """Return how long a state must be for some noise models."""
        if np.count_nonzero(noises["slow"]) or np.count_nonzero(noises["drift"]):
            return int(self.slots[-1, FOUND] + self.scenario.sensor_records["components"][-1])
        return int(self.slots[0, FOUND])

    def stated_noise(self) -> Array:
        """Return the noise model (sensors,) that the scenario states."""
        return np.array([(1.0, 0.0, 1.0, 0.0)] * len(self.scenario.sensors), NOISE)

    def filter(self, noises: Array, first_time: float) -> Filter:
        records, models = self.scenario.sensor_records, noises.reshape(-1, noises.shape[-1])
        timing = float(first_time), self.wander, self.junk
        hearing = self.reaches, self.reception, bool(self.learns_from_silence)
        return Filter(records, self.slots, models, *timing, *hearing)

    def hypotheses(self, size: int, reception: Array, time: float = 0.0) -> Hypotheses:
        """Return the prior over a state of some size, after it has wandered until a time."""
        roots = self.roots
        if self.wander and time > 0.0:
            covariances = self.covariances.copy()
            covariances[:, :2, :2] += self.wander * time * np.eye(2)
            roots = np.linalg.cholesky(covariances)
        return hypotheses_of(np.log(self.weights), *padded(self.means, roots, size), reception)


def padded(means: Array, roots: Array, size: int) -> tuple[Array, Array]:
    """Return Gaussians over a longer state, whose added slow errors are unknown."""
    count, known = means.shape
    longer_means, longer_roots = np.zeros((count, size)), np.zeros((count, size, size))
    longer_roots.reshape(count, -1)[:, :: size + 1] = 1.0
    longer_means[:, :known], longer_roots[:, :known, :known] = means, roots
    return longer_means, longer_roots
