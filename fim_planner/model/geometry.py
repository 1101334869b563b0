"""Batches of geometries: where a target lies from the aircraft, and how that moves and is turned.

A batch has one row for each name below, and one column for each geometry.
"""

import math

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner

EAST, NORTH, UP = 0, 1, 2
"""The target's offset from the aircraft."""
SPEED_EAST, SPEED_NORTH, SPEED_UP = 3, 4, 5
"""The aircraft's velocity relative to the target."""
NOSE_EAST, NOSE_NORTH, BANK_COS, BANK_SIN, PITCH_COS, PITCH_SIN = 6, 7, 8, 9, 10, 11
"""Bank is positive with the left wing down, and pitch with the nose up."""
NEARNESS = 12
"""The reciprocal of the slant range."""
GEOMETRY_ROWS = 13

Axis = tuple[float, float, float]
"""A unit vector: forward, left and up."""

_TOUCHING = 1e-12  # m², which keeps a receiver on top of its target finite


def axis_toward(azimuth: float, depression: float) -> Axis:
    level = math.cos(depression)
    return level * math.cos(azimuth), level * math.sin(azimuth), -math.sin(depression)


@inner
def fill_level_flight(altitude: float, geometry: Array) -> None:
    for i in range(geometry.shape[1]):
        geometry[UP, i], geometry[SPEED_UP, i] = -altitude, 0.0
        geometry[BANK_COS, i] = geometry[PITCH_COS, i] = 1.0
        geometry[BANK_SIN, i] = geometry[PITCH_SIN, i] = 0.0


@inner
def fill_nearness(geometry: Array, count: int) -> None:
    for i in range(count):
        squared = geometry[EAST, i] ** 2 + geometry[NORTH, i] ** 2 + geometry[UP, i] ** 2
        geometry[NEARNESS, i] = 1.0 / math.sqrt(squared + _TOUCHING)


@inlined
def tilted(axis: Axis, geometry: Array, i: int) -> Axis:
    """Return where an axis that is fixed to the airframe points, after its bank and pitch."""
    forward, left, up = axis
    cos, sin = geometry[BANK_COS, i], geometry[BANK_SIN, i]
    left, up = left * cos + up * sin, up * cos - left * sin
    cos, sin = geometry[PITCH_COS, i], geometry[PITCH_SIN, i]
    return forward * cos - up * sin, left, up * cos + forward * sin


@inlined
def over_ground(axis: Axis, geometry: Array, i: int) -> tuple[float, float]:
    """Return the east and north components of an axis."""
    cos, sin = geometry[NOSE_EAST, i], geometry[NOSE_NORTH, i]
    return axis[0] * cos - axis[1] * sin, axis[0] * sin + axis[1] * cos


@inlined
def cosine_off_axis(axis: Axis, geometry: Array, i: int) -> float:
    east, north = over_ground(axis, geometry, i)
    along = east * geometry[EAST, i] + north * geometry[NORTH, i] + axis[2] * geometry[UP, i]
    return along * geometry[NEARNESS, i]
