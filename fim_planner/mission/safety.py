"""The last stage of every command: the guard of the airspace and the ground, and the turn limit."""

import math

from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Place, Pose
from fim_planner.planning.airspace.escape import stand_offs
from fim_planner.planning.airspace.guard import Action, Guard
from fim_planner.planning.guidance import clamp
from fim_planner.scenario.problem import Scenario

_GUARD_SHOWN = 1.5  # seconds, so that no status misses a brief action
_ROUNDING = 1e-9  # of the limit


class Safety:
    """It serves one mission. Times must not go back."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._guard = Guard(scenario) if scenario.airspace or scenario.terrain else None
        self._guarded_at, self._action = -math.inf, Action.PASSED

    @property
    def climb_rate(self) -> float:
        """What goes with the last guarded turn rate. It is always within the limit."""
        rate = self._guard.climb_rate if self._guard else 0.0
        return float(rate) if abs(rate) <= self._scenario.aircraft.max_climb_rate else 0.0

    def guard_action(self, time: float) -> Action:
        """Return what the guard has lately done."""
        return self._action if time - self._guarded_at <= _GUARD_SHOWN else Action.PASSED

    def flyable(self, rate: float) -> float:
        """Return a rate that is within the limit, or raise ValueError if it is far from one."""
        limit = self._scenario.aircraft.max_turn_rate
        if not abs(rate) <= limit * (1.0 + _ROUNDING):
            raise ValueError(f"the policy gave the turn rate {rate}")
        return clamp(float(rate), limit)

    def guarded(
        self,
        time: float,
        pose: Pose,
        wanted: float,
        belief: Belief,
        epoch: float,
        lag: float,
        z: float | None = None,
        destination: Place | None = None,
    ) -> float:
        if self._guard is None:
            return wanted
        circles = stand_offs(self._scenario, belief, time - epoch)
        rate = self._guard.protect(time, pose, wanted, circles, lag, z, destination)
        if self._guard.action is not Action.PASSED:
            self._guarded_at, self._action = time, self._guard.action
        return self.flyable(rate)
