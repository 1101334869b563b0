"""Detections joined to the viewpoints that they were taken from, in the form that kernels take."""

from typing import Any

import numpy as np

from fim_planner.model.sensor_kind import MAX_COMPONENTS
from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined

READING = np.dtype(
    [
        *VIEWPOINT.descr,
        ("sensor", np.int64),
        ("value", np.float64, (MAX_COMPONENTS,)),
        ("sigma", np.float64),
    ],
    align=True,
)
"""Kernels take `z` to be the height above the ground. A `sigma` of zero is the sensor's own."""


def as_reading(viewpoint: Viewpoint, sensor: int, value: Any = (), sigma: float = 0.0) -> Array:
    """Return an array of one READING."""
    padded = (*value, 0.0, 0.0, 0.0)[:MAX_COMPONENTS]
    return np.array([(*viewpoint, sensor, padded, sigma)], READING)


def readings_from(viewpoints: Array, sensors: Array | int, values: Array) -> Array:
    """Return READINGs for VIEWPOINTs (n,) and values (n, components)."""
    readings = np.zeros(len(viewpoints), READING)
    for name in Viewpoint._fields:
        readings[name] = viewpoints[name]
    readings["sensor"], readings["value"][:, : values.shape[1]] = sensors, values
    return readings


@inlined
def variance_ratio(sensor: Any, reading: Any) -> float:
    """Return a reading's own variance over that of its sensor's stated noise."""
    return (reading.sigma / sensor.noise) ** 2 if reading.sigma > 0.0 else 1.0
