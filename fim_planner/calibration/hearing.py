"""How often readings came at each range."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from fim_planner.numerics.arrays import Array

_BINS = 16
_EVIDENT = 6.0  # nats by which an edge must fit better than none
_QUIET = 0.2  # of the nearby rate, which the far end of the flight must fall below


class HeardByRange(NamedTuple):
    ranges: Array
    seconds: Array
    """Spent at each."""
    counts: Array
    rate: float
    """Readings a second, well within hearing."""
    reach: float | None
    """None if the flight never left hearing."""
    edge: float

    def rates_at(self, ranges: Array) -> Array:
        return self.rate * expit(((self.reach or math.inf) - ranges) / self.edge)


def heard_by_range(flown: Array, seconds: Array, heard: Array) -> HeardByRange:
    """Fit a Poisson process to the ranges of the readings `heard`, and of those `flown`."""
    edges = np.linspace(0.999 * flown.min(), 1.001 * flown.max() + 1.0, _BINS + 1)
    spent, counts = np.histogram(flown, edges, weights=seconds)[0], np.histogram(heard, edges)[0]
    ranges, far = (edges[1:] + edges[:-1]) / 2, float(edges[-1])
    even = HeardByRange(ranges, spent, counts, counts.sum() / spent.sum(), None, far)

    def model(unknowns: Array) -> HeardByRange:
        reach, edge = (far * np.exp(unknowns)).tolist()
        shape = even._replace(rate=1.0, reach=reach, edge=edge)
        return shape._replace(rate=counts.sum() / (spent @ shape.rates_at(ranges) + 1e-300))

    def cost(one: HeardByRange) -> float:
        return float(-counts @ np.log(one.rates_at(ranges) + 1e-3 * even.rate))

    bounds = [(math.log(0.02), 0.0), (math.log(0.01), math.log(0.2))]
    starts = (np.log([share, 0.05]) for share in np.linspace(0.1, 0.9, 9))
    start = min(starts, key=lambda one: cost(model(one)))
    best = model(minimize(lambda unknowns: cost(model(unknowns)), start, bounds=bounds).x)
    is_left = best.rates_at(np.array(far)) < _QUIET * best.rate
    return best if is_left and cost(even) - cost(best) > _EVIDENT else even
