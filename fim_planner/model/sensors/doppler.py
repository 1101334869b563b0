"""The shift of a carrier: carrier_frequency / c · V·d / ‖d‖, positive when closing."""

from typing import Any

import numpy as np

from fim_planner.model.geometry import EAST, NEARNESS, NORTH, SPEED_EAST, SPEED_NORTH, SPEED_UP, UP
from fim_planner.model.sensor_kind import SPEED_OF_LIGHT, Misreading, SensorKind
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined


@inlined
def _closing_speed(geometry: Array, i: int) -> float:
    along = geometry[SPEED_EAST, i] * geometry[EAST, i] + geometry[SPEED_UP, i] * geometry[UP, i]
    return (along + geometry[SPEED_NORTH, i] * geometry[NORTH, i]) * geometry[NEARNESS, i]


def _mean(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    per_speed = sensor.constants[0]
    for i in range(count):
        out[0, i] = per_speed * _closing_speed(geometry, i)


def _slope(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    per_speed = sensor.constants[0]
    for i in range(count):
        nearness = geometry[NEARNESS, i]
        along, scale = _closing_speed(geometry, i) * nearness, per_speed * nearness
        out[0, 0, i] = scale * (geometry[SPEED_EAST, i] - along * geometry[EAST, i])
        out[0, 1, i] = scale * (geometry[SPEED_NORTH, i] - along * geometry[NORTH, i])
    for axis in range(2 * sensor.moving):
        for i in range(count):
            out[0, 2 + axis, i] = -per_speed * geometry[EAST + axis, i] * geometry[NEARNESS, i]


KIND = SensorKind(
    name="doppler",
    unit="Hz",
    mean=_mean,
    slope=_slope,
    keys={"carrier_frequency": lambda value: value.number(1.0, 1e16)},
    required=("carrier_frequency",),
    constants=lambda keys: [keys["carrier_frequency"] / SPEED_OF_LIGHT],
    needs_velocity=True,
    misreadings=(
        Misreading("the shift has the wrong sign: it must be positive when closing", np.negative),
    ),
)
