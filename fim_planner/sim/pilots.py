"""The baselines for a target that is already known roughly."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.mission.safety import Safety
from fim_planner.model.belief import Belief
from fim_planner.model.expectation import COARSE
from fim_planner.numerics.arrays import Pose
from fim_planner.planning.guidance import homing_rate, offset_from, orbit_rate, response_time
from fim_planner.planning.objective import evaluate
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario

_DECISIONS = 40  # of the greedy pilot in a horizon, as many as the planner makes


class Baseline:
    """Flies straight, unless a subclass wants otherwise. The guard holds it like the planner."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.belief, self.epoch = scenario, scenario.prior, 0.0
        self._safety = Safety(scenario)

    def believe(self, belief: Belief, epoch: float) -> None:
        self.belief, self.epoch = belief, epoch

    @property
    def climb_rate(self) -> float:
        return self._safety.climb_rate

    def steer(self, time: float, pose: Pose, bank: float = 0.0, z: float | None = None) -> float:
        wanted = self.wanted_rate(time, pose)
        return self._safety.guarded(time, pose, wanted, self.belief, self.epoch, 0.0, z)

    def wanted_rate(self, time: float, pose: Pose) -> float:
        return 0.0


class Orbit(NamedTuple):
    radius: float
    """Negative for clockwise."""
    join: float
    """The aircraft heads straight for the centre until it is this near."""


class OrbitPilot(Baseline):
    """Joins a circle round the latest estimate."""

    def __init__(self, scenario: Scenario, orbit: Orbit) -> None:
        super().__init__(scenario)
        self._orbit, self._joined = orbit, False
        self._response = response_time(scenario.motion, 0.0)

    def wanted_rate(self, time: float, pose: Pose) -> float:
        centre = (*self.belief.centre, *self.belief.centre_velocity)
        state = centre, pose, time - self.epoch
        self._joined |= math.hypot(*offset_from(*state)) <= self._orbit.join
        if self._joined:
            return orbit_rate(self.scenario.motion, *state, self._orbit.radius, self._response)
        return homing_rate(self.scenario.motion, *state, self._response)


class GreedyPilot(Baseline):
    """Takes the turn rate that gains most in one step of two measurements, or of a short turn."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        limit, quickest = scenario.aircraft.max_turn_rate, max(s.rate for s in scenario.sensors)
        self._choices = limit * np.array([[0.0], [0.5], [-0.5], [1.0], [-1.0]])
        self._step = min(max(2.0 / quickest, 0.2 / limit), 0.5 * math.pi / limit)
        self._rate, self._due = 0.0, -math.inf

    def wanted_rate(self, time: float, pose: Pose) -> float:
        if time >= self._due:
            self._due = time + max(self.scenario.horizon / _DECISIONS, 1.0)
            times = time - self.epoch + np.array([0.0, self._step])
            objective = Situation(self.scenario, self.belief, pose, *times).objective(times, COARSE)
            values = [evaluate(objective, choice, np.empty(0)) for choice in self._choices]
            self._rate = float(self._choices[np.argmax(values), 0])
        return self._rate
