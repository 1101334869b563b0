"""The order in which to visit many targets: an open travelling salesman tour."""

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf, leaf

_WORK = 20_000  # kicks times squared stops, which bounds the cost for any number of them


def shortest_tour(start: Array, stops: Array) -> Array:
    """Return an order of stops (n, 2), by iterated local search from the order that they have.

    That order is kept unless a shorter one is found, so successive plans refine one tour.
    """
    count = len(stops)
    points = np.vstack([start, stops])
    distances = np.zeros((count + 2, count + 2))  # the last point is an end that costs nothing
    distances[:-1, :-1] = np.linalg.norm(points[:, None] - points, axis=2)
    kicks = min(_WORK // max(count, 1) ** 2, count**2)
    cuts = np.sort(np.random.default_rng(count).integers(1, count + 2, (kicks, 3)))
    best = np.arange(count + 2)
    _search(distances, cuts, best, best.copy())
    return best[1:-1] - 1


@leaf
def _search(distances: Array, cuts: Array, best: Array, trial: Array) -> None:
    """Each kick swaps two adjacent stretches, which no single reversal undoes."""
    least = _two_opt(distances, best)
    for kick in range(len(cuts)):
        first, middle, stop = cuts[kick, 0], cuts[kick, 1], cuts[kick, 2]
        for i in range(len(best)):
            trial[i] = best[i]
        _reverse(trial, first, middle - 1)
        _reverse(trial, middle, stop - 1)
        _reverse(trial, first, stop - 1)
        length = _two_opt(distances, trial)
        if length < least - 1e-6:
            least = length
            for i in range(len(best)):
                best[i] = trial[i]


@inner_leaf
def _two_opt(distances: Array, order: Array) -> float:
    """Reverse stretches for as long as that shortens the tour, and return its length."""
    has_improved = True
    while has_improved:
        has_improved = False
        for i in range(1, len(order) - 2):
            for j in range(i + 1, len(order) - 1):
                before, after = order[i - 1], order[j + 1]
                old = distances[before, order[i]] + distances[order[j], after]
                if distances[before, order[j]] + distances[order[i], after] < old - 1e-6:
                    _reverse(order, i, j)
                    has_improved = True
    length = 0.0
    for i in range(len(order) - 1):
        length += distances[order[i], order[i + 1]]
    return length


@inlined
def _reverse(order: Array, first: int, last: int) -> None:
    for i in range((last - first + 1) // 2):
        order[first + i], order[last - i] = order[last - i], order[first + i]
