"""How a sensor's range and field of view lower the chance of a reading.

Kernels call these by address, so each is compiled only if some sensor needs it, and only once.
"""

from typing import Any

from fim_planner.model.geometry import NEARNESS, cosine_off_axis, tilted
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import acos, falling


def limit_to_range(sensor: Any, geometry: Array, count: int, chances: Array) -> None:
    reach, sharpness = sensor.reach, 1.0 / sensor.reach_edge
    for i in range(count):
        chances[i] *= falling((1.0 / geometry[NEARNESS, i] - reach) * sharpness)


def limit_to_view(sensor: Any, geometry: Array, count: int, chances: Array) -> None:
    axis = sensor.forward, sensor.left, sensor.up
    half_angle, sharpness = sensor.half_angle, 1.0 / sensor.edge
    if sensor.on_body:
        for i in range(count):
            cosine = cosine_off_axis(tilted(axis, geometry, i), geometry, i)
            chances[i] *= falling((acos(cosine) - half_angle) * sharpness)
    else:
        for i in range(count):
            cosine = cosine_off_axis(axis, geometry, i)
            chances[i] *= falling((acos(cosine) - half_angle) * sharpness)
