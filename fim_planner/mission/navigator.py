"""The closed loop without ROS: poses and readings in, turn rates and estimates out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fim_planner.errors import InputError
from fim_planner.estimation.estimator import checked_values
from fim_planner.mission.finds import Find
from fim_planner.mission.loop import Loop
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.planning.airspace.guard import Action
from fim_planner.planning.flight import check_policy
from fim_planner.scenario.problem import Scenario
from fim_planner.table.cache import cached_table
from fim_planner.table.solve import Table


@dataclass(frozen=True, eq=False)
class Estimate:
    """
    Attributes:
        mean, covariance: Of the target's x and y, now.
        found: Whether it has been found: detected, and all but surely within the goal's radius.
        consistent, cause: False, and why, while its readings fit no place.
        heard: The chance that any reading has been the target's, and not a false alarm.
        in_area: The chance that it is within the prior's area.
        searched: The chance that the search so far would have heard it.
        find: When and where it was found. That stands even if it has moved on since.
    """

    mean: Array
    covariance: Array
    found: bool
    consistent: bool
    cause: str
    heard: float = 0.0
    in_area: float = 1.0
    searched: float = 0.0
    find: Find | None = None


class Navigator:
    """Flies a mission from poses and readings, as the nodes do together. See docs/python.md.

    It plans in the caller's thread with no time budget, so the same calls give the same answers.
    Sensors listen from the first `steer`, and time that passes with no `measure` is silence.
    """

    def __init__(
        self, scenario: Scenario, policy: str = "refined", *, table: Table | None = None
    ) -> None:
        """With no `table`, one is solved and cached unless the scenario has a goal."""
        self._scenario, refined = scenario, check_policy(policy) == "refined"
        if table is None and scenario.goal is None:
            table = cached_table(scenario)
        self._planner = OnlinePlanner(scenario, table, refined=refined)
        self._loop = Loop(scenario, self._planner)

    def steer(
        self,
        time: float,
        pose: Sequence[float],
        bank: float = 0.0,
        *,
        height: float | None = None,
        elevation: float | None = None,
        listening: bool = True,
    ) -> float:
        """Return the turn rate for a pose (x, y, heading). Call it at least once a second.

        Args:
            bank: Positive with the left wing down.
            height: Above the ground below. Over flat ground, the default is the altitude.
            elevation: In its place, as the terrain counts it. Terrain needs one of the two.
            listening: False while the receiver is off, so that its silence is no evidence.
        """
        if len(pose) != 3:
            raise InputError("the pose must be three numbers: x, y and heading")
        time, x, y, heading, bank = map(float, (time, *pose, bank))
        now, z = self._loop.now, self._z_at(x, y, height, elevation)
        if not (math.isfinite(time) and all(abs(v) <= MAX_DISTANCE for v in (*pose, bank, z))):
            raise InputError("the time, pose, bank and height must be finite")
        if now is not None and time < now:
            raise InputError(f"time must not go back: {time:g} follows {now:g}")
        velocity = (math.nan,) * 3  # which the feed takes from the change of position
        return self._loop.steer(Viewpoint(time, x, y, z, heading, *velocity, bank), listening)

    @property
    def climb_rate(self) -> float:
        """In m/s, to go with the last turn rate. Without terrain it is zero."""
        return self._planner.climb_rate

    def _z_at(self, x: float, y: float, height: float | None, elevation: float | None) -> float:
        heights = self._scenario.heights
        if elevation is not None:
            if height is not None:
                raise InputError("give a height or an elevation, and not both")
            return float(elevation)
        if height is None and heights.terrain:
            raise InputError("over terrain, steer needs the aircraft's elevation")
        return float(heights.ground_at(x, y) + (heights.altitude if height is None else height))

    def measure(self, time: float, sensor: int, value: Sequence[float], target: int = 0) -> None:
        """Take a reading, after a `steer` at or past its time. Indices are into the scenario."""
        sensors, values = self._scenario.sensors, np.array(value, float).reshape(1, -1)
        _require_index("sensor", sensor, len(sensors))
        _require_index("target", target, self._scenario.prior.targets)
        kind, now = sensors[sensor].kind, self._loop.now
        if values.size != kind.components:
            label = sensors[sensor].label
            raise InputError(f"{label} reads {kind.components} number(s), not {values.size}")
        if now is None or not time <= now + 1e-9:
            raise InputError(f"a reading at {time:g} must follow a steer at or past that time")
        self._loop.detect(
            Detection(min(time, now), sensor, target, checked_values(kind, values)[0])
        )

    def estimate(self, target: int = 0) -> Estimate:
        _require_index("target", target, self._scenario.prior.targets)
        estimator = self._loop.estimator.targets[target]
        posterior = estimator.posterior(self._loop.elapsed)
        mean, covariance = posterior.moments
        find = self._planner.finds.found.get(target) if estimator.is_heard else None
        trust = not estimator.problem, estimator.problem
        chances = estimator.heard, posterior.in_area, estimator.searched
        return Estimate(mean[:2], covariance[:2, :2], find is not None, *trust, *chances, find)

    def likeliest_places(self, target: int = 0) -> list[tuple[float, float, float]]:
        """Return the x and y of up to three places to look, each with its chance."""
        _require_index("target", target, self._scenario.prior.targets)
        return self._loop.estimator.targets[target].posterior(self._loop.elapsed).likeliest_places()

    def dismiss(self, target: int = 0) -> None:
        """Say that what has been heard is not the target. The search goes on without it."""
        _require_index("target", target, self._scenario.prior.targets)
        if not self._loop.estimator.targets[target].is_heard:
            raise InputError(f"target {target} has not been heard, so there is nothing to dismiss")
        self._loop.dismiss(target)

    @property
    def mode(self) -> str:
        """What it is doing, in the words of the planner node's status."""
        mode = self._planner.mode
        return "ready" if mode is None else mode.value

    @property
    def guarding(self) -> bool:
        """Whether the guard has overruled the policy in the last second or so."""
        return self._planner.guard_action is not Action.PASSED

    def chances(self) -> tuple[float, float] | None:
        """Return the chances of hearing and of fixing every target by the horizon, in a search."""
        plan = self._planner.current_plan
        return plan.prospects if plan else None


def _require_index(name: str, index: int, count: int) -> None:
    if not isinstance(index, int | np.integer) or not 0 <= index < count:
        raise InputError(f"{name} {index!r} is not one of the scenario's, 0 to {count - 1}")
