"""The target's angle left of the nose, in the level plane, as a direction finder gives it.

Its noise grows by slant range over ground range, so straight down tells nothing.
"""

import math
from typing import Any

import numpy as np

from fim_planner.model.geometry import EAST, NEARNESS, NORTH, NOSE_EAST, NOSE_NORTH
from fim_planner.model.sensor_kind import Example, Misreading, SensorKind
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import atan2
from fim_planner.numerics.jit import inlined

_OVERHEAD = 1e-6  # m², which keeps the slope finite there


@inlined
def _ground_squared(geometry: Array, i: int) -> float:
    return geometry[EAST, i] ** 2 + geometry[NORTH, i] ** 2 + _OVERHEAD


def _mean(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    for i in range(count):
        x, y = geometry[EAST, i], geometry[NORTH, i]
        cos, sin = geometry[NOSE_EAST, i], geometry[NOSE_NORTH, i]
        out[0, i] = atan2(cos * y - sin * x, cos * x + sin * y)


def _slope(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    for i in range(count):
        closeness = 1.0 / _ground_squared(geometry, i)
        out[0, 0, i], out[0, 1, i] = -geometry[NORTH, i] * closeness, geometry[EAST, i] * closeness


def _dilution(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    for i in range(count):
        out[0, i] = max(1.0 / (geometry[NEARNESS, i] ** 2 * _ground_squared(geometry, i)), 1.0)


def _flaw(values: Array, heights: Array) -> str:
    if np.mean(np.abs(values) > 1.1 * math.tau) > 0.1:
        return "the bearings are in degrees: they must be in radians"
    return ""


_EXAMPLE = """
  noise: 0.12               # rad (7 deg), of one reading. A reading is the angle left of the nose
  offset_sigma: 0.05        # rad: how far the array may be out of line with the nose
  correlated_noise: {sigma: 0.05, time: 10}   # rad and s: reflections, which change slowly"""

KIND = SensorKind(
    name="bearing",
    unit="rad",
    mean=_mean,
    slope=_slope,
    dilution=_dilution,
    period=math.tau,
    feels_height=False,
    needs_heading=lambda keys: True,
    misreadings=(
        Misreading(
            "the bearings are in the wrong sense: they must be positive to the left", np.negative
        ),
        Misreading(
            "the bearings point away from the target: they are out by half a turn",
            lambda values: values + math.pi,
        ),
    ),
    flaw=_flaw,
    example=Example(1200, 30, _EXAMPLE),
)
