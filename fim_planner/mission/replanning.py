"""The slow half of the online planner: from a snapshot of the mission to a new course."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fim_planner.mission.handling import LONGEST_GAP, TIME, Handling, learn_handling
from fim_planner.model.aircraft import wrap_angle
from fim_planner.model.belief import drift
from fim_planner.model.cloud import Cloud
from fim_planner.model.expectation import FINE
from fim_planner.model.information import rates_on_legs
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.packed import pack
from fim_planner.planning.controls import Controls, follow_table, must_approach
from fim_planner.planning.guidance import clamp
from fim_planner.planning.informed import InformedPolicy
from fim_planner.planning.policy import Policy
from fim_planner.planning.refinement import refine
from fim_planner.planning.search.planner import Leg, SearchPlanner, faded
from fim_planner.planning.search.prospects import Prospects
from fim_planner.planning.search.search import Search
from fim_planner.planning.situation import Plan, Situation
from fim_planner.scenario.problem import Scenario

_SEARCHES_PER_HORIZON = 5
_SEARCH_DRIFT = math.log(9.0)
_SEARCH_WIND = 0.05  # of the airspeed
_HEADING_RESPONSE = 2.0  # seconds


class Sample(NamedTuple):
    """A pose that was flown."""

    time: float
    x: float
    y: float
    heading: float
    commanded: float
    """The integral of the commanded turn rates."""
    bank: float = 0.0


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """All that a plan depends on. It never changes, so any thread may plan from it."""

    mission: int
    scenario: Scenario
    clouds: tuple[Cloud, ...]
    """The whole shape of the belief, or empty if the scenario has that."""
    epoch: float
    """The time that the scenario's prior describes. It contains what was measured until then."""
    policy: Policy | None
    refined: bool
    adaptive: bool
    track: tuple[Sample, ...]
    """Ends with the present."""
    end: float


@dataclass(frozen=True, eq=False)
class ActivePlan:
    """A plan for a mission under way. The plan's times count from `epoch`."""

    mission: int
    epoch: float
    plan: Plan
    optimality_gap: float
    refined: bool
    handling: Handling
    """What the plan assumes. It starts `handling.turn_lag` after the snapshot's present."""
    leg: Leg | None = None
    """In a search. The plan then predicts no gain."""
    forecast: Callable[[], Prospects] | None = None
    detour_end: float = -math.inf
    """Until when it goes round a zone, and is flown under either policy."""
    known: Array | None = None
    """The triangles of the information in hand as it begins."""
    informed: InformedPolicy | None = None
    """The table's policy for that information, if the table has the information to go."""

    @cached_property
    def prospects(self) -> Prospects | None:
        return self.forecast() if self.forecast else None

    @cached_property
    def schedule(self) -> Controls:
        """The turn rates on the mission's clock."""
        return Controls(self.plan.times + self.epoch, self.plan.turn_rates)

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
        self._last: PlanRequest | None = None
        self._collected: Array | float = 0.0
        self._course: ActivePlan | None = None
        self._searched: PlanRequest | None = None
        self._searcher: SearchPlanner | None = None
        self._clouds: tuple[Cloud, ...] = ()

    def replan(self, snapshot: PlanRequest, deadline: float = math.inf) -> ActivePlan:
        """Return the best course found by the `deadline`, on the clock of `time.monotonic`."""
        if self._last is None or self._last.mission != snapshot.mission:
            self._last = self._course = self._searched = self._searcher = None
        track, (time, x, y, heading, *_) = np.array(snapshot.track), snapshot.track[-1]
        handling, turn_rate = Handling(snapshot.scenario.motion), 0.0
        if snapshot.adaptive:
            handling, turn_rate = learn_handling(handling.motion, track)
        lead = min(handling.turn_lag, (snapshot.end - time) / 2)
        handling = replace(handling, turn_lag=lead)
        policy = snapshot.policy and snapshot.policy._replace(motion=handling.motion)
        snapshot = replace(snapshot, scenario=handling.applied_to(snapshot.scenario), policy=policy)
        times = time + lead - snapshot.epoch, snapshot.end - snapshot.epoch
        situation = Situation(snapshot.scenario, handling.lead((x, y, heading), turn_rate), *times)
        plan = self._plan_search if snapshot.scenario.is_search else self._plan_flight
        self._course, self._last = plan(snapshot, situation, track, handling, deadline), snapshot
        return self._course

    def _plan_flight(
        self,
        snapshot: PlanRequest,
        situation: Situation,
        track: Array,
        handling: Handling,
        deadline: float,
    ) -> ActivePlan:
        collected = self._collect(snapshot, track)
        time, *pose = snapshot.track[-1][:4]
        lead = handling.turn_lag
        if lead:  # the way to the plan's first pose is as good as flown
            way = np.array([[time, *pose], [time + lead, *situation.pose]])
            collected = collected + _along(snapshot, way, np.array([lead]))
        situation, policy = replace(situation, collected=collected), snapshot.policy
        assert policy is not None, "only a search does without a table"
        if snapshot.refined and not must_approach(situation, policy.centre):
            schedule = self._refine(snapshot, situation, policy, deadline)
        else:
            schedule = follow_table(situation, policy)
        plan = situation.assess(schedule.times, schedule.turn_rates, FINE)
        gap = situation.optimality_gap(schedule.times, schedule.turn_rates)
        informed = None
        if policy.to_go.size and not snapshot.refined:
            informed = InformedPolicy(situation.scenario, policy, situation.end)
        return ActivePlan(
            mission=snapshot.mission,
            epoch=snapshot.epoch,
            plan=plan,
            optimality_gap=gap,
            refined=snapshot.refined,
            handling=handling,
            detour_end=schedule.detour_end,
            known=pack(situation.known),
            informed=informed,
        )

    def _plan_search(
        self,
        snapshot: PlanRequest,
        situation: Situation,
        track: Array,
        handling: Handling,
        deadline: float,
    ) -> ActivePlan:
        scenario, (track, since, continued) = snapshot.scenario, self._news(snapshot, track)
        if not continued:
            self._clouds = snapshot.clouds or scenario.clouds()
        # With no estimator, or between its messages, the ground flown over is taken to be silent.
        if track[-1, TIME] - since > LONGEST_GAP * (not continued):
            times = np.maximum(track[:, TIME], since) - snapshot.epoch
            self._clouds = faded(scenario, self._clouds, times, track[:, 1:4])
        self._searcher = searcher = self._searcher or SearchPlanner(scenario)
        table = None if snapshot.refined else snapshot.policy
        leg = searcher.plan(Search(situation, self._clouds), table, snapshot.epoch, deadline)
        times, rates = leg.schedule.times, leg.schedule.turn_rates
        plan = Plan(
            times, situation.poses(times, rates), rates, 0.0, 0.0, scenario.prior.covariances
        )
        forecast, self._searched = partial(searcher.prospects, leg), None
        course = ActivePlan(snapshot.mission, snapshot.epoch, plan, 0.0, snapshot.refined, handling)
        return replace(course, leg=leg, forecast=forecast, detour_end=leg.schedule.detour_end)

    def _news(self, snapshot: PlanRequest, track: Array) -> tuple[Array, float, bool]:
        """Return the track that no belief or earlier plan has counted, and when that began.

        Also say whether the last plan was made on this very belief.
        """
        last, since = self._last, snapshot.epoch
        continued = bool(
            last and last.scenario.prior is snapshot.scenario.prior and last.epoch == since
        )
        if last and continued:
            since = max(since, last.track[-1].time)
        return (
            track[max(int(np.searchsorted(track[:, TIME], since, "right")) - 1, 0) :],
            since,
            continued,
        )

    def _collect(self, snapshot: PlanRequest, track: Array) -> Array:
        """Return the information along the track since the prior's epoch, and none from before."""
        track, since, continued = self._news(snapshot, track)
        known = np.diff(track[:, TIME]) <= LONGEST_GAP
        durations = known * np.diff(np.maximum(track[:, TIME], since))
        total = (self._collected if continued else 0.0) + _along(snapshot, track, durations)
        self._collected = total
        return total

    def _refine(
        self, snapshot: PlanRequest, situation: Situation, policy: Policy, deadline: float
    ) -> Controls:
        previous = None
        if self._course is not None:
            schedule = self._course.schedule
            previous = replace(schedule, times=schedule.times - snapshot.epoch)
        search = self._search_is_due(snapshot)
        if search:
            self._searched = snapshot
        return refine(situation, policy, previous, search=search, deadline=deadline)

    def _search_is_due(self, snapshot: PlanRequest) -> bool:
        """Polishing follows small changes. Only a search can find another kind of flight."""
        searched, scenario = self._searched, snapshot.scenario
        if searched is None:
            return True
        age = snapshot.track[-1].time - searched.track[-1].time
        old = searched.scenario.prior.advanced(snapshot.epoch - searched.epoch)
        moved = np.abs(old.means - scenario.prior.means)[:, :2].max()
        return bool(
            age >= scenario.horizon / _SEARCHES_PER_HORIZON
            or moved > 0.5 * min(scenario.aircraft.altitude, scenario.aircraft.turn_radius)
            or math.dist(searched.scenario.wind, scenario.wind)
            > _SEARCH_WIND * scenario.aircraft.speed
            or drift(old, scenario.prior) > _SEARCH_DRIFT
        )


def _along(snapshot: PlanRequest, track: Array, durations: Array) -> Array:
    model = snapshot.scenario.information_model(FINE)
    rates = rates_on_legs(model, track[:, 1:4], track[:, TIME] - snapshot.epoch)
    return np.tensordot(durations, rates, 1)
