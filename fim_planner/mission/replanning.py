"""The slow half of the online planner: from a request to a new plan."""

import math
from dataclasses import replace
from functools import partial
from statistics import median_high

import numpy as np

from fim_planner.mission.active_plan import ActivePlan, PlanRequest
from fim_planner.mission.flown import LONGEST_STEP, SAMPLE, poses_of
from fim_planner.mission.handling import Handling, learn_handling
from fim_planner.model.belief import drift
from fim_planner.model.expectation import FINE
from fim_planner.model.information import rates_on_legs
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.packed import pack
from fim_planner.planning.controls import Controls, follow_table, must_approach
from fim_planner.planning.informed import InformedPolicy
from fim_planner.planning.policy import Policy
from fim_planner.planning.refinement import refine
from fim_planner.planning.search.planner import SearchPlanner
from fim_planner.planning.search.silent_flight import SilentFlight
from fim_planner.planning.situation import Plan, Situation

_RESTARTS_PER_HORIZON = 5
_RESTART_DRIFT = math.log(9.0)
_RESTART_WIND = 0.05  # of the airspeed


class Replanner:
    """Remembers what successive plans share. Use it from one thread at a time."""

    def __init__(self) -> None:
        self._last: ActivePlan | None = None
        self._collected: Array | float = 0.0
        self._restarted: PlanRequest | None = None
        self._search_planner: SearchPlanner | None = None
        self._silent_flight: SilentFlight | None = None

    def replan(self, request: PlanRequest, deadline: float = math.inf) -> ActivePlan:
        """Return the best plan found by the `deadline`, on the clock of `time.monotonic`."""
        if self._last is None or self._last.request.mission != request.mission:
            self._last = self._restarted = self._search_planner = None
        track, present = np.array(list(request.track), SAMPLE), request.track[-1]
        handling, turn_rate = Handling(request.scenario.motion), 0.0
        if request.adaptive:
            handling, turn_rate = learn_handling(handling.motion, track)
        lead = min(handling.turn_lag, (request.end - present.time) / 2)
        handling = replace(handling, turn_lag=lead)
        policy = request.policy and request.policy._replace(motion=handling.motion)
        request = replace(request, scenario=handling.applied_to(request.scenario), policy=policy)
        times = present.time + lead - request.epoch, request.end - request.epoch
        pose = handling.lead(present.pose, turn_rate)
        situation = Situation(
            request.scenario, request.belief, pose, *times, turn_rate=request.turn_rate
        )
        # A belief that is just wide for the stated turn radius may be narrow for the learnt one.
        plan = self._plan_search if situation.is_search or not policy else self._plan_flight
        self._last = plan(request, situation, self._uncounted(request, track), handling, deadline)
        return self._last

    def _plan_flight(
        self,
        request: PlanRequest,
        situation: Situation,
        track: Array,
        handling: Handling,
        deadline: float,
    ) -> ActivePlan:
        times, poses = track["time"] - request.epoch, poses_of(track)
        before = self._collected if self._has_planned_on(request) else 0.0
        self._collected = collected = before + _information_along(situation, times, poses)
        if handling.turn_lag:  # the way to the plan's first pose is as good as flown
            times, poses = (
                np.array([times[-1], situation.time]),
                np.array([poses[-1], situation.pose]),
            )
            collected = collected + _information_along(situation, times, poses, math.inf)
        situation, policy = replace(situation, collected=collected), request.policy
        assert policy is not None, "only a search does without a table"
        if request.refined and not must_approach(situation, policy.centre):
            controls = self._refine(request, situation, policy, deadline)
        else:
            controls = follow_table(situation, policy)
        informed = bool(policy.to_go.size) and not request.refined
        return ActivePlan(
            request,
            handling,
            situation.assess(controls.times, controls.turn_rates, FINE),
            situation.optimality_gap(controls.times, controls.turn_rates),
            controls.detour_end,
            known=pack(situation.known),
            informed=InformedPolicy(situation, policy) if informed else None,
        )

    def _plan_search(
        self,
        request: PlanRequest,
        situation: Situation,
        track: Array,
        handling: Handling,
        deadline: float,
    ) -> ActivePlan:
        scenario, times = request.scenario, track["time"] - request.epoch
        fresh = not self._has_planned_on(request)
        if fresh or self._silent_flight is None:
            self._silent_flight = SilentFlight(scenario, request.belief)
        # With no estimator, or one that has stopped, the ground flown over is taken to be silent.
        if not fresh or times[-1] > LONGEST_STEP:
            self._silent_flight.fly(times, poses_of(track))
        belief = self._silent_flight.belief
        found = request.found | set(scenario.found_targets(belief))
        reaches = [cloud.reach for target, cloud in enumerate(belief.clouds) if target not in found]
        scenario_now = scenario.reaching(median_high(reaches or [1.0]))
        situation = replace(situation, scenario=scenario_now, belief=belief, found=request.found)
        self._search_planner = planner = self._search_planner or SearchPlanner(scenario)
        route, self._restarted = planner.plan(situation, request.epoch, deadline), None
        times, rates = route.controls.times, route.controls.turn_rates
        return ActivePlan(
            request,
            handling,
            Plan(times, situation.poses(times, rates), rates, 0.0, 0.0, request.belief.covariances),
            detour_end=route.controls.detour_end,
            route=route,
            forecast=partial(planner.prospects, route),
        )

    def _has_planned_on(self, request: PlanRequest) -> bool:
        """Return whether the last plan was made on this very belief."""
        last = self._last and self._last.request
        return bool(last and last.belief is request.belief and last.epoch == request.epoch)

    def _uncounted(self, request: PlanRequest, track: Array) -> Array:
        """Return the end of the track, which neither the belief nor an earlier plan has counted."""
        since = request.epoch
        if self._last and self._has_planned_on(request):
            since = max(since, self._last.request.time)
        track = track[max(int(np.searchsorted(track["time"], since, "right")) - 1, 0) :].copy()
        if len(track) > 1 and track["time"][1] - track["time"][0] <= LONGEST_STEP:
            track["time"][0] = max(track["time"][0], since)
        return track

    def _refine(
        self, request: PlanRequest, situation: Situation, policy: Policy, deadline: float
    ) -> Controls:
        previous = None
        if self._last is not None:
            previous = replace(self._last.controls, times=self._last.controls.times - request.epoch)
        if multi_start := self._restart_is_due(request):
            self._restarted = request
        return refine(situation, policy, previous, multi_start=multi_start, deadline=deadline)

    def _restart_is_due(self, request: PlanRequest) -> bool:
        """Polishing follows small changes. Only a multi-start can find another kind of flight."""
        last, scenario = self._restarted, request.scenario
        if last is None:
            return True
        old = last.belief.advanced(request.epoch - last.epoch)
        moved = np.abs(old.means - request.belief.means)[:, :2].max()
        return bool(
            request.time - last.time >= scenario.horizon / _RESTARTS_PER_HORIZON
            or moved > 0.5 * min(scenario.heights.altitude, scenario.aircraft.turn_radius)
            or math.dist(last.scenario.wind, scenario.wind)
            > _RESTART_WIND * scenario.aircraft.speed
            or drift(old, request.belief) > _RESTART_DRIFT
        )


def _information_along(
    situation: Situation, times: Array, poses: Array, longest_step: float = LONGEST_STEP
) -> Array:
    rates, steps = rates_on_legs(situation.information_model(FINE), poses, times), np.diff(times)
    return np.tensordot(steps * (steps <= longest_step), rates, 1)
