"""What is known of one target before any reading, and the belief that readings then make."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from fim_planner.estimation.filter.absorb import Budget, absorb
from fim_planner.estimation.filter.hypotheses import (
    Hypotheses,
    hypotheses_of,
    joined,
    log_total,
    moments,
)
from fim_planner.estimation.filter.kalman import (
    FOUND,
    NOISE,
    STATED,
    Clocks,
    Filter,
    clocks_at,
)
from fim_planner.estimation.filter.settings import ARRIVAL, JUNK, MIXTURE
from fim_planner.model.belief import Belief
from fim_planner.model.regions import Area, Mixture
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario

_STINT = 500  # readings


@dataclass(frozen=True, eq=False)
class Target:
    """The prior is a sum of Gaussians: `weights` (n,), `means` (n, size), and their covariances."""

    scenario: Scenario
    weights: Array
    means: Array
    covariances: Array
    wander: float
    area: Area | None = None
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
        area = region if isinstance(region, Area) and len(chosen) == 1 else None
        wander, silence = scenario.wander_rates[chosen].max(), scenario.learns_from_silence(prior)
        return cls(scenario, weights, means, covariances, float(wander), area, silence)

    @property
    def unknowns(self) -> int:
        return int(self.means.shape[1])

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
        return Filter(records, self.slots, models, float(first_time), self.wander, self.junk)

    def first_sum(
        self, noise: Array | None = None, first_time: float = 0.0, size: int | None = None
    ) -> "GaussianSum":
        """Return the prior under one noise model, by default the stated one."""
        noise = self.stated_noise() if noise is None else noise
        means, roots = padded(self.means, self.roots, size or self.state_size(noise))
        hypotheses = hypotheses_of(np.log(self.weights), means, roots, len(noise))
        return GaussianSum(
            self, self.filter(noise, first_time), hypotheses, clocks_at(0.0, len(noise))
        )

    def sum_under(
        self, noises: Array, weights: Array, readings: Array, first_time: float
    ) -> "GaussianSum":
        """Return the belief after READINGs, under noise models whose final weights are given."""
        parts = []
        for model, (noise, weight) in enumerate(zip(noises, weights, strict=True)):
            gaussians = self.first_sum(noise, first_time, self.state_size(noises))
            gaussians.absorb(readings, max(round(weight * MIXTURE.most), MIXTURE.few))
            some = gaussians.hypotheses
            some.models[:] = model
            some.log_weights[:] += np.log(weight) - log_total(some.log_weights)
            parts.append(some)
        return GaussianSum(
            self,
            self.filter(noises, first_time),
            reduce(joined, parts),
            gaussians.clocks,
            len(readings),
        )


def padded(means: Array, roots: Array, size: int) -> tuple[Array, Array]:
    """Return Gaussians over a longer state, whose added slow errors are unknown."""
    count, known = means.shape
    longer_means, longer_roots = np.zeros((count, size)), np.zeros((count, size, size))
    longer_roots.reshape(count, -1)[:, :: size + 1] = 1.0
    longer_means[:, :known], longer_roots[:, :known, :known] = means, roots
    return longer_means, longer_roots


@dataclass(eq=False)
class GaussianSum:
    target: Target
    filter: Filter
    hypotheses: Hypotheses
    clocks: Clocks
    absorbed: int = 0

    def absorb(self, readings: Array, most: int = MIXTURE.most) -> Array:
        """Absorb READINGs, and return whether each seemed sound when it came."""
        sound, target = np.empty(len(readings), bool), self.target
        for first in range(0, len(readings), _STINT):
            some = readings[first : first + _STINT]
            budget = Budget(target.unknowns, most, ARRIVAL.readings - self.absorbed)
            self.hypotheses, soundness = absorb(
                self.filter, self.hypotheses, some, self.clocks, budget
            )
            self.absorbed += len(some)
            sound[first : first + _STINT] = soundness > 0.5
            target.on_work(len(some))
        return sound

    def at(self, time: float) -> tuple[Array, Array]:
        """Return each hypothesis's mean and root of the unknowns, as they are at a time."""
        some, size = self.hypotheses, self.target.unknowns
        transition = self.target.scenario.prior.transition(time)
        return some.means[:, :size] @ transition.T, transition @ some.roots[:, :size, :size]

    def density(self, time: float, xs: Array, ys: Array) -> Array:
        """Return the chance (len(ys), len(xs)) that the target is at each node of a grid."""
        means, roots = self.at(time)
        steps = np.array([xs[1] - xs[0], ys[1] - ys[0]])
        covariances = roots[:, :2] @ roots[:, :2].swapaxes(1, 2) + np.diag(steps**2 / 6)
        total = np.zeros((len(ys), len(xs)))
        for weight, mean, covariance in zip(
            self.hypotheses.weights, means, covariances, strict=True
        ):
            (xx, xy), (_, yy) = np.linalg.inv(covariance)
            x, y = xs - mean[0], ys[:, None] - mean[1]
            height = weight * steps.prod() * np.sqrt(xx * yy - xy**2) / (2.0 * np.pi)
            total += height * np.exp(-0.5 * (xx * x**2 + yy * y**2) - xy * x * y)
        return total
