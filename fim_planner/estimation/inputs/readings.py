"""Readings with the viewpoints that they were taken from, and what a sensor would read there."""

import math
from typing import Any, NamedTuple

import numpy as np

from fim_planner.model import geometry as rows
from fim_planner.model.geometry import fill_nearness
from fim_planner.model.measurement import fill_chance, fill_mean, fill_variance
from fim_planner.model.sensor_kind import MAX_COMPONENTS
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner, kernel
from fim_planner.scenario.problem import Scenario


class Viewpoint(NamedTuple):
    """A receiver at a time that counts from the prior's, with its velocity over the ground."""

    time: float
    x: float
    y: float
    z: float
    heading: float
    speed_east: float = 0.0
    speed_north: float = 0.0
    climb: float = 0.0
    bank: float = 0.0
    """Positive with the left wing down."""
    pitch: float = 0.0
    """Positive with the nose up."""


class Measurement(NamedTuple):
    """One reading. `sensor` and `target` are indices into the scenario's lists."""

    sensor: int
    target: int
    value: Array


VIEWPOINT = np.dtype([(name, np.float64) for name in Viewpoint._fields], align=True)
READING = np.dtype(
    [*VIEWPOINT.descr, ("sensor", np.int64), ("value", np.float64, (MAX_COMPONENTS,))], align=True
)
"""A measurement of one target with its viewpoint. Kernels take `z` to be the height above it."""


class Prediction(NamedTuple):
    means: Array
    """(n, components), with any offset and scale."""
    noises: Array
    chances: Array


def as_reading(viewpoint: Viewpoint, sensor: int, value: Any = ()) -> Array:
    """Return an array of one READING."""
    return np.array([(*viewpoint, sensor, (*value, 0.0, 0.0, 0.0)[:MAX_COMPONENTS])], READING)


def readings_from(viewpoints: Array, sensors: Array | int, values: Array) -> Array:
    """Return READINGs for VIEWPOINTs (n,) and values (n, components)."""
    readings = np.zeros(len(viewpoints), READING)
    for name in Viewpoint._fields:
        readings[name] = viewpoints[name]
    readings["sensor"], readings["value"][:, : values.shape[1]] = sensors, values
    return readings


def predict(scenario: Scenario, sensor: int, viewpoint: Viewpoint, unknowns: Array) -> Prediction:
    """Return the noise-free readings for targets whose unknowns are (n, size)."""
    reading, unknowns = as_reading(viewpoint, sensor), np.ascontiguousarray(unknowns, float)
    means, variances, chances = _predict(scenario.sensor_records, reading, unknowns)
    return Prediction(means.T, np.sqrt(variances[0]), chances)


@inner
def fill_viewpoint(reading: Any, geometry: Array, count: int) -> None:
    """Fill the rows of a geometry that are the same wherever the target is."""
    east, north = math.cos(reading.heading), math.sin(reading.heading)
    bank_cos, bank_sin = math.cos(reading.bank), math.sin(reading.bank)
    pitch_cos, pitch_sin = math.cos(reading.pitch), math.sin(reading.pitch)
    for i in range(count):
        geometry[rows.UP, i], geometry[rows.SPEED_UP, i] = -reading.z, reading.climb
        geometry[rows.NOSE_EAST, i], geometry[rows.NOSE_NORTH, i] = east, north
        geometry[rows.BANK_COS, i], geometry[rows.BANK_SIN, i] = bank_cos, bank_sin
        geometry[rows.PITCH_COS, i], geometry[rows.PITCH_SIN, i] = pitch_cos, pitch_sin


@inlined
def place_target(reading: Any, moving: int, unknowns: Array, geometry: Array, i: int) -> None:
    """Fill in the rest of one column, but for its nearness."""
    east, north = (unknowns[2], unknowns[3]) if moving else (0.0, 0.0)
    geometry[rows.EAST, i] = unknowns[0] + east * reading.time - reading.x
    geometry[rows.NORTH, i] = unknowns[1] + north * reading.time - reading.y
    geometry[rows.SPEED_EAST, i] = reading.speed_east - east
    geometry[rows.SPEED_NORTH, i] = reading.speed_north - north


@inlined
def stretch(sensor: Any, unknowns: Array) -> float:
    return 1.0 + unknowns[sensor.scale_index] if sensor.scale_index else 1.0


@inlined
def offset(sensor: Any, unknowns: Array) -> float:
    return unknowns[sensor.offset_index] if sensor.offset_index else sensor.known_offset


@kernel
def _predict(sensors: Array, readings: Array, unknowns: Array) -> tuple[Array, Array, Array]:
    reading, count = readings[0], len(unknowns)
    sensor, geometry = sensors[reading.sensor], np.empty((rows.GEOMETRY_ROWS, count))
    fill_viewpoint(reading, geometry, count)
    for i in range(count):
        place_target(reading, sensor.moving, unknowns[i], geometry, i)
    fill_nearness(geometry, count)
    means, variances = np.empty((sensor.components, count)), np.empty((1, count))
    chances = np.empty(count)
    fill_mean(sensor, geometry, count, means)
    fill_variance(sensor, geometry, count, variances)
    fill_chance(sensor, geometry, count, chances)
    for i in range(count):
        means[0, i] = means[0, i] * stretch(sensor, unknowns[i]) + offset(sensor, unknowns[i])
    return means, variances, chances
