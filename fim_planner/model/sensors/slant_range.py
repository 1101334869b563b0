"""The distance to the target: ‖d‖."""

from typing import Any

from fim_planner.model.geometry import EAST, NEARNESS
from fim_planner.model.sensor_kind import Example, SensorKind
from fim_planner.numerics.arrays import Array


def _mean(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    per_metre = sensor.constants[0]
    for i in range(count):
        out[0, i] = per_metre / geometry[NEARNESS, i]


def _slope(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    per_metre = sensor.constants[0]
    for axis in range(2):
        for i in range(count):
            out[0, axis, i] = per_metre * geometry[EAST + axis, i] * geometry[NEARNESS, i]


_EXAMPLE = """
  noise: 8                  # m, of one slant range
  offset_sigma: 10          # m: any delay that has not been calibrated away"""

KIND = SensorKind(
    name="range",
    unit="m",
    mean=_mean,
    slope=_slope,
    constants=lambda keys: [1.0],
    example=Example(1000, 20, _EXAMPLE),
)
