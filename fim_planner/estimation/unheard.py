"""The story that every reading so far was a false alarm, and the target has yet to be heard.

Each fresh reading may be the target's first, and so starts new Gaussians from this belief.
"""

import math
from copy import copy
from typing import Any

import numpy as np

from fim_planner.estimation.filter.branching import Budget, branch, is_timed
from fim_planner.estimation.filter.hypotheses import Hypotheses, joined, log_total
from fim_planner.estimation.filter.kalman import Filter
from fim_planner.estimation.filter.linearise import heard_over
from fim_planner.estimation.filter.reception import LIFTS, learn, mean_chance, odds, wait
from fim_planner.estimation.filter.settings import CONTACT
from fim_planner.estimation.negative_information import NegativeInformation
from fim_planner.estimation.points import share_within
from fim_planner.estimation.settings import OUTSIDE
from fim_planner.estimation.target import Target
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel


class Unheard:
    def __init__(self, target: Target) -> None:
        self._target, self._reception = target, target.reception.copy()
        self._log_weight = 0.0  # of the false alarms alone
        self._silence: NegativeInformation | None = None
        self._chances: Array | None = None

    def copy(self) -> "Unheard":
        twin = copy(self)
        twin._reception, twin._silence = (
            self._reception.copy(),
            self._silence and self._silence.copy(),
        )
        return twin

    @property
    def has_listened(self) -> bool:
        return self._silence is not None

    @property
    def chances(self) -> Array:
        """The joint chances (reaches, points) of the target's `points`, and of the silence."""
        if self._chances is None:
            points, reaches = self._target.points, len(self._target.reaches)
            factors = self._target.reception[:reaches, None]
            if self._silence is not None:
                factors = self._silence.factors(points.means)
            self._chances = factors * points.weights
        return self._chances

    @property
    def unsearched(self) -> float:
        """The chance that the target would not have been heard by now."""
        return float(self.chances.sum()) if self._silence else 1.0

    @property
    def log_weight(self) -> float:
        """The log-likelihood of all rows, as that of a sum of Gaussians is counted."""
        return self._log_weight + math.log(self.unsearched)

    def silence_at(self, places: Array) -> Array:
        """Return the chance of the silence so far, were the target at each of some places."""
        return self._silence.factors(places).sum(axis=0) if self._silence else np.ones(len(places))

    def listen(self, silence: Array) -> None:
        target, index = self._target, silence["sensor"][0]
        self._silence = self._silence or NegativeInformation(target, target.scenario.prior.targets)
        self._chances = None
        self._silence.listen(silence)
        sensor, seconds = target.scenario.sensor_records[index], silence["listened"][0]
        self._log_weight += wait(self._reception, target.reception, sensor, index, seconds)

    def take_as_false(self, filter_: Filter, reading: Array) -> None:
        self._log_weight += _take_as_false(filter_, self._reception, reading)

    def first_heard(
        self, filter_: Filter, reading: Array, size: int, budget: Budget, rivals: float
    ) -> Hypotheses:
        """Return the Gaussians for which a READING is the first that the target gives.

        `rivals` is the log-weight of the Gaussians that have heard the target before.
        """
        target, time = self._target, float(reading["time"][0])

        def starting_from(source: Target, log_weight: float) -> Hypotheses:
            prior = source.hypotheses(size, self._reception, time)
            prior.log_weights[:] += log_weight
            return _first_heard(filter_, prior, reading, budget, rivals)

        first = starting_from(target, self._log_weight)
        if self._silence is not None:
            first.log_weights[:] += self._silence.weigh(first.means, first.receptions)
        if target.area is not None:
            first.log_weights[:] += self._evenness(first, time)
        far = self._log_weight + math.log(OUTSIDE.far_chance)
        expected = far + math.log(reading["clutter"][0] / OUTSIDE.far_share)
        if self._silence is None and max(log_total(first.log_weights), rivals) < expected:
            return joined(first, starting_from(target.astray, far))
        return first

    def _evenness(self, some: Hypotheses, time: float) -> Array | float:
        """Gaussians begin from the one with an area's moments, so return the area's log over it."""
        target, area = self._target, self._target.area
        assert area is not None
        root = target.roots[0, :2, :2]
        if target.wander * time > 0.1 * root[0, 0] * root[1, 1]:  # its edges have blurred away
            return 0.0
        gaps = (some.means[:, :2] - target.means[0, :2]) @ target.inverse_roots[0, :2, :2].T
        ratios = share_within(area, some.means, some.roots) * math.tau * root[0, 0] * root[1, 1]
        return np.log(ratios / area.size) + np.minimum((gaps**2).sum(axis=1) / 2, 20.0)


@kernel
def _first_heard(
    filter_: Filter, prior: Hypotheses, readings: Array, budget: Budget, rivals: float
) -> Hypotheses:
    reading = readings[0]
    first = branch(filter_, prior, reading, budget, True, rivals)
    if not is_timed(filter_, reading):
        # With no silence to go by, its arrival tells where the target is, but not whether.
        sensor, total = filter_.sensors[reading.sensor], log_total(first.log_weights)
        heard = heard_over(sensor, reading, first.means, first.roots, filter_.reaches)
        for i in range(len(heard)):
            chance = mean_chance(prior.receptions[0], heard[i]) / sensor.probability
            first.log_weights[i] += math.log(
                min(chance / CONTACT.faint + CONTACT.least_weight, 1.0)
            )
        loss = total - log_total(first.log_weights)
        for i in range(len(heard)):
            first.log_weights[i] += loss
    return first


@kernel
def _take_as_false(filter_: Filter, reception: Array, readings: Array) -> float:
    reading: Any = readings[0]
    lifts, index = np.empty(LIFTS), reading.sensor
    audible = np.full(len(filter_.reaches), filter_.sensors[index].probability)
    _, false = odds(reception, audible, 0.0, index, is_timed(filter_, reading), lifts)
    learn(reception, len(audible), index, lifts, 0.0)
    return math.log(false * reading.clutter + reading.floor_tail + 1e-300)
