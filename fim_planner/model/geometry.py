"""Batches of geometries: where an aircraft is, and how a place on the ground lies from it.

A batch has one row for each name below, and one column for each geometry. It is made in two steps.
`view_from` or `fly_level` sets the aircraft, and then `look_at` or `look_at_each` sets the place.
That takes the ground to be flat, until `meet_ground` in hearing.py is called for a sensor.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fim_planner.model.aircraft import Motion
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner, inner_leaf

X, Y, NOSE_EAST, NOSE_NORTH, TIME, TURN_RATE, STATE_ROWS = range(7)
"""The aircraft's state, at a time that counts from the belief's. A batch of states ends here."""
HEIGHT, VX, VY = 6, 7, 8
"""Its height above flat ground or else its elevation, and its velocity over the ground."""
BANK_COS, BANK_SIN, PITCH_COS, PITCH_SIN = 9, 10, 11, 12
"""Bank is positive with the left wing down, and pitch with the nose up."""
EAST, NORTH, UP = 13, 14, 15
"""The place's offset from the aircraft. The place itself is at X + EAST and Y + NORTH."""
SPEED_EAST, SPEED_NORTH, SPEED_UP = 16, 17, 18
"""The aircraft's velocity relative to a target there."""
NEARNESS = 19
"""The reciprocal of the slant range."""
SLOPE_EAST, SLOPE_NORTH, SHADOW, PER_RISE = 20, 21, 22, 23
"""Over terrain alone: the ground's slope at the place, what it hides of it from one sensor, and how
each number of that sensor's reading changes as the place rises."""
GEOMETRY_ROWS = 26

Axis = tuple[float, float, float]
"""A unit vector: forward, left and up."""

_TOUCHING = 1e-12  # m², which keeps a receiver on top of its target finite


class Places(NamedTuple):
    """Where targets may be at time zero, and how they would move. Each is (n,)."""

    x: Array
    y: Array
    vx: Array
    vy: Array

    @classmethod
    def of(cls, unknowns: Array, moving: bool = False) -> "Places":
        """Take them from the first columns of (n, size)."""
        rows, size = np.zeros((4, len(unknowns))), 4 if moving else 2
        rows[:size] = unknowns[:, :size].T
        return cls(*rows)


@inner
def blank_places(count: int) -> Places:
    rows = np.zeros((4, count))
    return Places(rows[0], rows[1], rows[2], rows[3])


def axis_toward(azimuth: float, depression: float) -> Axis:
    level = math.cos(depression)
    return level * math.cos(azimuth), level * math.sin(azimuth), -math.sin(depression)


@inner
def level_geometry(height: float, count: int) -> Array:
    """Return a batch for an aircraft that holds its height, with its wings level."""
    geometry = np.empty((GEOMETRY_ROWS, count))
    for i in range(count):
        geometry[HEIGHT, i], geometry[SPEED_UP, i] = height, 0.0
        geometry[BANK_COS, i] = geometry[PITCH_COS, i] = 1.0
        geometry[BANK_SIN, i] = geometry[PITCH_SIN, i] = 0.0
    return geometry


@inner_leaf
def fly_level(motion: Motion, lean: float, geometry: Array, count: int) -> None:
    """Set the velocity and the bank that go with the states in a `level_geometry`.

    `lean` is the tangent of the bank for each rad/s of turn.
    """
    for axis, wind in enumerate((motion.wind_x, motion.wind_y)):
        for i in range(count):
            geometry[VX + axis, i] = motion.speed * geometry[NOSE_EAST + axis, i] + wind
    for i in range(count if lean else 0):
        tangent = lean * geometry[TURN_RATE, i]
        geometry[BANK_COS, i] = 1.0 / math.sqrt(1.0 + tangent * tangent)
        geometry[BANK_SIN, i] = tangent * geometry[BANK_COS, i]


@inner_leaf
def view_from(viewpoint: Any, geometry: Array, count: int) -> None:
    """Set the aircraft from a VIEWPOINT, whose z is as HEIGHT counts it."""
    east, north = math.cos(viewpoint.heading), math.sin(viewpoint.heading)
    bank_cos, bank_sin = math.cos(viewpoint.bank), math.sin(viewpoint.bank)
    pitch_cos, pitch_sin = math.cos(viewpoint.pitch), math.sin(viewpoint.pitch)
    for i in range(count):
        geometry[X, i], geometry[Y, i] = viewpoint.x, viewpoint.y
        geometry[HEIGHT, i], geometry[TIME, i] = viewpoint.z, viewpoint.time
    for i in range(count):
        geometry[VX, i], geometry[VY, i] = viewpoint.speed_east, viewpoint.speed_north
        geometry[SPEED_UP, i] = viewpoint.climb
    for i in range(count):
        geometry[NOSE_EAST, i], geometry[NOSE_NORTH, i] = east, north
        geometry[BANK_COS, i], geometry[BANK_SIN, i] = bank_cos, bank_sin
        geometry[PITCH_COS, i], geometry[PITCH_SIN, i] = pitch_cos, pitch_sin


@inner_leaf
def look_at(x: float, y: float, vx: float, vy: float, geometry: Array, count: int) -> None:
    """Set the same place in every column."""
    for axis, (position, velocity) in enumerate(((x, vx), (y, vy))):
        for i in range(count):
            _set_axis(axis, position, velocity, geometry, i)
    _set_range(geometry, count)


@inner_leaf
def look_at_each(places: Places, geometry: Array, count: int) -> None:
    """Set a place of its own in each column."""
    for i in range(count):
        _set_axis(0, places.x[i], places.vx[i], geometry, i)
    for i in range(count):
        _set_axis(1, places.y[i], places.vy[i], geometry, i)
    _set_range(geometry, count)


@inlined
def _set_axis(axis: int, position: float, velocity: float, geometry: Array, i: int) -> None:
    geometry[EAST + axis, i] = position + velocity * geometry[TIME, i] - geometry[X + axis, i]
    geometry[SPEED_EAST + axis, i] = geometry[VX + axis, i] - velocity


@inner_leaf
def _set_range(geometry: Array, count: int) -> None:
    for i in range(count):
        geometry[UP, i] = up = -geometry[HEIGHT, i]
        squared = geometry[EAST, i] ** 2 + geometry[NORTH, i] ** 2 + up**2
        geometry[NEARNESS, i] = 1.0 / math.sqrt(squared + _TOUCHING)


@inlined
def raise_place(geometry: Array, i: int, rise: float) -> None:
    geometry[UP, i] = up = geometry[UP, i] + rise
    squared = geometry[EAST, i] ** 2 + geometry[NORTH, i] ** 2 + up**2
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
