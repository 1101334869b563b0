"""The shift of a carrier: carrier_frequency / c · V·d / ‖d‖, positive when closing."""

from typing import Any

import numpy as np

from fim_planner.model.geometry import EAST, NEARNESS, NORTH, SPEED_EAST, SPEED_NORTH, SPEED_UP, UP
from fim_planner.model.sensor_kind import SPEED_OF_LIGHT, Example, Misreading, SensorKind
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


_EXAMPLE = """
  noise: 2                  # Hz, of one reading. A reading is Hz above the carrier
  carrier_frequency: 433.0e+6
  offset_sigma: 2000        # Hz: how far the transmitter may be off that
  correlated_noise: {sigma: 2, time: 120}     # Hz and s: the drift of both oscillators"""

KIND = SensorKind(
    name="doppler",
    unit="Hz",
    mean=_mean,
    slope=_slope,
    required=("carrier_frequency",),
    constants=lambda keys: [keys["carrier_frequency"] / SPEED_OF_LIGHT],
    needs_velocity=True,
    misreadings=(
        Misreading("the shift has the wrong sign: it must be positive when closing", np.negative),
    ),
    example=Example(900, 30, _EXAMPLE),
)
