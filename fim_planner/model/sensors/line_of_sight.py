"""The direction to the target, as a camera or a two-axis direction finder gives it: d / ‖d‖."""

from typing import Any

import numpy as np

from fim_planner.model.geometry import EAST, NEARNESS, NORTH, UP
from fim_planner.model.sensor_kind import Example, Misreading, SensorKind
from fim_planner.numerics.arrays import Array

_ALOFT = 5.0  # metres; from lower down, a level line of sight may be true


def _mean(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    for axis in range(3):
        for i in range(count):
            out[axis, i] = geometry[EAST + axis, i] * geometry[NEARNESS, i]


def _slope(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    for axis in range(2):
        for i in range(count):
            nearness = geometry[NEARNESS, i]
            shrink = geometry[EAST + axis, i] * nearness * nearness * nearness
            out[0, axis, i] = (axis == 0) * nearness - shrink * geometry[EAST, i]
            out[1, axis, i] = (axis == 1) * nearness - shrink * geometry[NORTH, i]
            out[2, axis, i] = -shrink * geometry[UP, i]


def _flaw(values: Array, heights: Array) -> str:
    if np.mean((np.abs(values[:, 2]) < 1e-9) & (heights > _ALOFT)) > 0.9:
        return "the line of sight has no elevation: give it a z, or use the type 'bearing'"
    return ""


_EXAMPLE = """
  noise: 0.04               # rad on each axis, with the error of the aircraft's attitude
  mount: body               # or stabilised, on a gimbal
  field_of_view:
    azimuth: 0              # rad left of the nose
    depression: 1.5708      # rad below level: this is straight down
    half_angle: 0.4         # rad from the middle of the picture to its nearer edge
  detection:
    range: 200              # m, at which half are missed. A tilted camera looks to the horizon
    probability: 0.7        # that a target in view is noticed in one picture"""

KIND = SensorKind(
    name="line_of_sight",
    unit="rad",
    mean=_mean,
    slope=_slope,
    components=3,
    unit_vector=True,
    optical=True,
    misreadings=(
        Misreading(
            "the line of sight is north-east-down: it must be east-north-up",
            lambda values: values[:, [1, 0, 2]] * (1.0, 1.0, -1.0),
        ),
        Misreading(
            "the line of sight points up: its z must be negative",
            lambda values: values * (1.0, 1.0, -1.0),
        ),
    ),
    flaw=_flaw,
    example=Example(300, 20, _EXAMPLE),
)
