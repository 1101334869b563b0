"""Polylines with few corners."""

from bisect import bisect_left

import numpy as np

from fim_planner.numerics.arrays import Array


def thinned(points: Array, tolerance: float) -> Array:
    """Return a few of the points (n, 2), whose legs pass within a tolerance of all the others.

    Each leg is made as long as it can be. The Douglas-Peucker algorithm halves arcs instead, and
    so keeps up to twice as many points of a circle.
    """
    path, kept = points[:, 0] + 1j * points[:, 1], [0]
    while (start := kept[-1]) < len(path) - 1:
        kept.append(start + _longest_leg(path[start:], tolerance))
    return points[kept]


def _longest_leg(path: Array, tolerance: float) -> int:
    """Return the index at which the first leg ends."""

    def strays(end: int) -> bool:
        offsets = path[: end + 1] - path[0]
        leg = offsets[-1]
        shares = ((offsets * leg.conjugate()).real / (abs(leg) ** 2 or 1.0)).clip(0.0, 1.0)
        return bool(np.abs(offsets - shares * leg).max() > tolerance)

    end = 1
    while 2 * end < len(path) and not strays(2 * end):
        end *= 2
    return end + bisect_left(range(end + 1, min(2 * end, len(path))), True, key=strays)


def resampled(points: Array, spacing: float) -> Array:
    """Return points x + iy along the same line, about `spacing` apart."""
    along = np.append(0.0, np.cumsum(np.abs(np.diff(points))))
    return np.interp(np.linspace(0.0, along[-1], round(along[-1] / spacing) + 2), along, points)
