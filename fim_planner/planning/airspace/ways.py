"""Short ways round zones, on a graph of the corners that see one another."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from fim_planner.model.aircraft import Motion
from fim_planner.model.airspace import (
    Airspace,
    Borders,
    clearance,
    clearances,
    escape_radius,
    polygons_of,
    rings_of,
)
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner_leaf, kernel
from fim_planner.planning.airspace.escape import Limits, slacks
from fim_planner.scenario.problem import Scenario

_BERTH = 0.5  # escape radii, at which a corner is passed
_MOST_CORNERS = 120
_RUNG = 1.08  # between the radii for which ways are worked out


class Ways:
    """Within one connected part of an airspace. Its `core` has the centres of all escapes."""

    def __init__(self, airspace: Airspace, radius: float, core: Any) -> None:
        self._airspace, self.limits = airspace, Limits.of(airspace, radius)
        self._core = Borders.around(core)

    def remoteness(self, places: Array) -> Array:
        """Return how far places (n, 2) lie beyond where the aircraft can go."""
        return -clearances(self._core, np.ascontiguousarray(places)) - self.limits.radius

    def roomy(self, places: Array) -> Array:
        """Return the nearest places (n, 2) round which an escape fits."""
        places, edges = np.array(places, float), self._core.edges
        cramped = clearances(self._core, places) < 0.0
        gaps, sides = places[cramped, None] - edges[:, :2], edges[:, 2:] - edges[:, :2]
        shares = ((gaps * sides).sum(axis=2) / ((sides**2).sum(axis=1) + 1e-30)).clip(0.0, 1.0)
        misses = gaps - shares[..., None] * sides
        places[cramped] -= misses[np.arange(len(misses)), (misses**2).sum(axis=2).argmin(axis=1)]
        return places

    def detour(self, start: Array, goal: Array) -> Array:
        """Return the corners (n, 2) to fly by, on the way to a roomy place. Often there is none."""
        if not _openings(self.limits, start[None], goal[None], True)[0, 0] and len(self._corners):
            corners, (lengths, before) = self._corners, self._graph
            out, home = _openings(self.limits, np.array([start, goal]), corners, True)
            out, home = (np.where(leg > 0.0, leg, math.inf) for leg in (out, home))
            totals = out[:, None] + lengths + home
            first, last = np.unravel_index(totals.argmin(), totals.shape)
            if totals[first, last] < math.inf:
                order = [last]
                while order[-1] != first:
                    order.append(before[first, order[-1]])
                return corners[order[::-1]]
        return np.empty((0, 2))

    def through(self, start: Array, waypoints: Array) -> Array:
        """Return a route that comes as near as it can to each waypoint, and goes round zones."""
        stops = np.vstack([start, self.roomy(waypoints)])
        legs = [[self.detour(stops[i - 1], stops[i]), stops[i]] for i in range(1, len(stops))]
        return np.vstack([part for leg in legs for part in leg])

    @cached_property
    def _corners(self) -> Array:
        radius, tolerance = self.limits.radius, 0.05 * self.limits.radius
        shape = self._airspace.shape.buffer(-(_BERTH * radius + self.limits.margin), 2)
        while True:
            # An airspace that is narrower than the guard's cushion has no corners to fly by.
            rings = [ring[:-1] for ring in rings_of(shape.simplify(tolerance))]
            corners = np.vstack([np.empty((0, 2)), *rings])
            corners = corners[np.abs(corners).max(axis=1) < 2.0 * MAX_DISTANCE]
            corners = corners[self.remoteness(corners) < 0.0]
            if len(corners) <= _MOST_CORNERS or tolerance > 0.3 * radius:
                return np.ascontiguousarray(corners[:: len(corners) // (3 * _MOST_CORNERS) + 1])
            tolerance *= 2.0

    @cached_property
    def _graph(self) -> tuple[Array, Array]:
        openings = _openings(self.limits, self._corners, self._corners, False)
        return shortest_path(openings, directed=False, return_predecessors=True)


def ways_from(scenario: Scenario, position: Array) -> Ways | None:
    """Return the ways in the part of the airspace that an aircraft is in, or nearest to."""
    return ways_in(scenario.airspace, scenario.motion, position)


def ways_in(airspace: Airspace | None, motion: Motion, position: Array) -> Ways | None:
    if airspace is None:
        return None
    parts = _parts(airspace, math.ceil(math.log(escape_radius(motion), _RUNG)))
    return min(parts, key=lambda part: part.remoteness(position[None])[0])


@lru_cache(maxsize=16)
def _parts(airspace: Airspace, rung: int) -> list[Ways]:
    radius = _RUNG**rung
    cores = polygons_of(airspace.core(radius))
    # A wind that was not foreseen may leave no room, and the guard then does what it can.
    return [Ways(airspace, radius, core) for core in cores] or _parts(airspace, rung - 1)


@kernel
def _openings(limits: Limits, starts: Array, ends: Array, loose: bool) -> Array:
    """Return the length of each straight leg that can be flown, and zero for the others."""
    lengths = np.zeros((len(starts), len(ends)))
    for i in range(len(starts)):
        for j in range(len(ends)):
            east, north = ends[j, 0] - starts[i, 0], ends[j, 1] - starts[i, 1]
            length = math.hypot(east, north) + 1e-6
            line = starts[i, 0], starts[i, 1], east / length, north / length
            lengths[i, j] = length * _is_open(limits, line, length, loose)
    return lengths


@inner_leaf
def _is_open(
    limits: Limits, line: tuple[float, float, float, float], length: float, loose: bool
) -> bool:
    """Whether a leg has an escape all along. A `loose` one may begin outside, and ends anyhow."""
    (start_x, start_y, east, north), radius, along = line, limits.radius, 0.0
    free = (0.0, length)
    if loose:
        free = max(-1.5 * clearance(limits.borders, start_x, start_y), 0.0), length - radius
    while along < length:
        x, y = start_x + along * east, start_y + along * north
        clear = clearance(limits.borders, x, y)
        if clear < 0.5 * limits.margin and along > free[0] + 0.2 * radius * loose:
            return False
        cramped = clear < 2.0 * radius + limits.margin
        judged = cramped and free[0] + radius * loose <= along <= free[1]
        if judged and max(slacks(limits, x, y, east, north)) < 0.0:
            return False
        along += max(clear - 2.0 * radius - limits.margin, 0.15 * radius)
    return True
