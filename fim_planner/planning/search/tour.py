"""The order in which to visit many targets: an open close-enough travelling salesman tour.

A target is visited by coming within a radius of it. Points are complex numbers, x + iy.
"""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf, leaf

_WORK = 20_000  # kicks times squared stops, which bounds the cost for any number of them
_MOST_ROUNDS = 12  # of local search, in which the points have long settled


class Passes(NamedTuple):
    order: Array
    """Indices of the stops. In the kernels, the start comes first as stop zero."""
    points: Array
    """Where each is passed, in that order."""


def shortest_tour(start: Array, stops: Array, radius: float = 0.0) -> Passes:
    """Return a tour of stops (n, 2), by iterated local search from the order that they have.

    That order is kept unless a shorter one is found, so successive plans refine one tour.
    """
    count, centres = len(stops), np.vstack([start, stops]) @ np.array([1.0, 1j])
    kicks = min(_WORK // max(count, 1) ** 2, count**2)
    cuts = np.sort(np.random.default_rng(count).integers(1, count + 2, (kicks, 3)))
    best, trial = (Passes(np.arange(count + 1), centres.copy()) for _ in range(2))
    _search(centres, float(radius), cuts, best, trial)
    return Passes(best.order[1:] - 1, np.column_stack([best.points.real, best.points.imag])[1:])


@leaf
def _search(centres: Array, radius: float, cuts: Array, best: Passes, trial: Passes) -> None:
    """Each kick swaps two adjacent stretches, which no single reversal undoes."""
    least = _descend(centres, radius, best)
    for kick in range(len(cuts)):
        _copy(best, trial)
        _swap(trial, cuts[kick, 0], cuts[kick, 1], cuts[kick, 2])
        length = _descend(centres, radius, trial)
        if length < least - 1e-2 * radius - 1e-6:
            least = length
            _copy(trial, best)


@inner_leaf
def _descend(centres: Array, radius: float, tour: Passes) -> float:
    """Shorten a tour by local moves, and return its length."""
    points, last, length = tour.points, len(tour.order) - 1, math.inf
    for _ in range(_MOST_ROUNDS):
        for i in range(1, last + 1):
            _reinsert(centres[tour.order[i]], radius, tour, i)
        for i in range(1, last):  # 2-opt
            for j in range(i + 1, last + 1):
                gain = _gap(points[i - 1], points[i]) - _gap(points[i - 1], points[j])
                if j < last:
                    gain += _gap(points[j], points[j + 1]) - _gap(points[i], points[j + 1])
                if gain > 1e-6:
                    _reverse(tour, i, j)
        before, length = length, 0.0
        for i in range(last):
            length += _gap(points[i], points[i + 1])
        if length > before - 1e-2 * radius - 1e-6:
            break
    return length


@inner_leaf
def _reinsert(centre: complex, radius: float, tour: Passes, at: int) -> None:
    """Move one stop to the leg, and to the point within its radius, that add least."""
    points, last = tour.points, len(tour.order) - 1
    least, chosen = _detour(points, at - 1, points[at], at + 1), at - 1
    for leg in range(last + 1):
        after = leg + 1 + (leg + 1 == at)
        if leg != at:
            point = _nearest_within(
                centre, radius, points[leg], points[leg if after > last else after]
            )
            detour = _detour(points, leg, point, after)
            if detour < least - 1e-6:
                least, chosen, points[at] = detour, leg, point
    if chosen > at:
        _swap(tour, at, at + 1, chosen + 1)
    else:
        _swap(tour, chosen + 1, at, at + 1)


@inlined
def _nearest_within(centre: complex, radius: float, start: complex, end: complex) -> complex:
    """Return the point of a disc that is nearest to a leg."""
    leg, offset = end - start, centre - start
    share = (offset.real * leg.real + offset.imag * leg.imag) / (_gap(start, end) ** 2 + 1e-12)
    nearest = start + min(max(share, 0.0), 1.0) * leg
    return centre + (nearest - centre) * min(radius / (_gap(nearest, centre) + 1e-12), 1.0)


@inlined
def _detour(points: Array, before: int, point: complex, after: int) -> float:
    if after >= len(points):
        return _gap(points[before], point)
    return (
        _gap(points[before], point)
        + _gap(point, points[after])
        - _gap(points[before], points[after])
    )


@inlined
def _gap(one: complex, other: complex) -> float:
    return math.sqrt((one.real - other.real) ** 2 + (one.imag - other.imag) ** 2)


@inner_leaf
def _swap(tour: Passes, first: int, middle: int, stop: int) -> None:
    _reverse(tour, first, middle - 1)
    _reverse(tour, middle, stop - 1)
    _reverse(tour, first, stop - 1)


@inner_leaf
def _reverse(tour: Passes, first: int, last: int) -> None:
    order, points = tour
    for i in range((last - first + 1) // 2):
        order[first + i], order[last - i] = order[last - i], order[first + i]
        points[first + i], points[last - i] = points[last - i], points[first + i]


@inner_leaf
def _copy(source: Passes, target: Passes) -> None:
    for i in range(len(source.order)):
        target.order[i], target.points[i] = source.order[i], source.points[i]
