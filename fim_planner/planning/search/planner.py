"""One plan of a search after another."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from fim_planner.planning.controls import approach, hold_over, is_far
from fim_planner.planning.coverage.ground import wants_lanes
from fim_planner.planning.coverage.lanes import Lanes, Laying
from fim_planner.planning.coverage.settings import FOLLOWING
from fim_planner.planning.mode import Mode
from fim_planner.planning.search.annealing import MOST_WAYPOINTS
from fim_planner.planning.search.choosing import choose_route
from fim_planner.planning.search.deferral import Deferrals
from fim_planner.planning.search.fixing import fix_range
from fim_planner.planning.search.prospects import FixLimits, Prospects, prospects
from fim_planner.planning.search.route import Route
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.settings import SCOPE
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario

_BRIEF = 2.0  # seconds in a plan while lanes are being laid, so that the next is due at once


class SearchPlanner:
    """Remembers what successive plans share."""

    def __init__(self, scenario: Scenario, window: float = FOLLOWING.window) -> None:
        """`window` is the most seconds of lanes in one plan."""
        self._scenario, self._window, self._plans, self._epoch = scenario, window, 0, 0.0
        self._route: Route | None = None
        self._lanes: Lanes | None = None
        self._laying: Laying | None = None
        self._lanes_fit, self._deferrals = True, Deferrals()

    def plan(self, situation: Situation, epoch: float = 0.0, deadline: float = math.inf) -> Route:
        """`epoch` is the belief's time, and the `deadline` is on the clock of `time.monotonic`."""
        last_tour = self._route.search.tour if self._route else ()
        search, belief = Search(situation, None, last_tour, self._fix_range), situation.belief
        if deferred := self._deferrals.update(search, epoch + situation.time):
            search = replace(search, deferred=deferred)
        is_sweeping, lump = bool(search.unheard) and not search.in_contact, None
        if self._lanes:
            self._lanes.note_progress(epoch + situation.time)
            lump = self._lanes.doubtful_contact(search, epoch) if is_sweeping else None
        if is_sweeping and lump is None and (route := self._along_lanes(search, epoch, deadline)):
            self._route = None
            return route
        self._laying = None
        if self._lanes:
            self._lanes.leave()
        if lump is not None:
            search = replace(search, focus=lump)
        if not search.wanted:
            nearest = min(range(belief.targets), key=search.distance_to)
            centre = search.centre_on(belief.means[nearest, :2], nearest)
            seconds = SCOPE.closing_turns * math.tau / search.scenario.aircraft.max_turn_rate
            brief = replace(situation, end=min(situation.end, situation.time + seconds))
            return Route(search, Mode.HOLD, hold_over(brief, centre), centre)
        if is_far(search.scenario, search.position, search.nearest_place):
            self._route = None
            return Route(search, Mode.APPROACH, approach(situation, search.centre), search.centre)
        return self._annealed(search, epoch, deadline)

    def prospects(self, route: Route) -> Prospects:
        search = route.search
        if search.focus is not None or search.deferred:
            search = Search(search.situation)
        times, rates = route.controls.times, route.controls.turn_rates
        path = route.lanes or (times, search.situation.poses(times, rates))
        return prospects(search, [path], self._fix_limits)

    def _along_lanes(self, search: Search, epoch: float, deadline: float) -> Route | None:
        """Lanes are kept for as long as they suit the belief, however little of it is left."""
        situation = search.situation
        if not (self._laying or (self._lanes and self._lanes.still_suit(search, epoch))):
            self._lanes = None
            is_near = not is_far(search.scenario, search.position, search.nearest_place)
            if self._lanes_fit and is_near and wants_lanes(search):
                self._laying = Laying(search, epoch)
        if self._laying:
            if not self._laying.finishes_by(deadline):
                brief = replace(situation, end=min(situation.end, situation.time + _BRIEF))
                return Route(search, Mode.SEARCH, hold_over(brief, search.centre), search.centre)
            self._lanes, self._laying = self._laying.lanes(), None
            self._lanes_fit = self._lanes is not None
        if self._lanes is None:
            return None
        controls = self._lanes.controls(search, epoch, self._window)
        ahead = self._lanes.ahead(search, epoch)
        return Route(search, Mode.SEARCH, controls, search.centre, lanes=ahead)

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
        afresh = last is None or set(last.search.unheard) != set(search.unheard)
        afresh = afresh or (last is not None and last.mode != search.mode)
        if last and previous is not None and last.search.onward.size:
            joined = [t for t in search.in_contact if t not in last.search.in_contact]
            previous = np.vstack([previous, search.passes_of(joined)])[:MOST_WAYPOINTS]
        if search.focus is not None:
            previous, afresh = search.focus.mean[None], False
        self._plans, self._epoch = self._plans + 1, epoch
        self._route = choose_route(search, previous, afresh, self._plans, deadline)
        return self._route
