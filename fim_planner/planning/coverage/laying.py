"""Lay the lanes of a search: try several families, order the best, and join them into one track."""

import cmath
from collections.abc import Callable, Generator, Iterator
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from fim_planner.model.airspace import clearances
from fim_planner.numerics.arrays import Array
from fim_planner.planning.airspace.escape import Limits, planning_limits
from fim_planner.planning.coverage.dubins import ways_between
from fim_planner.planning.coverage.ground import Ground, mean_speed
from fim_planner.planning.coverage.layouts import layouts
from fim_planner.planning.coverage.ordering import Tour
from fim_planner.planning.coverage.settings import TOUR
from fim_planner.planning.coverage.stretches import stretches_of
from fim_planner.planning.coverage.swath import Swath
from fim_planner.planning.coverage.track import GroundTrack
from fim_planner.planning.coverage.trails import trails_of
from fim_planner.planning.search.forecast import forecast_step, path_cost
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.settings import COST
from fim_planner.planning.search.sweeping import sweep_over

_POINTS_IN_A_RADIUS = 5


class _Stage(NamedTuple):
    cost: float
    track: GroundTrack
    tour: Tour


class Joiner:
    """Makes the turns between lanes, within the airspace if there is a way."""

    def __init__(self, search: Search, swath: Swath) -> None:
        self.limits = planning_limits(search.scenario, search.belief, search.situation.time)
        self._ways, self._radius = search.ways, swath.turn_radius
        self.spacing = min(swath.turn_radius, 2.0 * swath.width) / _POINTS_IN_A_RADIUS

    def between(self, start: complex, first: float, end: complex, last: float) -> Array:
        """Return the places after one pose, and up to another."""
        poses = [(start, first), (end, last)]
        if self._ways:
            ends = (np.array([place.real, place.imag]) for place in (start, end))
            stops = [start, *(self._ways.detour(*ends) @ np.array([1.0, 1j])).tolist(), end]
            legs = [(b - a) / (abs(b - a) + 1e-9) for a, b in pairwise(stops)]
            courses = [cmath.phase(into + out) for into, out in pairwise(legs)]
            poses[1:1] = zip(stops[1:-1], courses, strict=True)
        return np.concatenate([self._turn(*one, *other) for one, other in pairwise(poses)])

    def _turn(self, start: complex, first: float, end: complex, last: float) -> Array:
        ways = ways_between(start, first, end, last, self._radius, self.spacing)
        if not self.limits.radius:
            return ways[0]
        return min(ways, key=lambda way: len(way) + COST.trespass * _trespass(self.limits, way))


def _trespass(limits: Limits, way: Array) -> int:
    clear = clearances(limits.borders, np.column_stack([way.real, way.imag]))
    return int(np.count_nonzero(clear < limits.margin) + np.count_nonzero(clear < 0.0))


def lay_lanes(search: Search, ground: Ground) -> Generator[None, None, GroundTrack | None]:
    """Yield after each short step. Return the cheapest track, if any lane fits the airspace."""
    joiner, heading = Joiner(search, ground.swath), course_of(search)
    cost_of = _cost_over(search, ground)
    yield
    trails, between_trails = yield from trails_of(ground)
    families = []
    for lanes in layouts(ground):
        families.append([(ground, lanes)])
        if trails:
            families.append([(ground, trails), (between_trails, lanes)])
        yield

    # Annealing is blind to what turns see, so it can spoil a track. Every stage's is kept.
    stages: list[_Stage] = []

    def note(tour: Tour) -> Iterator[None]:
        track = GroundTrack.through(_joined(tour, ground, heading, joiner), joiner.spacing)
        yield
        stages.append(_Stage(cost_of(track), track, tour))

    share = TOUR.tries // len(families)
    for family in families:
        if len((stretches := stretches_of(ground, family, joiner.limits)).ends):
            tour = Tour(ground, stretches, heading, joiner.limits.borders)
            yield from tour.improve(share, TOUR.heat / 2)
            yield from note(tour)
            stages[:] = [min(stages, key=attrgetter("cost"))]
        yield
    if not stages:
        return None
    tour = stages[0].tour
    for annealing in (tour.improve(TOUR.tries, TOUR.heat), tour.fill(share)):
        yield from annealing
        yield from note(tour)
    return min(stages, key=attrgetter("cost")).track


def course_of(search: Search) -> float:
    """Return the aircraft's course over ground that drifts with the targets."""
    motion, drift = search.scenario.motion, complex(*search.belief.centre_velocity)
    nose = cmath.exp(1j * search.situation.pose[2])
    return cmath.phase(motion.speed * nose + complex(motion.wind_x, motion.wind_y) - drift)


def _cost_over(search: Search, ground: Ground) -> Callable[[GroundTrack], float]:
    """Tracks differ by parts in a thousand, so they are scored on the ground's own fine grid."""
    flat, speed = search.scenario.flattened, mean_speed(search.scenario)
    (values, *corner, cell), seconds = ground.density, ground.length / speed
    masses = cell**2 * values[..., None].astype(float)
    sweep = sweep_over(flat, masses, np.array(corner), cell, forecast_step(flat))
    return lambda track: path_cost(flat, sweep, track.path(0.0, speed, seconds), seconds)


def _joined(tour: Tour, ground: Ground, heading: float, joiner: Joiner) -> Array:
    """Return the aircraft's places, which put the middle of its swath on each leg in turn."""
    lanes: list[list[tuple[Array, Array]]] = []
    for before, leg in pairwise([-3, *tour.legs]):
        middles, directions = tour.stretches.along(leg // 2, bool(leg % 2))
        is_next = leg - before == 2 - 4 * (leg % 2)
        if not (is_next and abs(middles[0] - lanes[-1][-1][0][-1]) < 1.5 * ground.swath.width):
            lanes.append([])
        lanes[-1].append((middles, directions))
    parts = [np.array([ground.start])]
    for middles, directions in (np.hstack(lane) for lane in lanes):
        places, place = middles - ground.swath.offset * directions, complex(parts[-1][-1])
        way = joiner.between(place, heading, places[0], cmath.phase(directions[0]))
        parts += [way, _rounded(places, joiner.spacing)]
        heading = cmath.phase(directions[-1])
    return np.concatenate([*parts, [parts[-1][-1] + ground.swath.width * cmath.exp(1j * heading)]])


def _rounded(places: Array, spacing: float) -> Array:
    """A polygon would be flown as a jerk at each corner."""
    along = np.append(0.0, np.cumsum(np.abs(np.diff(places)) + 1e-6))
    if len(places) < 3:
        return places
    return CubicSpline(along, places)(np.linspace(0.0, along[-1], int(along[-1] / spacing) + 2))
