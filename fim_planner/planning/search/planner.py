"""One plan of a search after another."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from fim_planner.planning.controls import approach, hold_over, is_far
from fim_planner.planning.coverage.ground import wants_lanes
from fim_planner.planning.coverage.lanes import Lanes
from fim_planner.planning.coverage.settings import FOLLOWING
from fim_planner.planning.mode import Mode
from fim_planner.planning.search.annealing import MOST_WAYPOINTS
from fim_planner.planning.search.choosing import choose_route
from fim_planner.planning.search.prospects import Prospects, closing_time, prospects
from fim_planner.planning.search.route import Route
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.settings import SCOPE
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario


class SearchPlanner:
    """Remembers what successive plans share."""

    def __init__(self, scenario: Scenario, window: float = FOLLOWING.window) -> None:
        """`window` is the most seconds of lanes in one plan."""
        self._scenario, self._window, self._plans, self._epoch = scenario, window, 0, 0.0
        self._route: Route | None = None
        self._lanes: Lanes | None = None
        self._lanes_fit = True

    def plan(self, situation: Situation, epoch: float = 0.0, deadline: float = math.inf) -> Route:
        """`epoch` is the belief's time, and the `deadline` is on the clock of `time.monotonic`."""
        last_tour = self._route.search.tour if self._route else ()
        search, belief = Search(situation, last_tour=last_tour), situation.belief
        is_sweeping, lump = bool(search.unheard) and not search.in_contact, None
        if self._lanes:
            self._lanes.note_progress(epoch + situation.time)
            lump = self._lanes.doubtful_contact(search, epoch) if is_sweeping else None
        if is_sweeping and lump is None and (lanes := self._lanes_for(search, epoch)):
            controls, self._route = lanes.controls(search, epoch, self._window), None
            centre = search.centre_on(search.nearest_place, search.wanted[0])
            return Route(search, Mode.SEARCH, controls, centre, lanes=lanes.ahead(search, epoch))
        if self._lanes:
            self._lanes.leave()
        if lump is not None:
            search = Search(situation, lump)
        if not search.wanted:
            nearest = min(range(belief.targets), key=search.distance_to)
            centre = search.centre_on(belief.means[nearest, :2], nearest)
            seconds = SCOPE.hold_turns * math.tau / search.scenario.aircraft.max_turn_rate
            brief = replace(situation, end=min(situation.end, situation.time + seconds))
            return Route(search, Mode.HOLD, hold_over(brief, centre), centre)
        if is_far(search.scenario, search.position, search.nearest_place):
            self._route, centre = None, search.centre_on(search.nearest_place, search.wanted[0])
            return Route(search, Mode.APPROACH, approach(situation, centre), centre)
        return self._annealed(search, epoch, deadline)

    def prospects(self, route: Route) -> Prospects:
        search = route.search if route.search.focus is None else Search(route.search.situation)
        times, rates = route.controls.times, route.controls.turn_rates
        path = route.lanes or (times, search.situation.poses(times, rates))
        return prospects(search, [path], self._closing_time)

    def _lanes_for(self, search: Search, epoch: float) -> Lanes | None:
        """Lanes are kept for as long as they suit the belief, however little of it is left."""
        if self._lanes and self._lanes.still_suit(search, epoch):
            return self._lanes
        self._lanes = None
        is_near = not is_far(search.scenario, search.position, search.nearest_place)
        if self._lanes_fit and is_near and wants_lanes(search):
            self._lanes = Lanes.laid(search, epoch)
            self._lanes_fit = self._lanes is not None
        return self._lanes

    @cached_property
    def _closing_time(self) -> float:
        return closing_time(self._scenario)

    def _annealed(self, search: Search, epoch: float, deadline: float) -> Route:
        last, now = self._route, epoch + search.situation.time
        previous = last.remaining(now - self._epoch) if last else None
        afresh = last is None or set(last.search.unheard) != set(search.unheard)
        if last and previous is not None and last.search.onward.size:
            joined = [t for t in search.in_contact if t not in last.search.in_contact]
            previous = np.vstack([previous, search.belief.means[joined, :2]])[:MOST_WAYPOINTS]
        if search.focus is not None:
            previous, afresh = search.focus.mean[None], False
        self._plans, self._epoch = self._plans + 1, epoch
        self._route = choose_route(search, previous, afresh, self._plans, deadline)
        return self._route
