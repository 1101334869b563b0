"""Attitudes as ROS states them: forward-left-up axes in an east-north-up frame."""

import math

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.geometry import Axis
from fim_planner.numerics.arrays import Array

Quaternion = tuple[float, float, float, float]
"""x, y, z, w, of any length."""

_LEAST_LEVEL_SHARE = 0.05  # of the nose's length: steeper than 87°, a heading is only noise


def to_world(attitude: Quaternion, vector: Axis) -> Axis:
    """Return the east, north and up of a vector that is given as forward, left and up."""
    size = math.hypot(*attitude)
    if not 1e-9 < size < 1e150:  # beyond which its squares overflow
        raise InputError("its quaternion is zero or not finite")
    x, y, z, w = attitude[0] / size, attitude[1] / size, attitude[2] / size, attitude[3] / size
    a, b, c = vector
    i, j, k = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return a + w * i + y * k - z * j, b + w * j + z * i - x * k, c + w * k + x * j - y * i


def angles_of(attitude: Quaternion) -> tuple[float, float, float]:
    """Return the heading, the bank and the pitch.

    The heading is where the nose points over the ground. The bank is positive with the left wing
    down, and the pitch with the nose up.
    """
    east, north, up = to_world(attitude, (1.0, 0.0, 0.0))
    level = math.hypot(east, north)
    if level < _LEAST_LEVEL_SHARE:
        raise InputError("its nose points straight up or down")
    x, y, z, w = attitude
    bank = math.atan2(-2.0 * (y * z + w * x), w * w - x * x - y * y + z * z)
    return math.atan2(north, east), bank, math.atan2(up, level)


def quaternion_of(heading: float, bank: float) -> Quaternion:
    cos, sin = math.cos(heading / 2), math.sin(heading / 2)
    level, rolled = math.cos(bank / 2), 0.0 - math.sin(bank / 2)
    return cos * rolled, sin * rolled, sin * level, cos * level


def turned(first: Array, second: Array, angle: Array | float) -> tuple[Array, Array]:
    """Turn vectors from the first axis toward the second."""
    cos, sin = np.cos(angle), np.sin(angle)
    return first * cos - second * sin, first * sin + second * cos


def turned_with(vectors: Array, viewpoints: Array, *, tilts: bool) -> Array:
    """Return the east, north and up of vectors (n, 3) that turn, and perhaps tilt, with a craft."""
    forward, left, up = vectors.T
    if tilts:
        up, left = turned(up, left, viewpoints["bank"])
        forward, up = turned(forward, up, viewpoints["pitch"])
    return np.column_stack([*turned(forward, left, viewpoints["heading"]), up])
