"""The baselines for a target that is already known roughly."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.model.expectation import COARSE
from fim_planner.numerics.arrays import Pose
from fim_planner.planning.airspace.escape import stand_offs
from fim_planner.planning.airspace.guard import Guard
from fim_planner.planning.guidance import homing_rate, offset_from, orbit_rate, response_time
from fim_planner.planning.objective import evaluate
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario


class Pilot(Protocol):
    def steer(
        self, time: float, pose: Pose, belief: Belief | None, clouds: tuple[Cloud, ...] = ()
    ) -> float:
        """Return a turn rate. At each decision there is also a belief, stated for this time."""


class GuardedPilot:
    """Holds another pilot to the airspace, as the planner is held."""

    def __init__(self, scenario: Scenario, pilot: Pilot) -> None:
        self._scenario = scenario
        self._pilot = pilot
        self._guard = Guard(scenario)
        self._epoch = 0.0

    def steer(
        self, time: float, pose: Pose, belief: Belief | None, clouds: tuple[Cloud, ...] = ()
    ) -> float:
        if belief is not None:
            self._scenario, self._epoch = self._scenario.with_prior(belief), time
        rate = self._pilot.steer(time, pose, belief, clouds)
        return self._guard.protect(time, pose, rate, stand_offs(self._scenario, time - self._epoch))


class Orbit(NamedTuple):
    radius: float
    """Negative for clockwise."""
    join: float
    """The aircraft heads straight for the centre until it is this near."""


class OrbitPilot:
    """Joins a circle round the latest estimate."""

    def __init__(self, scenario: Scenario, orbit: Orbit) -> None:
        self._motion, self._orbit, self._joined = scenario.motion, orbit, False
        self._response = response_time(self._motion, 0.0)
        self._belief, self._epoch = scenario.prior, 0.0

    def steer(
        self, time: float, pose: Pose, belief: Belief | None, clouds: tuple[Cloud, ...] = ()
    ) -> float:
        if belief is not None:
            self._belief, self._epoch = belief, time
        centre = (*self._belief.centre, *self._belief.centre_velocity)
        state = centre, pose, time - self._epoch
        self._joined |= math.hypot(*offset_from(*state)) <= self._orbit.join
        if self._joined:
            return orbit_rate(self._motion, *state, self._orbit.radius, self._response)
        return homing_rate(self._motion, *state, self._response)


class GreedyPilot:
    """Takes the turn rate that gains most in one step of two measurements, or of a short turn."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._rate = scenario, 0.0
        limit, quickest = scenario.aircraft.max_turn_rate, max(s.rate for s in scenario.sensors)
        self._choices = limit * np.array([[0.0], [0.5], [-0.5], [1.0], [-1.0]])
        self._step = min(max(2.0 / quickest, 0.2 / limit), 0.5 * math.pi / limit)

    def steer(
        self, time: float, pose: Pose, belief: Belief | None, clouds: tuple[Cloud, ...] = ()
    ) -> float:
        if belief is not None:
            situation = Situation(self._scenario.with_prior(belief), pose, 0.0, self._step)
            objective = situation.objective(np.array([0.0, self._step]), COARSE)
            values = [evaluate(objective, choice, np.empty(0)) for choice in self._choices]
            self._rate = float(self._choices[np.argmax(values), 0])
        return self._rate


class StraightPilot:
    def steer(
        self, time: float, pose: Pose, belief: Belief | None, clouds: tuple[Cloud, ...] = ()
    ) -> float:
        return 0.0
