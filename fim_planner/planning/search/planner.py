"""One plan of a search after another: a route of waypoints, or lanes if they cost less."""

import math
import time
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

import numpy as np

from fim_planner.planning.controls import approach, hold_over, is_far
from fim_planner.planning.coverage.lanes import Lanes, new_lanes
from fim_planner.planning.coverage.settings import FOLLOWING
from fim_planner.planning.mode import Mode
from fim_planner.planning.search.annealing import MOST_WAYPOINTS
from fim_planner.planning.search.choosing import choose_route
from fim_planner.planning.search.deferral import Deferrals
from fim_planner.planning.search.fixing import fix_range
from fim_planner.planning.search.forecast import forecast_step, path_cost
from fim_planner.planning.search.prospects import FixLimits, Prospects, prospects
from fim_planner.planning.search.route import Route
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.settings import ANNEALING, SCOPE
from fim_planner.planning.search.sweeping import new_sweep
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario


class SearchPlanner:
    """Remembers what successive plans share."""

    def __init__(self, scenario: Scenario, window: float = FOLLOWING.window) -> None:
        """`window` is the most seconds of lanes in one plan."""
        self._scenario, self._window, self._plans, self._epoch = scenario, window, 0, 0.0
        self._route: Route | None = None
        self._lanes: Lanes | None = None
        self._laying: Generator[None, None, Lanes | None] | None = None
        self._lanes_have_lost, self._deferrals = False, Deferrals()

    def plan(self, situation: Situation, epoch: float = 0.0, deadline: float = math.inf) -> Route:
        """`epoch` is the belief's time, and the `deadline` is on the clock of `time.monotonic`."""
        last_tour = self._route.search.tour if self._route else ()
        search, belief = Search(situation, None, last_tour, self._fix_range), situation.belief
        if deferred := self._deferrals.update(search, epoch + situation.time):
            search = replace(search, deferred=deferred)
        is_sweeping = bool(search.unheard) and not search.in_contact
        if self._lanes:
            self._lanes.note_progress(epoch + situation.time)
        if self._lanes and is_sweeping:
            if lump := self._lanes.doubtful_contact(search, epoch):
                search = replace(search, focus=lump)
            elif self._lanes.still_suit(search, epoch):
                return self._along(self._lanes, search, epoch)
            else:
                self._lanes = None
        if self._lanes:
            self._lanes.leave()
        if not search.wanted:
            nearest = min(range(belief.targets), key=search.distance_to)
            centre = search.centre_on(belief.means[nearest, :2], nearest)
            seconds = SCOPE.closing_turns * math.tau / search.scenario.aircraft.max_turn_rate
            brief = replace(situation, end=min(situation.end, situation.time + seconds))
            return Route(search, Mode.HOLD, hold_over(brief, centre), centre)
        if is_far(search.scenario, search.position, search.nearest_place):
            self._route = None
            return Route(search, Mode.APPROACH, approach(situation, search.centre), search.centre)
        if not is_sweeping or self._lanes:
            self._laying = None
            return self._annealed(search, epoch, deadline)
        # Lanes that are being laid get all of the time, and the route is only kept going.
        route = self._annealed(search, epoch, -math.inf if self._laying else deadline)
        lanes = self._cheaper_lanes(route, epoch, deadline)
        return self._along(lanes, search, epoch) if lanes else route

    def prospects(self, route: Route) -> Prospects:
        search = route.search
        if search.focus is not None or search.deferred:
            search = Search(search.situation)
        return prospects(search, [route.path], self._fix_limits)

    def _along(self, lanes: Lanes, search: Search, epoch: float) -> Route:
        self._lanes, self._route = lanes, None
        controls = lanes.controls(search, epoch, self._window)
        return Route(search, Mode.SEARCH, controls, search.centre, lanes=lanes.ahead(search, epoch))

    def _cheaper_lanes(self, route: Route, epoch: float, deadline: float) -> Lanes | None:
        """Work on lanes until the deadline, and return them once they are laid if they win."""
        search, end = route.search, route.search.situation.end
        if self._laying is None and not self._lanes_have_lost and _falls_short(route):
            self._laying = new_lanes(search, epoch)
        try:
            now, longest = time.monotonic(), 0.0
            while self._laying and now + longest < deadline:  # so that the next step fits too
                next(self._laying)
                before, now = now, time.monotonic()
                longest = max(longest, now - before)
            return None
        except StopIteration as finished:
            lanes: Lanes | None = finished.value
        self._laying, self._lanes_have_lost = None, True
        if lanes is None:
            return None
        scenario, velocity = search.scenario, search.belief.centre_velocity
        sweep = new_sweep(scenario, search.sought, velocity, forecast_step(scenario))
        paths = lanes.ahead(search, epoch), route.path
        by_lanes, by_route = (path_cost(scenario, sweep, path, end) for path in paths)
        self._lanes_have_lost = (1.0 - ANNEALING.loyalty) * by_lanes > by_route
        return None if self._lanes_have_lost else lanes

    @cached_property
    def _fix_range(self) -> float:
        is_tour = self._scenario.prior.targets > 1
        return SCOPE.pass_margin * fix_range(self._scenario) if is_tour else 0.0

    @cached_property
    def _fix_limits(self) -> FixLimits:
        return FixLimits.of(self._scenario)

    def _annealed(self, search: Search, epoch: float, deadline: float) -> Route:
        last, now = self._route, epoch + search.situation.time
        previous = last.remaining(now - self._epoch) if last else None
        afresh = last is None or _is_outdated(last, search, now - self._epoch)
        if last and previous is not None and last.search.onward.size:
            joined = [t for t in search.in_contact if t not in last.search.in_contact]
            previous = np.vstack([previous, search.passes_of(joined)])[:MOST_WAYPOINTS]
        if search.focus is not None:
            previous, afresh = search.focus.mean[None], False
        self._plans, self._epoch = self._plans + 1, epoch
        self._route = choose_route(search, previous, afresh, self._plans, deadline)
        return self._route


def _is_outdated(last: Route, search: Search, time: float) -> bool:
    """Whether the last route is no better a guess than any other. Only its start was polished."""
    times = last.controls.times
    if last.mode != search.mode or time > times[len(times) // 4]:
        return True
    return search.mode is Mode.SEARCH and set(last.search.unheard) != set(search.unheard)


def _falls_short(route: Route) -> bool:
    """Whether a sweep ends before the horizon, and more likely than not without a detection."""
    ends_early = route.controls.times[-1] < route.search.situation.end
    return bool(ends_early and route.progress[-1].mean() < 0.5)
