"""Make a reading linear in the unknowns: over the breadth of a hypothesis, or at one point."""

import math
from typing import Any

import numpy as np

from fim_planner.estimation.filter.kalman import Linear, new_linear
from fim_planner.estimation.inputs.readings import variance_ratio
from fim_planner.model.geometry import (
    GEOMETRY_ROWS,
    PER_RISE,
    Places,
    blank_places,
    look_at,
    look_at_each,
    raise_place,
    view_from,
)
from fim_planner.model.hearing import (
    fill_chances_by_reach,
    fill_jacobian,
    fill_mean,
    fill_variance,
    meet_ground,
    offset,
    stretch,
    subtract,
    velocity_of,
)
from fim_planner.model.information import Workspace
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner, inner_leaf

# A hexagon of radius 2 and its centre give a plane Gaussian's moments up to the fifth.
_POINTS = 7
_ALONG = np.append(0.0, 2.0 * np.cos(np.arange(6) * math.tau / 6))
_ACROSS = np.append(0.0, 2.0 * np.sin(np.arange(6) * math.tau / 6))
_WEIGHTS = np.array([1 / 2, *[1 / 12] * 6])


@inlined
def place_covariance(root: Array, moving: int, time: float) -> tuple[float, float, float]:
    """Return the xx, xy and yy of where the target is at a time."""
    xx = xy = yy = 0.0
    for column in range(4 if moving else 2):
        x = root[0, column] + (time * root[2, column] if moving else 0.0)
        y = root[1, column] + (time * root[3, column] if moving else 0.0)
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    return xx, xy, yy


@inner
def _hexagons(sensor: Any, reading: Any, means: Array, roots: Array) -> tuple[Array, Array]:
    """Return the geometries of a hexagon on each Gaussian, and the root that stretches each."""
    count = len(means)
    geometry, shapes = np.empty((GEOMETRY_ROWS, _POINTS * count)), np.empty((count, 3))
    places = blank_places(_POINTS * count)
    _scatter_points(sensor, reading.time, means, roots, places, shapes)
    view_from(reading, geometry, _POINTS * count)
    look_at_each(places, geometry, _POINTS * count)
    meet_ground(sensor, geometry, _POINTS * count)
    for at in range(_POINTS * count if sensor.rise_index else 0):
        raise_place(geometry, at, means[at % count, sensor.rise_index])
    return geometry, shapes


@inner
def heard_over(sensor: Any, reading: Any, means: Array, roots: Array, reaches: Array) -> Array:
    """Return the chances (n, reaches) of a reading from each Gaussian."""
    count = len(means)
    if not (sensor.range_address or sensor.view_address or sensor.shade_address):
        return np.full((count, len(reaches)), sensor.probability)
    geometry, _ = _hexagons(sensor, reading, means, roots)
    chances, heard = np.empty((len(reaches), _POINTS * count)), np.zeros((count, len(reaches)))
    fill_chances_by_reach(sensor, geometry, _POINTS * count, reaches, chances)
    for rung in range(len(reaches)):
        for point in range(_POINTS):
            for i in range(count):
                heard[i, rung] += _WEIGHTS[point] * chances[rung, point * count + i]
    return heard


@inner
def linearise_over(sensor: Any, reading: Any, means: Array, roots: Array, unknowns: int) -> Linear:
    """Fit a plane to the mean reading over each Gaussian."""
    count, (geometry, shapes) = len(means), _hexagons(sensor, reading, means, roots)
    read, variances = np.empty((sensor.components, _POINTS * count)), np.empty((1, _POINTS * count))
    jacobian = np.empty((sensor.components, 4, count))
    fill_mean(sensor, geometry, _POINTS * count, read)
    fill_variance(sensor, geometry, _POINTS * count, variances)
    if sensor.moving or sensor.rise_index:
        fill_jacobian(sensor, geometry, count, jacobian)
    linear = new_linear(count, sensor.components, unknowns)
    for i in range(count):
        _fill_rise(sensor, geometry, i, means[i], linear, i)
        precision = 0.0  # averaged, as the centre may be overhead, where a bearing says nothing
        for point in range(_POINTS):
            precision += _WEIGHTS[point] / variances[0, point * count + i]
        linear.variances[i] = variance_ratio(sensor, reading) / precision
    _fit_planes(sensor, reading, means, shapes, read, jacobian, linear)
    return linear


@inner_leaf
def _fit_planes(
    sensor: Any,
    reading: Any,
    means: Array,
    shapes: Array,
    read: Array,
    jacobian: Array,
    linear: Linear,
) -> None:
    for i in range(len(means)):
        for row in range(sensor.components):
            level, along, across, misfit = _fit_plane(sensor, read[row], i, len(means))
            north = across / shapes[i, 2]
            jacobian[row, 0, i] = (along - north * shapes[i, 1]) / shapes[i, 0]
            jacobian[row, 1, i] = north
            linear.misfits[i] += misfit / sensor.freedoms
            _fill_row(sensor, reading, means[i], level, jacobian[row, :, i], linear, i, row)


@inner_leaf
def _scatter_points(
    sensor: Any, time: float, means: Array, roots: Array, places: Places, shapes: Array
) -> None:
    """Fill in the hexagons, centres first, and in `shapes` the root that stretches each."""
    count = len(means)
    for i in range(count):
        xx, xy, yy = place_covariance(roots[i], sensor.moving, time)
        east = math.sqrt(xx + 1e-12)
        shear, north = xy / east, math.sqrt(max(yy - (xy / east) ** 2, 0.0) + 1e-12)
        shapes[i, 0], shapes[i, 1], shapes[i, 2] = east, shear, north
        for point in range(_POINTS):
            at = point * count + i
            places.x[at] = means[i, 0] + east * _ALONG[point]
            places.y[at] = means[i, 1] + shear * _ALONG[point] + north * _ACROSS[point]
            places.vx[at], places.vy[at] = velocity_of(sensor, means[i])


@inlined
def _fit_plane(sensor: Any, read: Array, i: int, count: int) -> tuple[float, float, float, float]:
    """Return a hexagon's mean, its slopes for each σ, and the variance that those leave."""
    rise = along = across = square = 0.0
    for point in range(1, _POINTS):
        change = subtract(sensor, read[point * count + i], read[i])
        weighted = _WEIGHTS[point] * change
        rise, square = rise + weighted, square + weighted * change
        along, across = along + weighted * _ALONG[point], across + weighted * _ACROSS[point]
    return read[i] + rise, along, across, max(square - rise**2 - along**2 - across**2, 0.0)


@inner_leaf
def linearise_at(
    sensor: Any, reading: Any, point: Array, linear: Linear, at: int, work: Workspace
) -> None:
    """Fill one row of `linear` with the tangent at a point."""
    geometry, (vx, vy) = work.geometry, velocity_of(sensor, point)
    view_from(reading, geometry, len(work.weight))
    look_at(point[0], point[1], vx, vy, geometry, len(work.weight))
    meet_ground(sensor, geometry, len(work.weight))
    if sensor.rise_index:
        raise_place(geometry, 0, point[sensor.rise_index])
    fill_mean(sensor, geometry, len(work.weight), work.mean)
    fill_jacobian(sensor, geometry, len(work.weight), work.jacobian)
    fill_variance(sensor, geometry, len(work.weight), work.variance)
    linear.variances[at] = work.variance[0, 0] * variance_ratio(sensor, reading)
    _fill_rise(sensor, geometry, 0, point, linear, at)
    for row in range(sensor.components):
        slope = work.jacobian[row, :, 0]
        _fill_row(sensor, reading, point, work.mean[row, 0], slope, linear, at, row)


@inlined
def _fill_rise(sensor: Any, geometry: Array, i: int, point: Array, linear: Linear, at: int) -> None:
    for row in range(sensor.components if sensor.rise_index else 0):
        linear.slopes[at, row, sensor.rise_index] = (
            stretch(sensor, point) * geometry[PER_RISE + row, i]
        )


@inner_leaf
def _fill_row(
    sensor: Any,
    reading: Any,
    point: Array,
    level: float,
    slope: Array,
    linear: Linear,
    at: int,
    row: int,
) -> None:
    """Add the offset and scale to a mean `level` and its `slope` in x, y, vx and vy."""
    slopes, factor = linear.slopes[at, row], stretch(sensor, point)
    for axis in range(2):
        slopes[axis] = factor * slope[axis]
        if sensor.moving:
            slopes[2 + axis] = factor * (slope[2 + axis] + reading.time * slope[axis])
    if sensor.offset_index:
        slopes[sensor.offset_index] = 1.0
    if sensor.scale_index:
        slopes[sensor.scale_index] = level
    value = subtract(sensor, reading.value[row], factor * level + offset(sensor, point))
    for i in range(len(slopes)):
        value += slopes[i] * point[i]
    linear.values[at, row] = value
