"""What a sensor would read from a viewpoint, for many possible targets at once."""

import math
from typing import Any, NamedTuple

import numpy as np

from fim_planner.model import measurement as rows
from fim_planner.model.aircraft import fly_arc
from fim_planner.model.measurement import fill_mean, fill_nearness, fill_visibility, noise_at
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.jit import kernel
from fim_planner.scenario.problem import Scenario


class Viewpoint(NamedTuple):
    """An aircraft at a time that counts from the prior's, with its velocity over the ground."""

    time: float
    pose: Pose
    velocity: tuple[float, float]


class Measurement(NamedTuple):
    """One reading. `sensor` and `target` are indices into the scenario's lists."""

    sensor: int
    target: int
    value: Array


class Readings(NamedTuple):
    means: Array
    """(n, components), with any offset."""
    noises: Array
    visibilities: Array


def predict(scenario: Scenario, sensor: int, viewpoint: Viewpoint, unknowns: Array) -> Readings:
    """Return the noise-free readings for targets whose unknowns are (n, size)."""
    time, (x, y, heading), (east, north) = viewpoint
    state = np.array([time, x, y, east, north, math.cos(heading), math.sin(heading)])
    records, altitude = scenario.sensor_records, float(scenario.aircraft.altitude)
    return Readings(*_predict(records, sensor, altitude, scenario.prior.moving, state, unknowns))


def compile_kernels(scenario: Scenario) -> None:
    """Make a node wait for Numba as it starts, and not at its first measurement."""
    pose = fly_arc(scenario.motion, (0.0, 0.0, 0.0), 0.0, 1.0)
    predict(scenario, 0, Viewpoint(0.0, pose, (0.0, 0.0)), scenario.prior.means)


@kernel
def _predict(
    records: Any, index: int, altitude: float, moving: bool, state: Array, unknowns: Array
) -> tuple[Array, Array, Array]:
    sensor, count = records[index], len(unknowns)
    geometry = np.empty((rows.GEOMETRY_ROWS, count))
    for axis in range(2):
        for i in range(count):
            velocity = unknowns[i, 2 + axis] if moving else 0.0
            geometry[rows.EAST + axis, i] = (
                unknowns[i, axis] + velocity * state[0] - state[1 + axis]
            )
            geometry[rows.SPEED_EAST + axis, i] = state[3 + axis] - velocity
            geometry[rows.NOSE_EAST + axis, i] = state[5 + axis]
    means, noises, seen = np.empty((count, sensor.components)), np.empty(count), np.empty(count)
    fill_nearness(altitude, geometry, count)
    fill_mean(sensor, altitude, geometry, count, means)
    fill_visibility(sensor, altitude, geometry, count, seen)
    for i in range(count):
        noises[i] = (
            noise_at(sensor, geometry[rows.NEARNESS, i]) if sensor.exponent else sensor.noise
        )
        if sensor.offset_index:
            means[i, 0] += unknowns[i, sensor.offset_index]
    return means, noises, seen
