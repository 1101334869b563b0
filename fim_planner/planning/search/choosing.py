"""Choose the route of a search: first guesses, of which the best are annealed."""

import math
from collections.abc import Iterator

import numpy as np

from fim_planner.model.belief import major_axis
from fim_planner.numerics.arrays import Array
from fim_planner.planning.coverage.swath import swath_of
from fim_planner.planning.search import patterns
from fim_planner.planning.search.annealing import MOST_WAYPOINTS, Annealer
from fim_planner.planning.search.route import Route
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.settings import ANNEALING


def choose_route(
    search: Search, previous: Array | None, afresh: bool, seed: int, deadline: float = math.inf
) -> Route:
    """Return the best route found by the `deadline`, on the clock of `time.monotonic`."""
    random, sites = np.random.default_rng(seed), _sites(search)
    annealer = Annealer(search.critic, sites, _scales(search, sites), random)
    guesses = [guess[:MOST_WAYPOINTS] for guess in _guesses(search, random, afresh)]
    if ways := search.ways:
        # Near a target the room by the borders matters, which a roomy route gives up.
        guesses = [ways.through(search.position, guess) for guess in guesses] + guesses * bool(
            search.in_contact
        )
    guesses = sorted((guess[:MOST_WAYPOINTS] for guess in guesses), key=annealer.cost)
    rivals = guesses[: 4 if afresh else 1]
    waypoints = annealer.length(rivals[0] if afresh or previous is None else previous)
    tries, heat = _tries(search, afresh, waypoints), ANNEALING.heat / waypoints

    def improved(route: Array, share: float, boldness: float = 1.0) -> tuple[float, Array]:
        return annealer.improve(route, math.ceil(share * tries), boldness * heat, deadline)

    share = 0.5 / (len(rivals) + (previous is not None))
    finalists = [improved(guess, share, 2.0) for guess in rivals]
    if previous is not None:
        cost, route = improved(previous, share)
        finalists.append(((1.0 - ANNEALING.loyalty) * cost, route))
    _, route = improved(min(finalists, key=lambda finalist: finalist[0])[1], 0.5)
    return Route.through(search, route)


def _tries(search: Search, afresh: bool, waypoints: int) -> int:
    if search.in_contact:
        return ANNEALING.tries * min(len(search.in_contact), 2)
    each = ANNEALING.fresh_tries if afresh else ANNEALING.tries_per_waypoint
    return max(each * waypoints, ANNEALING.tries)


def _sites(search: Search) -> Array:
    if search.in_contact:
        return np.concatenate(search.samples)
    return search.unheard_cloud.samples(128)


def _scales(search: Search, sites: Array) -> tuple[float, float]:
    turn, sigma = search.scenario.aircraft.turn_radius, math.sqrt(sites.var(axis=0).mean())
    return ANNEALING.nudge * turn, max(3.0 * turn, sigma)


def _guesses(search: Search, random: np.random.Generator, afresh: bool) -> Iterator[Array]:
    if not search.in_contact:
        width, turn = swath_of(search.scenario).width, search.scenario.aircraft.turn_radius
        yield from _sweeps(search, width, random, afresh)
        if search.looks_about:
            for wider in _sweeps(search, ANNEALING.weave_width * width, random, afresh):
                yield patterns.weave(search.position, wider, turn)
        return
    middles = np.array([np.median(some, axis=0) for some in search.samples])
    if search.is_long_tour:
        yield from (search.passes_of(search.in_contact), middles)
    else:
        yield from patterns.tours(search.position, middles, 4)
    if len(middles) == 1:
        yield from _passes(search, middles[0], random)


def _sweeps(
    search: Search, width: float, random: np.random.Generator, many: bool
) -> Iterator[Array]:
    cloud = search.unheard_cloud
    axis = major_axis(cloud.covariance)
    angles = (
        [0.0, math.pi / 2, axis, axis + math.pi / 2]
        if many
        else [axis + random.integers(2) * math.pi / 2]
    )
    for angle in angles:
        yield from patterns.mowings(patterns.lawnmower(cloud, width, angle))
    for _ in range(4 if many else 1):
        for way in (1.0, -1.0):
            yield patterns.spiral(cloud, width, random.uniform(0, math.tau), way, 24)
        yield next(
            patterns.tours(search.position, cloud.samples(64)[random.choice(64, 12, False)], 1)
        )


def _passes(search: Search, middle: Array, random: np.random.Generator) -> Iterator[Array]:
    """Yield ways to go by a place and round it, and ways through a few of its samples."""
    turn, (east, north) = search.scenario.aircraft.turn_radius, search.position - middle
    least = search.scenario.airspace.stand_off if search.scenario.airspace else 0.0
    for extra in (turn, 2.0 * turn, max(3.0 * turn, 0.4 * math.hypot(east, north))):
        radius = least + extra
        for way in (1.0, -1.0):
            angles = math.atan2(north, east) + way * np.arange(1, 7) * math.tau / 5
            yield middle + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(6):
        yield next(patterns.tours(search.position, random.choice(search.samples[0], 3, False), 1))
