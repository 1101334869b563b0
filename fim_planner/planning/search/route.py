"""A route: the next stretch of a search."""

import math
from dataclasses import dataclass, field

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.planning.controls import Controls
from fim_planner.planning.guidance import Centre
from fim_planner.planning.mode import Mode
from fim_planner.planning.search.rollout import fly_route
from fim_planner.planning.search.search import Search


@dataclass(frozen=True, eq=False)
class Route:
    """Times count from that of the search's belief."""

    search: Search
    mode: Mode
    controls: Controls
    centre: Centre
    """What is approached or circled, or the patch that the table is placed on."""
    waypoints: Array = field(default_factory=lambda: np.empty((0, 2)))
    """Only the refined policy has any."""
    arrivals: Array = field(default_factory=lambda: np.empty(0))
    """When each is reached, or infinity."""
    lanes: tuple[Array, Array] | None = None
    """If it is along lanes, the times and poses of all that is left of them."""

    @classmethod
    def through(cls, search: Search, waypoints: Array) -> "Route":
        flown, waypoints = search.critic.flown, np.ascontiguousarray(waypoints)
        arrivals = np.full(len(waypoints), math.inf)
        reached = fly_route(search.pace, waypoints, len(waypoints), flown)
        arrivals[:reached] = flown.arrivals[:reached]
        controls = Controls(search.pace.times, flown.turn_rates.copy())
        centre = search.centre_on(search.nearest_place, search.wanted[0])
        return cls(search, search.mode, controls, centre, waypoints, arrivals)

    def remaining(self, time: float) -> Array:
        """Return the waypoints that are still ahead, or else the last."""
        passed = int(np.searchsorted(self.arrivals, time, "right"))
        return self.waypoints[min(passed, len(self.arrivals) - 1) :]
