"""A belief about a position as the chance in each cell of a grid, with its prior's fine detail."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter
from scipy.spatial import cKDTree

from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud, cloud_size
from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array

_BLUR = 2.2  # gaps between a cloud's points; with less, they show as lumps
_SAME_PLACE = 1e-6  # of a coordinate, as a topic rounds it


def grid_over(bounds: Array, cell: float, most_cells: int) -> Raster:
    """Return empty cells that cover bounds (2, 2). They are larger if there would be too many."""
    cell = max(cell, float(np.ptp(bounds, axis=0).max()) / (most_cells - 3))
    low, high = np.floor(bounds[0] / cell), np.ceil(bounds[1] / cell)
    values = np.zeros(np.maximum(high - low + 1, 2).astype(int), np.float32)
    return Raster(values, float(cell * low[0]), float(cell * low[1]), float(cell))


def bounds_of(clouds: Sequence[Cloud], left_out: float) -> Array:
    """Return the lowest and highest x and y (2, 2), but for a share of each belief at each end."""
    corners = []
    for cloud in clouds:
        order = np.argsort(cloud.points, axis=0)
        shares = np.cumsum(cloud.weights[order], axis=0)
        ends = np.array([(shares >= one).argmax(axis=0) for one in (left_out, 1.0 - left_out)])
        corners += [*np.take_along_axis(np.take_along_axis(cloud.points, order, 0), ends, 0)]
    return np.array([np.min(corners, axis=0), np.max(corners, axis=0)])


def masses_of(cloud: Cloud, prior: Belief, target: int, grid: Raster) -> Array:
    """Return the chances (nx, ny) of a cloud that may have grown out of a target's prior.

    While the cloud has the prior's own points, their weights say how each part of it has faded.
    """
    region = prior.region_or_gaussian(target)
    own = Cloud.of(region, cloud_size(prior.targets)).points
    count = len(own)
    if len(cloud.points) < count or not np.allclose(cloud.points[:count], own, _SAME_PLACE, 1e-3):
        return blurred(cloud.points, cloud.weights, grid)
    masses = region.masses_on(grid) * _nearest(own, count * cloud.weights[:count], grid)
    return masses + blurred(cloud.points[count:], cloud.weights[count:], grid)


def binned(points: Array, weights: Array, grid: Raster) -> Array:
    cells = np.rint((points - (grid.west, grid.south)) / grid.cell)
    inside = ((cells >= 0) & (cells < grid.values.shape)).all(axis=1)
    flat = np.ravel_multi_index(cells[inside].astype(int).T, grid.values.shape)
    return np.bincount(flat, weights[inside], grid.values.size).reshape(grid.values.shape)


def blurred(points: Array, weights: Array, grid: Raster) -> Array:
    """Return weighted points as chances (nx, ny), with the gaps between them filled."""
    masses = binned(points, weights, grid).astype(float)
    if len(points) < 2 or not masses.any():
        return masses
    some = Cloud(points, weights / weights.sum()).samples(64)
    gap = float(np.median(cKDTree(points).query(some, min(5, len(points)))[0][:, -1]))
    sigma = min(_BLUR * gap / grid.cell, min(masses.shape) / 4)
    return np.asarray(gaussian_filter(masses, sigma, mode="constant"))


def _nearest(points: Array, values: Array, grid: Raster) -> Array | float:
    counts = binned(points, np.ones(len(points)), grid)
    if not np.ptp(values) or not counts.any():
        return float(values.mean())
    nearest = distance_transform_edt(counts == 0, return_distances=False, return_indices=True)
    return (binned(points, values, grid) / np.maximum(counts, 1))[tuple(nearest)]
