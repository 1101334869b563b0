"""The slow half of the online planner: from a snapshot of the mission to a new course."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fim_planner.mission.handling import LONGEST_GAP, TIME, Handling, learn_handling
from fim_planner.model.aircraft import wrap_angle
from fim_planner.model.expectation import FINE
from fim_planner.model.information import information_along
from fim_planner.model.prior import drift
from fim_planner.numerics.arrays import Array
from fim_planner.planning.guidance import clamp
from fim_planner.planning.policy import Policy
from fim_planner.planning.refinement import refine
from fim_planner.planning.schedule import Schedule, follow_table
from fim_planner.planning.situation import Plan, Situation
from fim_planner.scenario.problem import Scenario

Sample = tuple[float, float, float, float, float]
"""A time, the pose that was flown then, and the integral of the commanded turn rates."""

_SEARCHES_PER_HORIZON = 5
_SEARCH_DRIFT = math.log(9.0)
_SEARCH_WIND = 0.05  # of the airspeed
_HEADING_RESPONSE = 2.0  # seconds


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that a plan depends on. It never changes, so any thread may plan from it."""

    mission: int
    scenario: Scenario
    epoch: float
    """The time that the scenario's prior describes. It contains what was measured until then."""
    policy: Policy
    refined: bool
    adaptive: bool
    track: tuple[Sample, ...]
    """Ends with the present."""
    end: float


@dataclass(frozen=True, eq=False)
class Course:
    """A plan for a mission under way. The plan's times count from `epoch`."""

    mission: int
    epoch: float
    plan: Plan
    optimality_gap: float
    refined: bool
    handling: Handling
    """What the plan assumes. It starts `handling.turn_lag` after the snapshot's present."""

    @cached_property
    def schedule(self) -> Schedule:
        """The turn rates on the mission's clock."""
        return Schedule(self.plan.times + self.epoch, self.plan.turn_rates)

    def turn_rate(self, time: float, heading: float, interval: float, limit: float) -> float:
        """Return the rate to hold for `interval` so as to stay on this course's headings."""
        now, then = np.interp((time, time + interval), self.schedule.times, self.schedule.turned)
        error = wrap_angle(self.plan.poses[0, 2] + now - heading)
        return clamp(
            float((then - now) / interval + error / max(_HEADING_RESPONSE, interval)), limit
        )


class Replanner:
    """Remembers what successive plans share. Use it from one thread at a time."""

    def __init__(self) -> None:
        self._last: Snapshot | None = None
        self._collected: Array | float = 0.0
        self._course: Course | None = None
        self._searched: Snapshot | None = None

    def replan(self, snapshot: Snapshot, deadline: float = math.inf) -> Course:
        """Return the best course found by the `deadline`, on the clock of `time.monotonic`."""
        if self._last is None or self._last.mission != snapshot.mission:
            self._last = self._course = self._searched = None
        track, (time, x, y, heading, _) = np.array(snapshot.track), snapshot.track[-1]
        handling, turn_rate = Handling(snapshot.scenario.motion), 0.0
        if snapshot.adaptive:
            handling, turn_rate = learn_handling(handling.motion, track)
        lead = min(handling.turn_lag, (snapshot.end - time) / 2)
        handling = replace(handling, turn_lag=lead)
        scenario, policy = handling.applied_to(snapshot.scenario), snapshot.policy
        snapshot = replace(
            snapshot, scenario=scenario, policy=policy._replace(motion=handling.motion)
        )

        pose, collected = handling.lead((x, y, heading), turn_rate), self._collect(snapshot, track)
        if lead:  # the way to that pose is as good as flown
            way = np.array([[time, x, y, heading], [time + lead, *pose]])
            collected = collected + _along(snapshot, way, np.array([lead]))
        times = time + lead - snapshot.epoch, snapshot.end - snapshot.epoch
        situation = Situation(scenario, pose, *times, collected)
        if snapshot.refined:
            schedule = self._refine(snapshot, situation, deadline)
        else:
            schedule = follow_table(situation, snapshot.policy)
        plan = situation.assess(schedule.times, schedule.turn_rates, FINE)
        gap = situation.optimality_gap(schedule.times, schedule.turn_rates)
        self._course = Course(
            snapshot.mission, snapshot.epoch, plan, gap, snapshot.refined, handling
        )
        return self._course

    def _collect(self, snapshot: Snapshot, track: Array) -> Array:
        """Return the information along the track since the prior's epoch, and none from before."""
        last, since = self._last, snapshot.epoch
        if last and last.scenario.prior is snapshot.scenario.prior and last.epoch == since:
            since = max(since, last.track[-1][0])
        else:
            self._collected = 0.0
        self._last = snapshot
        track = track[max(int(np.searchsorted(track[:, TIME], since, "right")) - 1, 0) :]
        known = np.diff(track[:, TIME]) <= LONGEST_GAP
        durations = known * np.diff(np.maximum(track[:, TIME], since))
        self._collected = total = self._collected + _along(snapshot, track, durations)
        return total

    def _refine(self, snapshot: Snapshot, situation: Situation, deadline: float) -> Schedule:
        previous = None
        if self._course is not None:
            schedule = self._course.schedule
            previous = replace(schedule, times=schedule.times - snapshot.epoch)
        search = self._search_is_due(snapshot)
        if search:
            self._searched = snapshot
        return refine(situation, snapshot.policy, previous, search=search, deadline=deadline)

    def _search_is_due(self, snapshot: Snapshot) -> bool:
        """Polishing follows small changes. Only a search can find another kind of flight."""
        searched, scenario = self._searched, snapshot.scenario
        if searched is None:
            return True
        age = snapshot.track[-1][0] - searched.track[-1][0]
        old = searched.scenario.prior.advanced(snapshot.epoch - searched.epoch)
        moved = np.abs(old.means - scenario.prior.means)[:, :2].max()
        return bool(
            age >= scenario.horizon / _SEARCHES_PER_HORIZON
            or moved > 0.5 * min(scenario.aircraft.altitude, scenario.aircraft.turn_radius)
            or math.dist(searched.scenario.wind, scenario.wind)
            > _SEARCH_WIND * scenario.aircraft.speed
            or drift(old, scenario.prior) > _SEARCH_DRIFT
        )


def _along(snapshot: Snapshot, track: Array, durations: Array) -> Array:
    model = snapshot.scenario.information_model(FINE)
    return information_along(model, track[:, 1:4], track[:, TIME] - snapshot.epoch, durations)
