"""How a sensor's range and field of view lower the chance of a reading.

Kernels call these by address, so each is compiled only if some sensor needs it, and only once.
"""

from typing import Any

from fim_planner.model.geometry import NEARNESS, cosine_off_axis, tilted
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import acos, falling
from fim_planner.numerics.jit import inlined


@inlined
def within_range(sensor: Any, nearness: float) -> float:
    return falling((1.0 / nearness - sensor.reach) / sensor.reach_edge)


def limit_to_range(sensor: Any, geometry: Array, count: int, chances: Array) -> None:
    for i in range(count):
        chances[i] *= within_range(sensor, geometry[NEARNESS, i])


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
