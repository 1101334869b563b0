"""Samples that are spread more evenly than random ones, and are the same at every call."""

import math
from functools import cache

import numpy as np

from fim_planner.numerics.arrays import Array

_PLASTIC = 1.324717957244746  # the plane's golden ratio


@cache
def even_square(count: int) -> Array:
    """Return points (count, 2) in the unit square. Any run of them is spread evenly too."""
    return (0.5 + np.arange(1, count + 1)[:, None] / np.array([_PLASTIC, _PLASTIC**2])) % 1.0


@cache
def even_gaussian(count: int) -> Array:
    """Return points (count, 2) of a unit Gaussian."""
    shares, turns = even_square(count).T
    radii = np.sqrt(-2.0 * np.log(1.0 - shares))
    return radii[:, None] * np.column_stack([np.cos(math.tau * turns), np.sin(math.tau * turns)])


def even_choice(weights: Array, count: int) -> Array:
    """Return `count` rising indices, each about as often as its weight says."""
    totals = np.cumsum(weights)
    return np.searchsorted(totals, (np.arange(count) + 0.5) * totals[-1] / count)


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    """Return the least of the values, up to which a share of the total weight lies."""
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, share * totals[-1])]])
