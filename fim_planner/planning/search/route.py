"""A route: the next stretch of a search."""

import math
from dataclasses import dataclass, field

import numpy as np

from fim_planner.numerics.arrays import Array, Place
from fim_planner.planning.controls import Controls
from fim_planner.planning.guidance import Centre
from fim_planner.planning.mode import Mode
from fim_planner.planning.search.cost import route_cost
from fim_planner.planning.search.forecast import FlownPath
from fim_planner.planning.search.rollout import fly_route
from fim_planner.planning.search.search import Search


@dataclass(frozen=True, eq=False)
class Route:
    """Times count from that of the search's belief."""

    search: Search
    mode: Mode
    controls: Controls
    centre: Centre
    """What is approached or circled."""
    waypoints: Array = field(default_factory=lambda: np.empty((0, 2)))
    arrivals: Array = field(default_factory=lambda: np.empty(0))
    """When each is reached, or infinity."""
    lanes: FlownPath | None = None
    """If it is along lanes, the times and poses of all that is left of them."""
    destination: Place | None = None
    """Over terrain, where the aircraft will stay for long enough to come down to its altitude."""

    @classmethod
    def through(cls, search: Search, waypoints: Array) -> "Route":
        flown, waypoints = search.critic.flown, np.ascontiguousarray(waypoints)
        arrivals = np.full(len(waypoints), math.inf)
        reached = fly_route(search.pace, waypoints, len(waypoints), flown)
        arrivals[:reached] = flown.arrivals[:reached]
        controls = Controls(search.pace.times, flown.turn_rates.copy())
        mode, centre, destination = search.mode, search.centre, _destination(search)
        return cls(search, mode, controls, centre, waypoints, arrivals, None, destination)

    @property
    def path(self) -> FlownPath:
        """All that is planned, which along lanes is more than the controls."""
        times, rates = self.controls.times, self.controls.turn_rates
        return self.lanes or (times, self.search.situation.poses(times, rates))

    @property
    def progress(self) -> Array:
        """(steps, targets): how far each target is done along the waypoints."""
        route_cost(self.search.critic, self.waypoints, len(self.waypoints), math.inf)
        return self.search.critic.done

    def remaining(self, time: float) -> Array:
        """Return the waypoints that are still ahead, or else the last."""
        passed = int(np.searchsorted(self.arrivals, time, "right"))
        return self.waypoints[min(passed, len(self.arrivals) - 1) :]


def _destination(search: Search) -> Place | None:
    """A fleet is kept apart by its heights, and a camera's route suits the one that was planned."""
    scenario, belief = search.scenario, search.belief
    if not scenario.terrain or scenario.fleet or len(search.in_contact) != 1:
        return None
    [target] = search.in_contact
    if scenario.wide_targets(belief)[target] or any(one.field_of_view for one in scenario.sensors):
        return None
    return search.centre_on(belief.means[target, :2], target)[:2]
