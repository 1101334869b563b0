"""Detections joined to the viewpoints that they were taken from, in the form that kernels take."""

from typing import Any

import numpy as np

from fim_planner.model.sensor_kind import MAX_COMPONENTS
from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined

FRESH, QUIET, REPEATED, DISMISSED, SILENCE = range(5)
"""A row's role: a new value, one at the receiver's floor, one that is held from before, one of a
source that the operator has dismissed, or a stretch of listening."""

POSE_FIELDS = Viewpoint._fields[1:]
SECONDS_BACK = 2
LISTENING_HOLDS = 3.0
"""Seconds from a stretch of listening, within which a sensor is known to have listened."""

READING = np.dtype(
    [
        *VIEWPOINT.descr,
        ("sensor", np.int64),
        ("value", np.float64, (MAX_COMPONENTS,)),
        ("sigma", np.float64),
        ("position_sigma", np.float64),
        ("role", np.int64),
        ("listened", np.float64),
        ("clutter", np.float64),
        ("floor", np.float64),
        ("redundant", np.int64),
        ("before", np.float32, (SECONDS_BACK * len(POSE_FIELDS),)),
    ],
    align=True,
)
"""
z: To kernels, the height above flat ground, or the elevation over terrain.
sigma: Zero for the sensor's own.
position_sigma: Of the receiver's x and of its y, in metres.
listened: The seconds of a SILENCE. In another row, above zero if the silence round it is known.
clutter: The density of its value among false alarms, or for a QUIET one its probability.
floor: The top of the receiver's own noise, or zero if it reports none.
redundant: Whether it only repeats other readings from the same shadowed ground, and so is left out.
before: How each of the POSE_FIELDS differed one and two seconds earlier.
"""

_NOTHING_BEFORE = np.zeros(SECONDS_BACK * len(POSE_FIELDS), np.float32)


def as_reading(
    viewpoint: Viewpoint,
    sensor: int,
    value: Any = (),
    sigma: float = 0.0,
    role: int = FRESH,
    listened: float = 0.0,
) -> Array:
    """Return an array of one READING."""
    padded = (*value, 0.0, 0.0, 0.0)[:MAX_COMPONENTS]
    row = *viewpoint, sensor, padded, sigma, 0.0, role, listened, 0.0, 0.0, 0, _NOTHING_BEFORE
    return np.array([row], READING)


def as_silence(viewpoint: Viewpoint, sensor: int, seconds: float) -> Array:
    """Return an array of one READING, which says that a sensor has listened for some time."""
    return as_reading(viewpoint, sensor, role=SILENCE, listened=seconds)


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
