"""Where a plan starts from, and what a plan is worth."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fim_planner.model.aircraft import fly
from fim_planner.model.belief import Belief, despite_wander
from fim_planner.model.expectation import COARSE, EXACT, FINE, Fineness
from fim_planner.model.geometry import STATE_ROWS
from fim_planner.model.information import InformationModel, packed_rates
from fim_planner.model.metrics import make_metric, score
from fim_planner.model.slow_errors import information_despite_slow_errors, without_slow_errors
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.packed import pack, unpack
from fim_planner.planning.airspace.escape import planning_limits
from fim_planner.planning.objective import (
    Objective,
    evaluate,
    optimality_gap,
    sample_path,
    sampling_rule,
)
from fim_planner.planning.prediction import detection_weights, median_covariance, sampled_targets
from fim_planner.scenario.problem import Scenario

_SAMPLES, _FEW_SAMPLES = 256, 64  # of each target, for a whole plan and for a replan in flight
_BATCH_VALUES = 4_000_000  # which bounds the memory that a long flight's prediction takes


@dataclass(frozen=True, eq=False)
class Plan:
    """A flight, and what it is expected to teach.

    Attributes:
        times: (n + 1,), in seconds.
        poses: (n + 1, 3) of x, y and heading. Headings are within [−π, π].
        turn_rates: (n,), each held over its interval.
        information_gain: The rise of the log-determinant of the information, in nats.
        metric_gain: The rise of the scenario's metric: the same, unless that is `trace_inverse`.
        prediction: The `covariances`, or what computes them: a replan in flight seldom needs them.
        chance_of_hearing, chance_of_fix: Of every target by the horizon, in a search. Else None.
        elevations: (n + 1,), at which the poses are flown over terrain. Else None.
        out_of_hearing: In a search, the chance that a target cannot be heard from anywhere that
            the aircraft may go. Of several, it is the largest.
    """

    times: Array
    poses: Array
    turn_rates: Array
    information_gain: float
    metric_gain: float
    prediction: Array | Callable[[], Array]
    chance_of_hearing: float | None = None
    chance_of_fix: float | None = None
    elevations: Array | None = None
    out_of_hearing: float | None = None

    @cached_property
    def covariances(self) -> Array:
        """(targets, unknowns, unknowns) at the horizon: the median over where each may be.

        For a wide target it is the mean, found or not, and no one mission ends with that ellipse.
        """
        return self.prediction() if callable(self.prediction) else self.prediction

    @property
    def covariance(self) -> Array:
        """The predicted covariance (2, 2) of the first target's position."""
        return self.covariances[0, :2, :2]


def percent(chance: float | None) -> str:
    """No search is certain, so none is said to be."""
    return "over 99%" if chance and chance > 0.99 else f"{chance or 0.0:.0%}"


@dataclass(frozen=True, eq=False)
class Situation:
    """An aircraft at a pose. Times count from the moment that the belief describes."""

    scenario: Scenario
    belief: Belief
    pose: Pose
    time: float
    end: float
    collected: Array | float = 0.0
    """Information (targets, size, size) that has been collected and is not in the belief."""
    turn_rate: float = 0.0
    """The last that was commanded."""
    found: frozenset[int] = frozenset()
    """The targets that were found earlier, however far they may have moved since."""

    @classmethod
    def at_start(cls, scenario: Scenario) -> "Situation":
        return cls(
            scenario, scenario.prior, scenario.required_start(), 0.0, float(scenario.horizon)
        )

    @cached_property
    def known(self) -> Array:
        return self.belief.information + self.collected

    @property
    def is_search(self) -> bool:
        return self.scenario.needs_search(self.belief)

    def information_model(self, fineness: Fineness) -> InformationModel:
        return self.scenario.information_model(fineness, self.belief)

    def even_times(self, interval: float) -> Array:
        """Return times to the end, counted back from it so that successive plans share them."""
        count = max(math.ceil((self.end - self.time) / interval - 0.25), 1)
        return np.append(self.time, self.end - interval * np.arange(count - 1, -1, -1))

    def objective(self, times: Array, fineness: Fineness = FINE, ramp: int = 1) -> Objective:
        """Return the objective of flights over `times`, each interval cut into `ramp` parts."""
        scenario = self.scenario
        if ramp > 1:
            times = np.interp(
                np.arange(ramp * (len(times) - 1) + 1), ramp * np.arange(len(times)), times
            )
        typical_interval = (times[-1] - times[0]) / (len(times) - 1)
        return Objective(
            self.information_model(fineness),
            make_metric(scenario.metric, self.belief, self.end),
            pack(self.known),
            self.pose,
            times,
            *sampling_rule(scenario, typical_interval, fineness.resolution),
            planning_limits(scenario, self.belief, self.time),
            ramp,
        )

    def collect(self, times: Array, turn_rates: Array, fineness: Fineness = EXACT) -> Array:
        """Return the information (intervals, targets, size, size) collected in each interval."""
        objective, slow = self.objective(times, fineness), None
        if objective.model.sensors["slow_sigma"].any():
            slow = self.information_model(COARSE if fineness is COARSE else FINE)
        steps = self._steps(objective, objective.model, slow, turn_rates)
        return despite_wander(self.known, steps, times, self.scenario.wander_rates)

    def _steps(
        self,
        objective: Objective,
        model: InformationModel,
        slow: InformationModel | None,
        turn_rates: Array,
    ) -> Array:
        """Return each interval's information. `slow` models the sensors with a correlated error."""
        times, samples = objective.times, len(objective.sample_places)
        states = np.empty((STATE_ROWS, len(turn_rates) * samples))
        sample_path(objective, turn_rates, states, np.empty((len(turn_rates), samples + 1, 4)))
        rates = packed_rates(without_slow_errors(model), states)
        means = rates.reshape(*rates.shape[:2], -1, samples) @ objective.sample_weights
        steps = unpack((means * np.diff(times)).transpose(2, 0, 1))
        if slow:
            poses = fly(self.scenario.motion, self.pose, times, turn_rates)
            steps += information_despite_slow_errors(slow, poses, times)
        return steps

    def typical_covariances(self, times: Array, turn_rates: Array, fineness: Fineness) -> Array:
        """Return each target's median covariance at the end, over where it may be."""
        objective, targets = self.objective(times, fineness), self.belief.targets
        count = _SAMPLES if fineness is EXACT else _FEW_SAMPLES
        points = sampled_targets(self.belief, count).reshape(-1, 1, 5)
        owners, sensors = np.repeat(np.arange(targets), count), objective.model.sensors
        poses = fly(self.scenario.motion, self.pose, times, turn_rates)
        weights = detection_weights(self.scenario, times, poses, points[:, 0])
        each = len(turn_rates) * len(objective.sample_places) * self.belief.size**2
        batch, totals = max(_BATCH_VALUES // each, 1), self.known[owners]
        for part in (slice(first, first + batch) for first in range(0, len(points), batch)):
            steps = np.zeros((len(turn_rates), *totals[part].shape))
            for i, sensor in enumerate(sensors):
                points[part, 0, 4] = weights[i, part]
                model = objective.model._replace(
                    sensors=sensors[i : i + 1], points=points[part], clip_address=0
                )
                slow = model if sensor["slow_sigma"] else None
                steps += self._steps(objective, model, slow, turn_rates)
            wander = self.scenario.wander_rates[owners[part]]
            totals[part] += despite_wander(totals[part], steps, times, wander).sum(axis=0)
        transition = self.belief.transition(self.end)
        covariances = transition @ np.linalg.inv(totals) @ transition.T
        return np.array([median_covariance(own) for own in np.split(covariances, targets)])

    def gain(self, collected: Array, metric: str = "log_det") -> float:
        """Return how far a metric rises over the belief's when more information is collected."""
        measure = make_metric(metric, self.belief, self.end)
        return score(measure, self.known + collected) - score(measure, self.belief.information)

    def gain_history(self, plan: Plan) -> Array:
        """Return the gain in the scenario's metric at each of a plan's times."""
        steps = self.collect(plan.times, plan.turn_rates)
        totals = np.concatenate([0 * steps[:1], np.cumsum(steps, axis=0)])
        return np.array([self.gain(total, self.scenario.metric) for total in totals])

    def poses(self, times: Array, turn_rates: Array) -> Array:
        """Return the poses at `times`, with headings within [−π, π]."""
        poses = fly(self.scenario.motion, self.pose, times, turn_rates)
        poses[:, 2] -= math.tau * np.round(poses[:, 2] / math.tau)
        return poses

    def assess(self, times: Array, turn_rates: Array, fineness: Fineness = EXACT) -> Plan:
        """Fly the turn rates, and integrate the information along the path."""
        collected = self.collect(times, turn_rates, fineness).sum(axis=0)
        return Plan(
            times=times,
            poses=self.poses(times, turn_rates),
            turn_rates=turn_rates,
            information_gain=self.gain(collected),
            metric_gain=self.gain(collected, self.scenario.metric),
            prediction=partial(self.typical_covariances, times, turn_rates, fineness),
        )

    def optimality_gap(self, times: Array, turn_rates: Array) -> float:
        """Return how far a flight is from satisfying the maximum principle, in nats."""
        gradient = np.empty(len(turn_rates))
        evaluate(self.objective(times), turn_rates, gradient)
        return optimality_gap(gradient, turn_rates, self.scenario.aircraft.max_turn_rate)
