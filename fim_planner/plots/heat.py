"""A picture of where the targets may be, for rviz and the report."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array

_LEFT_OUT = 0.002  # of a belief, at each end of each axis
_BORDER = 1.2


class Heat(NamedTuple):
    corner: tuple[float, float]
    """The south-west one."""
    cell: float
    levels: Array
    """(rows from south to north, columns): each target's density over its own peak."""


def heat_map(clouds: Sequence[Cloud], cells: int) -> Heat:
    """Return a square of `cells` on a side that holds every target's belief."""
    bounds = np.array([_bounds(cloud) for cloud in clouds])
    lowest, highest = bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)
    side = _BORDER * max(float((highest - lowest).max()), 1e-3)
    (west, south), cell = ((lowest + highest - side) / 2).tolist(), side / cells
    ranges, levels = [(south, south + side), (west, west + side)], np.zeros((cells, cells))
    for cloud, (near, far) in zip(clouds, bounds, strict=True):
        counts = np.histogramdd(cloud.points[:, ::-1], cells, ranges, weights=cloud.weights)[0]
        gap = math.sqrt(np.prod(far - near) / len(cloud.weights))  # between the points
        density = gaussian_filter(counts, max(1.7 * gap / cell, 0.7), mode="constant")
        levels = np.maximum(levels, density / density.max())
    return Heat((west, south), cell, levels)


def _bounds(cloud: Cloud) -> Array:
    order = np.argsort(cloud.points, axis=0)
    shares = np.cumsum(cloud.weights[order], axis=0)
    ends = [(shares >= share).argmax(axis=0) for share in (_LEFT_OUT, 1.0 - _LEFT_OUT)]
    return np.take_along_axis(np.take_along_axis(cloud.points, order, 0), np.array(ends), 0)
