"""The closed loop without ROS: poses and readings in, turn rates and estimates out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fim_planner.errors import InputError
from fim_planner.mission.inline import InlinePlanner
from fim_planner.mission.listener import Listener, require_index
from fim_planner.model.belief import semi_axes
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.planning.airspace.guard import Action
from fim_planner.planning.flight import check_policy
from fim_planner.planning.search.planner import Phase
from fim_planner.scenario.problem import Scenario
from fim_planner.table.cache import cached_table
from fim_planner.table.solve import Table

_PLANS_PER_HORIZON = 40  # on a narrow belief
_CLOSING_PERIOD, _SWEEPING_PERIOD = 0.8, 1.7  # radians of the hardest turn
_LONGEST_PERIOD = 9.0  # seconds, after which a course would be out of date


@dataclass(frozen=True, eq=False)
class Estimate:
    """
    Attributes:
        mean, covariance: Of the target's x and y, now.
        found: Whether its 95 % ellipse fits within the scenario's goal.
        consistent, cause: False, and why, while its readings fit no place.
    """

    mean: Array
    covariance: Array
    found: bool
    consistent: bool
    cause: str


class Helm:
    """Steers on what a listener believes, and decides when that calls for a new plan."""

    def __init__(
        self, scenario: Scenario, table: Table | None, listener: Listener, *, refined: bool
    ) -> None:
        self._scenario, self._listener, self._refined = scenario, listener, refined
        self._inline = InlinePlanner(scenario, table, refined=refined)
        self.planner, self._due, self._surprises = self._inline.planner, -math.inf, 0

    def steer(self, time: float, pose: Pose, bank: float = 0.0) -> float:
        # A plan made before the first reading is worthless after it.
        surprised = self._listener.surprises > self._surprises and self.planner.scenario.is_search
        if time < self._due and not surprised:
            return self._inline.steer(time, pose, None, bank=bank)
        rate = self._inline.steer(time, pose, *self._listener.beliefs(), bank=bank)
        self._due, self._surprises = time + self._period(), self._listener.surprises
        return rate

    def _period(self) -> float:
        course, scenario = self.planner.course, self._scenario
        if course is None or course.leg is None:
            return min(max(scenario.horizon / _PLANS_PER_HORIZON, 1.0), _LONGEST_PERIOD)
        sweeping = self._refined and course.leg.phase is not Phase.CLOSE
        turn = _SWEEPING_PERIOD if sweeping else _CLOSING_PERIOD
        return min(turn / scenario.aircraft.max_turn_rate, _LONGEST_PERIOD)


class Navigator:
    """Flies a mission from poses and readings, as the nodes do together. See docs/python.md.

    It plans in the caller's thread with no time budget, so the same calls give the same answers.
    Sensors listen from the first `steer`, and time that passes with no `measure` is silence.
    """

    def __init__(
        self, scenario: Scenario, policy: str = "refined", *, table: Table | None = None
    ) -> None:
        """With no `table`, one is solved and cached if the policy needs it."""
        self._scenario, refined = scenario, check_policy(policy) == "refined"
        if table is None and not (refined and scenario.goal):
            table = cached_table(scenario)
        self._listener = Listener(scenario)
        self._helm = Helm(scenario, table, self._listener, refined=refined)

    def steer(
        self,
        time: float,
        pose: Sequence[float],
        bank: float = 0.0,
        *,
        height: float | None = None,
        listening: bool = True,
    ) -> float:
        """Return the turn rate for a pose (x, y, heading). Call it at least once a second.

        Args:
            bank: Positive with the left wing down.
            height: Above the target. The default is the scenario's altitude.
            listening: False while the receiver is off, so that its silence is no evidence.
        """
        if len(pose) != 3:
            raise InputError("the pose must be three numbers: x, y and heading")
        time, here = float(time), (float(pose[0]), float(pose[1]), float(pose[2]))
        height = self._scenario.aircraft.altitude if height is None else height
        self._listener.see(time, here, float(bank), float(height), listening)
        return self._helm.steer(time, here, float(bank))

    def measure(self, time: float, sensor: int, value: Sequence[float], target: int = 0) -> None:
        """Take a reading, after a `steer` at or past its time. Indices are into the scenario."""
        self._listener.hear(time, sensor, value, target)

    def estimate(self, target: int = 0) -> Estimate:
        require_index("target", target, self._scenario.prior.targets)
        estimator, goal = self._listener.estimator.targets[target], self._scenario.goal
        mean, covariance = estimator.moments(self._listener.elapsed)
        found = goal is not None and semi_axes(covariance)[0] <= goal
        return Estimate(
            mean[:2], covariance[:2, :2], found, not estimator.problem, estimator.problem
        )

    @property
    def mode(self) -> str:
        """What it is doing, in the words of the planner node's status."""
        mode = self._helm.planner.mode
        return "ready" if mode is None else mode.value

    @property
    def guarding(self) -> bool:
        """Whether the airspace's guard has overruled the policy in the last second or so."""
        return self._helm.planner.guard_action is not Action.PASSED

    def chances(self) -> tuple[float, float] | None:
        """Return the chances of hearing and of fixing every target by the horizon, in a search."""
        course = self._helm.planner.current_course
        return course.prospects if course else None
