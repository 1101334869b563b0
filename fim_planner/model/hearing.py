"""What a sensor would hear of a place from a viewpoint: its mean, slopes, noise and chance.

The table, the search, the estimator and the simulator all ask here. Kernels pass a batch of
geometries, and Python calls `predict` or `chances_of`.
"""

from typing import Any, NamedTuple

import numpy as np

from fim_planner.model.aircraft import Motion
from fim_planner.model.geometry import (
    GEOMETRY_ROWS,
    NEARNESS,
    SHADOW,
    Places,
    blank_places,
    fly_level,
    look_at_each,
    raise_place,
    view_from,
)
from fim_planner.model.sensor_calls import (
    fill_rows_at,
    fill_slopes_at,
    limit_chances_at,
    set_geometry_at,
    shade_chances_at,
)
from fim_planner.model.sensor_limits import within_range
from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf, kernel

_CHUNK = 200  # geometries that fit in the first-level cache


class Prediction(NamedTuple):
    means: Array
    """(n, components), with any offset and scale."""
    noises: Array
    chances: Array


def predict(sensors: Array, sensor: int, viewpoint: Viewpoint, unknowns: Array) -> Prediction:
    """Return what one of some RECORDs would read of targets whose unknowns are (n, size)."""
    unknowns = np.ascontiguousarray(unknowns, float)
    means, variances, chances = _predict(
        sensors, sensor, np.array([viewpoint], VIEWPOINT), unknowns
    )
    return Prediction(means.T, np.sqrt(variances[0]), chances)


def chances_of(sensors: Array, viewpoint: Viewpoint, places: Array) -> Array:
    """Return the chances (sensors, n) that RECORDs get a reading from places (n, 2)."""
    return _chances_of(sensors, np.array([viewpoint], VIEWPOINT), Places.of(places))


@inlined
def fly_as_planned(sensor: Any, motion: Motion, lean: float, geometry: Array, count: int) -> None:
    """Set the height, velocity and bank that go with the states in a `level_geometry`."""
    fly_level(motion, lean, geometry, count)
    if sensor.surface_address:
        set_geometry_at(sensor.surface_address, (sensor, geometry, count))


@inlined
def meet_ground(sensor: Any, geometry: Array, count: int) -> None:
    """Put the places on the terrain, if there is any. Each sensor needs that afresh."""
    if sensor.ground_address:
        set_geometry_at(sensor.ground_address, (sensor, geometry, count))


@inlined
def fill_mean(sensor: Any, geometry: Array, count: int, mean: Array) -> None:
    """Fill `mean` (components, n) with the noise-free readings, leaving out offset and scale."""
    fill_rows_at(sensor.mean_address, (sensor, geometry, count, mean))
    if sensor.fades:
        set_geometry_at(sensor.cast_address, (sensor, geometry, count))
        for i in range(count):
            mean[0, i] -= geometry[SHADOW, i]


@inner_leaf
def fill_jacobian(sensor: Any, geometry: Array, count: int, jacobian: Array) -> None:
    """Fill `jacobian` (components, 4, n): the mean's slope in the target's x, y, vx and vy.

    The last two columns are filled only for a moving target.
    """
    for row in range(sensor.components * sensor.moving):
        for i in range(count):
            jacobian[row, 2, i] = jacobian[row, 3, i] = 0.0
    fill_slopes_at(sensor.slope_address, (sensor, geometry, count, jacobian))
    if sensor.rise_address:
        fill_slopes_at(sensor.rise_address, (sensor, geometry, count, jacobian))


@inner_leaf
def fill_variance(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    """Fill `out` (1, n) with the variance of the white noise."""
    even = sensor.noise**2
    if sensor.dilution_address:
        fill_rows_at(sensor.dilution_address, (sensor, geometry, count, out))
        for i in range(count):
            out[0, i] *= even
    else:
        for i in range(count):
            out[0, i] = even
    if sensor.exponent != 0.0:
        for i in range(count):
            out[0, i] *= (geometry[NEARNESS, i] * sensor.reference_range) ** (-2 * sensor.exponent)
    if sensor.fades:
        set_geometry_at(sensor.cast_address, (sensor, geometry, count))
        for i in range(count):
            out[0, i] += (sensor.spread * geometry[SHADOW, i]) ** 2


@inner_leaf
def fill_chance(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    """Fill `out` (n) with the chance that a reading arrives."""
    probability = sensor.probability
    for i in range(count):
        out[i] = probability
    for address in (sensor.range_address, sensor.view_address):
        if address:
            limit_chances_at(address, (sensor, geometry, count, out))
    if sensor.shade_address:
        shade_chances_at(sensor.shade_address, (sensor, geometry, count, 1.0, out))


@inner_leaf
def fill_chances_by_reach(
    sensor: Any, geometry: Array, count: int, reaches: Array, out: Array
) -> None:
    """Fill `out` (reaches, n) with that chance, were the true range so many times the stated."""
    in_view = out[0]
    for i in range(count):
        in_view[i] = sensor.probability
    if sensor.view_address:
        limit_chances_at(sensor.view_address, (sensor, geometry, count, in_view))
    for rung in range(len(reaches) - 1, -1, -1):
        reach, row = reaches[rung], out[rung]
        for i in range(count if rung else 0):
            row[i] = in_view[i]
        for i in range(count if sensor.range_address else 0):
            row[i] *= within_range(sensor, reach * geometry[NEARNESS, i])
        if sensor.shade_address:
            shade_chances_at(sensor.shade_address, (sensor, geometry, count, reach, row))


@inlined
def subtract(sensor: Any, one: float, other: float) -> float:
    """Return the difference of two readings, the short way round if they are angles."""
    difference = one - other
    if sensor.period != 0.0:
        difference -= sensor.period * np.rint(difference / sensor.period)
    return difference


@inlined
def stretch(sensor: Any, unknowns: Array) -> float:
    return 1.0 + unknowns[sensor.scale_index] if sensor.scale_index else 1.0


@inlined
def offset(sensor: Any, unknowns: Array) -> float:
    return unknowns[sensor.offset_index] if sensor.offset_index else sensor.known_offset


@inlined
def velocity_of(sensor: Any, unknowns: Array) -> tuple[float, float]:
    return (unknowns[2], unknowns[3]) if sensor.moving else (0.0, 0.0)


@kernel
def _predict(
    sensors: Array, index: int, viewpoints: Array, unknowns: Array
) -> tuple[Array, Array, Array]:
    sensor, count = sensors[index], len(unknowns)
    geometry, places = np.empty((GEOMETRY_ROWS, count)), blank_places(count)
    for i in range(count):
        places.x[i], places.y[i] = unknowns[i, 0], unknowns[i, 1]
        places.vx[i], places.vy[i] = velocity_of(sensor, unknowns[i])
    view_from(viewpoints[0], geometry, count)
    look_at_each(places, geometry, count)
    meet_ground(sensor, geometry, count)
    for i in range(count if sensor.rise_index else 0):
        raise_place(geometry, i, unknowns[i, sensor.rise_index])
    means, variances = np.empty((sensor.components, count)), np.empty((1, count))
    chances = np.empty(count)
    fill_mean(sensor, geometry, count, means)
    fill_variance(sensor, geometry, count, variances)
    fill_chance(sensor, geometry, count, chances)
    for i in range(count):
        means[0, i] = means[0, i] * stretch(sensor, unknowns[i]) + offset(sensor, unknowns[i])
    return means, variances, chances


@kernel
def _chances_of(sensors: Array, viewpoints: Array, places: Places) -> Array:
    total = len(places.x)
    geometry, chances = np.empty((GEOMETRY_ROWS, _CHUNK)), np.empty((len(sensors), total))
    view_from(viewpoints[0], geometry, _CHUNK)
    for first in range(0, total, _CHUNK):
        count = min(_CHUNK, total - first)
        some = Places(places.x[first:], places.y[first:], places.vx[first:], places.vy[first:])
        look_at_each(some, geometry, count)
        for index in range(len(sensors)):
            meet_ground(sensors[index], geometry, count)
            fill_chance(sensors[index], geometry, count, chances[index, first:])
    return chances
