"""Improve a route by simulated annealing.

The cost has many valleys, between orders of places and ways round, which no gradient crosses.
"""

import math
import time

import numpy as np

from fim_planner.model.geometry import X, Y
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf, leaf
from fim_planner.planning.search.cost import Critic, route_cost
from fim_planner.planning.search.settings import ANNEALING

MOST_WAYPOINTS = 48
DRAWS = 6
"""Uniform numbers for each try."""

_BEND, _APPEND, _VISIT, _SWAP, _REMOVE, _REVERSE, _KINDS = range(7)  # of change, besides nudges
_STINT = 80  # tries between looks at the clock

_Walk = tuple[float, int, float, int]  # the cost and length of the best route, and of the present


class Annealer:
    """`sites` (n, 2) are places worth flying to, and `scales` the least and most to nudge by."""

    def __init__(
        self, critic: Critic, sites: Array, scales: tuple[float, float], random: np.random.Generator
    ) -> None:
        self._critic, self._sites, self._scales, self._random = critic, sites, scales, random

    def cost(self, route: Array) -> float:
        return route_cost(self._critic, np.ascontiguousarray(route), len(route), math.inf)[0]

    def length(self, route: Array) -> int:
        """Return how many of a route's waypoints matter to its cost."""
        return route_cost(self._critic, np.ascontiguousarray(route), len(route), math.inf)[1]

    def improve(
        self, route: Array, tries: int, heat: float, deadline: float = math.inf
    ) -> tuple[float, Array]:
        """Return the best route met, and its cost. `heat` is a share of the cost, and cools.

        A `deadline`, on the clock of `time.monotonic`, changes nothing unless it is reached.
        """
        routes, count = np.zeros((3, MOST_WAYPOINTS, 2)), min(len(route), MOST_WAYPOINTS)
        routes[:, :count], draws = route[:count], self._random.random((tries, DRAWS))
        cost, count = route_cost(self._critic, routes[0], count, math.inf)
        heats = heat * ANNEALING.cooling ** (np.arange(tries) / tries)
        walk, choices = (cost, count, cost, count), (self._sites, self._scales)
        for first in range(0, tries, _STINT):
            if time.monotonic() <= deadline:
                stint = slice(first, first + _STINT)
                walk = _anneal(self._critic, routes, walk, *choices, heats[stint], draws[stint])
        least, best_count, _, _ = walk
        return least, routes[0, :best_count]


@leaf
def _anneal(
    critic: Critic,
    routes: Array,
    walk: _Walk,
    sites: Array,
    scales: tuple[float, float],
    heats: Array,
    draws: Array,
) -> _Walk:
    best, present, trial = routes[0], routes[1], routes[2]
    least, best_count, cost, count = walk
    for turn in range(len(draws)):
        _copy(present, trial, count)
        trial_count = _change(critic, trial, count, sites, scales, draws[turn])
        temperature = heats[turn] * least
        limit = cost - temperature * math.log(1.0 - draws[turn, DRAWS - 1])
        trial_cost, trial_count = route_cost(critic, trial, trial_count, limit)
        if trial_cost < limit:
            cost, count = trial_cost, trial_count
            _copy(trial, present, count)
            if cost < least:
                least, best_count = cost, count
                _copy(trial, best, count)
    return least, best_count, cost, count


@inner_leaf
def _change(
    critic: Critic,
    route: Array,
    count: int,
    sites: Array,
    scales: tuple[float, float],
    draws: Array,
) -> int:
    """Change a route at random, more often near its start. Return its new length."""
    kind = math.floor(_KINDS * (draws[0] - ANNEALING.nudge_share) / (1.0 - ANNEALING.nudge_share))
    at = int(count * draws[1] ** ANNEALING.early_bias)
    size, angle = scales[0] * (scales[1] / scales[0]) ** draws[2], math.tau * draws[3]
    east, north = size * math.cos(angle), size * math.sin(angle)
    site, other = sites[int(len(sites) * draws[4])], int(count * draws[4])
    if kind < 0:  # two waypoints together shift a whole lane
        for i in range(at, min(at + (2 if kind == -1 else 1), count)):
            route[i, 0], route[i, 1] = route[i, 0] + east, route[i, 1] + north
    elif kind == _BEND and count < len(route):
        x, y = (route[at - 1, X], route[at - 1, Y]) if at else critic.pace.start[:2]
        x, y = x + draws[4] * (route[at, X] - x), y + draws[4] * (route[at, Y] - y)
        return _insert(route, count, at, x + east, y + north)
    elif kind <= _VISIT and count < len(route):
        return _insert(route, count, count if kind == _APPEND else at, site[0], site[1])
    elif kind <= _SWAP:
        route[at, 0], route[at, 1] = site[0], site[1]
    elif kind == _REMOVE and count > 1:
        for i in range(at, count - 1):
            route[i, 0], route[i, 1] = route[i + 1, 0], route[i + 1, 1]
        return count - 1
    else:  # fly a stretch the other way
        first, last = min(at, other), max(at, other)
        for i in range((last - first + 1) // 2):
            for axis in range(2):
                one, two = route[first + i, axis], route[last - i, axis]
                route[first + i, axis], route[last - i, axis] = two, one
    return count


@inlined
def _insert(route: Array, count: int, at: int, x: float, y: float) -> int:
    for i in range(count, at, -1):
        route[i, 0], route[i, 1] = route[i - 1, 0], route[i - 1, 1]
    route[at, 0], route[at, 1] = x, y
    return count + 1


@inlined
def _copy(source: Array, target: Array, count: int) -> None:
    for i in range(count):
        target[i, 0], target[i, 1] = source[i, 0], source[i, 1]
