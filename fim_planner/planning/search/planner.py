"""One plan of a search after another, under either policy."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array
from fim_planner.planning.controls import Controls, approach, follow_table, hold_over, is_far
from fim_planner.planning.guidance import Centre
from fim_planner.planning.policy import Policy
from fim_planner.planning.search.choosing import Route, choose_route, route_along
from fim_planner.planning.search.patches import likeliest_patch
from fim_planner.planning.search.prospects import (
    Prospects,
    closing_time,
    prospects,
    swept,
    unheard_at,
)
from fim_planner.planning.search.search import Search
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario

_NEVER_RULED_OUT = 0.002  # of a place's weight, however well it has been searched
_SETTLING = 0.8  # radians of the hardest turn, for which a route that closes in is kept
_HOLD_TURNS = 2.0
_PATCH_TURNS = 0.5  # to go once at a patch; with more, the table is in no hurry to get there


class Phase(Enum):
    APPROACH = auto()
    SEARCH = auto()
    CLOSE = auto()
    HOLD = auto()


@dataclass(frozen=True, eq=False)
class Leg:
    """The next stretch of a search. Times count from that of the belief."""

    search: Search
    phase: Phase
    schedule: Controls
    patch: Centre
    """What the table is placed on, or what is circled."""
    route_end: float = math.inf
    """When its last waypoint is reached, after which the schedule has no aim."""


class SearchPlanner:
    """Remembers what successive plans share."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._plans = scenario, 0
        self._route: Route | None = None
        self._epoch, self._chosen_at = 0.0, -math.inf
        self._patch: Array | None = None

    def plan(
        self, search: Search, table: Policy | None, epoch: float = 0.0, deadline: float = math.inf
    ) -> Leg:
        """Follow the `table` if there is one, and else refine. `epoch` is the belief's time."""
        situation, prior = search.situation, search.scenario.prior
        if not search.wanted:
            nearest = min(range(prior.targets), key=search.distance_to)
            centre = _centre(search, prior.means[nearest, :2], nearest)
            return Leg(
                search, Phase.HOLD, hold_over(_until(situation, _HOLD_TURNS), centre), centre
            )
        phase, nearest_place = (
            Phase.CLOSE if search.in_contact else Phase.SEARCH,
            search.nearest_place,
        )
        centre = _centre(search, nearest_place, search.wanted[0])
        if is_far(search.scenario, search.position, nearest_place):
            self._route = None
            return Leg(search, Phase.APPROACH, approach(situation, centre), centre)
        if table is None:
            route = self._refined(search, epoch, deadline)
            return Leg(search, phase, route.schedule, centre, float(route.arrivals[-1]))
        self._patch = likeliest_patch(search, None if search.in_contact else self._patch)
        centre = _centre(search, self._patch, search.wanted[0])
        window = _until(situation, _PATCH_TURNS, math.dist(search.position, self._patch))
        return Leg(search, phase, follow_table(window, table._replace(centre=centre)), centre)

    def prospects(self, leg: Leg) -> Prospects:
        return prospects(leg.search, leg.schedule, self._closing_time)

    @cached_property
    def _closing_time(self) -> float:
        return closing_time(self._scenario)

    def _refined(self, search: Search, epoch: float, deadline: float) -> Route:
        last, now = self._route, epoch + search.situation.time
        previous = last.remaining(now - self._epoch) if last else None
        afresh = last is None or last.unheard != frozenset(search.unheard)
        # Against the clock, plans come every second, and a new route each time rocks the wings.
        recent = (now - self._chosen_at) * search.scenario.aircraft.max_turn_rate < _SETTLING
        if (
            previous is not None
            and recent
            and search.in_contact
            and not afresh
            and deadline < math.inf
        ):
            self._route = route_along(search, previous)
        else:
            self._plans, self._chosen_at = self._plans + 1, now
            self._route = choose_route(search, previous, afresh, self._plans, deadline)
        self._epoch = epoch
        return self._route


def faded(
    scenario: Scenario, clouds: tuple[Cloud, ...], times: Array, poses: Array
) -> tuple[Cloud, ...]:
    """Return the beliefs after a path (n, 3) on which nothing was heard that was out of contact."""
    silent = [cloud for cloud in clouds if not cloud.heard]
    if scenario.footprint.everywhere or not silent or times[-1] <= times[0]:
        return clouds
    sweep = swept(scenario, silent, times, poses)[0]

    def fade(cloud: Cloud) -> Cloud:
        weights = cloud.weights * (unheard_at(sweep, cloud.points) + _NEVER_RULED_OUT)
        return Cloud(cloud.points, weights / weights.sum())

    return tuple(cloud if cloud.heard else fade(cloud) for cloud in clouds)


def _until(situation: Situation, turns: float, distance: float = 0.0) -> Situation:
    """Cut a situation short, to the time for flying a distance and then some turns."""
    aircraft = situation.scenario.aircraft
    seconds = distance / aircraft.speed + turns * math.tau / aircraft.max_turn_rate
    return replace(situation, end=min(situation.end, situation.time + seconds))


def _centre(search: Search, place: Array, target: int) -> Centre:
    prior = search.scenario.prior
    east, north = prior.means[target, 2:4] if prior.moving else (0.0, 0.0)
    return float(place[0]), float(place[1]), float(east), float(north)
