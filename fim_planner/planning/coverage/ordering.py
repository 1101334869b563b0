"""Choose and order stretches by annealing: the orienteering problem, with a reward for haste.

Ground of probability p, flown after the share s of the flight, lowers the cost of search/cost.py in
proportion to p (1 − s / (1 + failure)). The sum of those is a tour's worth.

All stretches are in one order, and those beyond the flight's length count for nothing. So one
move, which takes a chain of them elsewhere, also adds ground, drops it and undoes crossings. With
running sums along the order, the worth of a move takes a few lookups.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from fim_planner.model.airspace import Borders, clearance
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf, leaf
from fim_planner.planning.coverage.dubins import shortest_length
from fim_planner.planning.coverage.ground import Ground
from fim_planner.planning.coverage.settings import TOUR
from fim_planner.planning.coverage.stretches import Stretches
from fim_planner.planning.search.settings import ANNEALING, COST

_HASTE = 1.0 / (1.0 + COST.failure)
_DRAWS = 5  # uniform numbers for each try
_STINT = 20_000  # tries
_ENTERED, _LEFT, _CHANCE, _MOMENT = range(4)
_TO_THE_NEXT, _TO_A_BREAK, _WHOLE_WAY, _ANYWHERE = 0.35, 0.55, 0.75, 0.03  # shares of the moves


class Course(NamedTuple):
    """Leg 2s is stretch s flown forward, and leg 2s + 1 backward. The last stretch is the start."""

    exits: Array
    """(legs,): the place where each ends, which is where its reverse begins."""
    headings: Array
    lengths: Array
    """(stretches,), as is the next."""
    chances: Array
    neighbours: Array
    """(legs, n): legs that begin near the end of each."""
    ways: Array
    """(legs, legs): metres from one to the next, or zero until that is needed."""
    borders: Borders
    radius: float
    width: float
    length: float
    order: Array
    """(stretches,) of legs."""
    ranks: Array
    """(stretches,): where each is in the order."""
    sums: Array
    """(4, stretches): metres to each leg's start and end, and the running chance and its moment."""


class Tour:
    def __init__(
        self, ground: Ground, stretches: Stretches, heading: float, borders: Borders
    ) -> None:
        self.stretches, swath, count = stretches, ground.swath, len(stretches.ends) + 1
        ends = stretches.ends[:, ::-1].ravel()
        exits = np.append(stretches.places[ends], [ground.start] * 2)
        directions = stretches.directions[ends] * np.tile([1, -1], count - 1)
        directions = np.append(directions, [np.exp(1j * heading)] * 2)
        lengths, chances = np.append(stretches.lengths, 0.0), np.append(stretches.chances, 0.0)
        spans = lengths + swath.width
        timely = _timely(chances / spans * ground.nearness(exits[::2]), spans, ground.length)
        self._course = Course(
            exits,
            np.angle(directions),
            lengths,
            chances,
            _neighbours(exits, directions, swath.turn_radius),
            np.zeros((2 * count, 2 * count), np.float32),
            borders,
            swath.turn_radius,
            swath.width,
            float(ground.length),
            _lane_by_lane(exits, timely, swath.width),
            np.zeros(count, np.int64),
            np.zeros((4, count)),
        )
        # A stretch's length costs the poorest ground that is flown, and delays all that follows.
        poorest = np.percentile(chances[timely], 10) * (spans.sum() > ground.length)
        self._unit = poorest + _HASTE * chances[timely].sum() * spans.mean() / ground.length / 2
        self._timely = int(timely.sum())
        # An aeroplane does better to go on round a spiral than to turn into the nearest lane.
        self._prefer_to(np.append(2 * count - 2, 2 * np.argsort(~timely[:-1], kind="stable")))

    def improve(self, tries_each: int, heat: float) -> Iterator[None]:
        """Anneal the order, and yield after each stint. The old one is kept if it was better."""
        tries, random = tries_each * self._timely, np.random.default_rng(0)
        before = self._course.order.copy()
        for first in range(0, tries, _STINT):
            shares = np.arange(first, min(first + _STINT, tries)) / tries
            heats = heat * self._unit * ANNEALING.cooling**shares
            _anneal(self._course, heats, random.random((len(heats), _DRAWS)))
            yield
        self._prefer_to(before)

    def fill(self, tries_each: int) -> Iterator[None]:
        """Use the time that was charged for changes of lane, and that they do not take."""
        changes = np.count_nonzero(np.abs(np.diff(self.legs)) != 2) + 1
        spare = changes * TOUR.turn_charge * self._course.width
        self._course = self._course._replace(length=self._course.length + spare)
        yield from self.improve(tries_each, TOUR.heat * ANNEALING.cooling)

    def _prefer_to(self, other: Array) -> None:
        """Keep the better of the present order and another."""
        self.worth = self._adopt(max(self._course.order.copy(), other, key=self._adopt))

    def _adopt(self, order: Array) -> float:
        self._course.order[:] = order
        return _anneal(self._course, np.empty(0), np.empty((0, _DRAWS)))

    @property
    def legs(self) -> list[int]:
        """Those that there is time for, and the one in which it runs out."""
        course = self._course
        count = int(np.searchsorted(course.sums[_LEFT], course.length)) + 1
        return list(course.order[1:count].tolist())


def _timely(yields: Array, spans: Array, length: float) -> Array:
    """Return which stretches are the best that fit into a length."""
    best = np.argsort(-yields[:-1], kind="stable")
    timely = np.zeros(len(yields), bool)
    timely[best[: np.searchsorted(np.cumsum(spans[best]), length) + 1]] = True
    return timely


def _lane_by_lane(exits: Array, timely: Array, width: float) -> Array:
    """Return a first order, as a lawnmower or a spiral would be flown: the nearest lane next."""
    order, joins = [len(exits) - 2], np.abs(exits[:-4:2] - exits[3:-2:2]) < 1.5 * width
    breaks = np.flatnonzero(~joins | (timely[:-2] != timely[1:-1])) + 1
    runs = np.split(2 * np.arange(len(timely) - 1), breaks)
    left = [run for run in runs if timely[run[0] // 2]]
    starts = np.array([(exits[run[0] + 1], exits[run[-1]]) for run in left])
    for _ in left:
        which, backward = divmod(int(np.abs(starts - exits[order[-1]]).argmin()), 2)
        order += (left[which][::-1] + 1 if backward else left[which]).tolist()
        starts[which] = math.inf
    return np.array(order + (2 * np.flatnonzero(~timely[:-1])).tolist())


def _neighbours(exits: Array, directions: Array, radius: float) -> Array:
    """An aeroplane may need less time to a lane that is a turn away than to the next one."""
    tree = cKDTree(np.column_stack([exits.real, exits.imag])[:-2])
    found = []
    for aside, count in ((0.0, 2 * TOUR.neighbours), (2j, TOUR.neighbours), (-2j, TOUR.neighbours)):
        places = exits + aside * radius * directions
        nearest = list(range(1, min(count, tree.n) + 1))
        found.append(tree.query(np.column_stack([places.real, places.imag]), nearest)[1])
    return np.ascontiguousarray(np.hstack(found) ^ 1)


@leaf
def _anneal(course: Course, heats: Array, draws: Array) -> float:
    order, final = course.order, len(course.order) - 1
    flown = _sum_from(course, 0)
    worth = _worth_of(course, ((0, final), (-1, -1), (-1, -1), (-1, -1)))
    for turn in range(len(heats)):
        draw = draws[turn]
        at = int(draw[0] * (flown + 1))
        leg = course.neighbours[order[at], int(draw[1] * course.neighbours.shape[1])]
        if draw[1] < _ANYWHERE:
            leg = int(draw[1] / _ANYWHERE * 2 * final)
        head = course.ranks[leg // 2]
        tail = _end_of_chain(course, at, head, 1 if order[head] == leg else -1, draw[2], draw[3])
        low, high = min(head, tail), max(head, tail)
        if low < 1 or high > final or low <= at <= high or (order[head] == leg and head == at + 1):
            continue
        chain = (head, tail) if order[head] == leg else (-2 - head, tail)
        if low > at:
            parts = (0, at), chain, _span(at + 1, low - 1), _span(high + 1, final)
        else:
            parts = (0, low - 1), _span(high + 1, at), chain, _span(at + 1, final)
        trial = _worth_of(course, parts)
        if trial > worth + heats[turn] * math.log(1.0 - draw[4]):
            _rearrange(order, at, low, high, order[head] != leg)
            worth, flown = trial, _sum_from(course, min(at, low - 1))
    return worth


@inlined
def _span(first: int, last: int) -> tuple[int, int]:
    """A part is its first and last rank. The first is −1 if empty, or −2 − rank if reversed."""
    return (first, last) if first <= last else (-1, -1)


@inner_leaf
def _end_of_chain(course: Course, at: int, head: int, way: int, kind: float, draw: float) -> int:
    order, final = course.order, len(course.order) - 1
    if kind < _TO_THE_NEXT and at < final:  # so that both of its ends join well
        leg = course.neighbours[order[at + 1] ^ 1, int(draw * course.neighbours.shape[1])]
        tail = course.ranks[leg // 2]
        return tail if (tail - head) * way >= 0 else -1
    if kind < _TO_A_BREAK:
        tail, breaks = head, 1 + int(-3.0 * math.log(1.0 - draw))
        while 0 < tail + way <= final:
            breaks -= abs(order[tail + way] - order[tail]) != 2
            if breaks == 0:
                break
            tail += way
        return tail
    if kind < _WHOLE_WAY:
        return final if way > 0 else at + 1 if head > at else -1
    return head + way * int(TOUR.longest_chain * draw**2)


@inner_leaf
def _worth_of(course: Course, parts: tuple[tuple[int, int], ...]) -> float:
    sums, length, rate = course.sums, course.length, _HASTE / course.length
    worth, flown, last = 0.0, 0.0, -1
    for first, tail in parts:
        if first == -1:
            continue
        backward, head = first < 0, -2 - first if first < 0 else first
        way, before = -1 if backward else 1, flown
        flown += _way(course, last, course.order[head] ^ backward) if last >= 0 else 0.0
        # The metres at which a leg ends are `zero` plus `way` times a sum.
        row, zero = (
            _ENTERED if backward else _LEFT,
            flown - way * sums[_LEFT if backward else _ENTERED, head],
        )
        count = abs(tail - head) + 1
        flown, last = zero + way * sums[row, tail], course.order[tail] ^ backward
        if flown > length:
            count, beyond = 0, count - 1
            while count < beyond:
                middle = (count + beyond) // 2
                fits = zero + way * sums[row, head + way * middle] <= length
                count, beyond = (middle + 1, beyond) if fits else (count, middle)
            cut = head + way * count
            before = zero + way * sums[row, cut - way] if count else before
            share = (length - before) / (zero + way * sums[row, cut] - before + 1e-9)
            worth += (1.0 - _HASTE) * share * course.chances[course.order[cut] // 2]
        if count:
            low, high = (head - count + 1, head) if backward else (head, head + count - 1)
            chance = sums[_CHANCE, high] - (sums[_CHANCE, low - 1] if low else 0.0)
            moment = sums[_MOMENT, high] - (sums[_MOMENT, low - 1] if low else 0.0)
            worth += chance - rate * (zero * chance + way * moment)
        if flown > length:
            break
    return worth


@inner_leaf
def _rearrange(order: Array, at: int, low: int, high: int, backward: bool) -> None:
    """Put the legs from `low` to `high` after that `at`, by reversals."""
    if not backward:
        _reverse(order, low, high)
    if low > at:
        _reverse(order, at + 1, low - 1)
        _reverse(order, at + 1, high)
    else:
        _reverse(order, high + 1, at)
        _reverse(order, low, at)


@inlined
def _reverse(order: Array, low: int, high: int) -> None:
    for i in range((high - low + 2) // 2):
        order[low + i], order[high - i] = order[high - i] ^ 1, order[low + i] ^ 1


@inner_leaf
def _sum_from(course: Course, first: int) -> int:
    """Bring the sums up to date, and return the rank of the last leg that there is time for."""
    order, sums, flown = course.order, course.sums, first
    course.ranks[order[0] // 2] = 0
    for at in range(first + 1, len(order)):
        stretch = order[at] // 2
        entered = sums[_LEFT, at - 1] + _way(course, order[at - 1], order[at])
        chance, left = course.chances[stretch], entered + course.lengths[stretch]
        sums[_ENTERED, at], sums[_LEFT, at], course.ranks[stretch] = entered, left, at
        sums[_CHANCE, at] = sums[_CHANCE, at - 1] + chance
        sums[_MOMENT, at] = sums[_MOMENT, at - 1] + chance * (entered + left) / 2
        flown = at if left <= course.length else flown
    return flown


@inlined
def _way(course: Course, leg: int, following: int) -> float:
    if course.ways[leg, following] == 0.0:
        _measure(course, leg, following)
    return float(course.ways[leg, following])


@inner_leaf
def _measure(course: Course, leg: int, following: int) -> None:
    start, gap = course.exits[leg], course.exits[following ^ 1] - course.exits[leg]
    first, last = course.headings[leg], course.headings[following ^ 1] + math.pi
    if abs(following - leg) == 2 and (following > leg) != leg % 2 and abs(gap) < 1.5 * course.width:
        metres = abs(gap)  # they are one lane
    else:
        metres = shortest_length(gap, first, last, course.radius) + TOUR.turn_charge * course.width
    along, distance = 0.0, abs(gap) + 1e-9
    while along < distance and leg < len(course.exits) - 2:
        place = start + gap * (along / distance)
        clear = clearance(course.borders, place.real, place.imag)
        along += max(clear, 0.5 * course.radius)
        if clear < 0.0:
            metres, along = (1.0 + COST.trespass) * metres, distance
    course.ways[leg, following] = course.ways[following ^ 1, leg ^ 1] = metres + 1e-3
