"""Attitudes as ROS states them: forward-left-up axes in an east-north-up frame."""

import math

from fim_planner.errors import InputError
from fim_planner.model.geometry import Axis

Quaternion = tuple[float, float, float, float]
"""x, y, z, w, of any length."""

_LEAST_LEVEL_SHARE = 0.05  # of the nose's length: steeper than 87°, a heading is only noise


def to_world(attitude: Quaternion, vector: Axis) -> Axis:
    """Return the east, north and up of a vector that is given as forward, left and up."""
    size = math.hypot(*attitude)
    if not 1e-9 < size < math.inf:
        raise InputError("its quaternion is zero or not finite")
    x, y, z, w = attitude[0] / size, attitude[1] / size, attitude[2] / size, attitude[3] / size
    a, b, c = vector
    i, j, k = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return a + w * i + y * k - z * j, b + w * j + z * i - x * k, c + w * k + x * j - y * i


def heading_of(attitude: Quaternion) -> float:
    """Return the direction in which the nose points over the ground, at any bank or pitch."""
    east, north, _ = to_world(attitude, (1.0, 0.0, 0.0))
    if math.hypot(east, north) < _LEAST_LEVEL_SHARE:
        raise InputError("its nose points straight up or down")
    return math.atan2(north, east)


def bank_and_pitch_of(attitude: Quaternion) -> tuple[float, float]:
    """Return the bank, positive with the left wing down, and the pitch, with the nose up."""
    x, y, z, w = attitude
    forward, left, up = to_world((-x, -y, -z, w), (0.0, 0.0, 1.0))  # the vertical, from aboard
    return math.atan2(-left, up), math.atan2(forward, math.hypot(left, up))


def quaternion_of(heading: float, bank: float) -> Quaternion:
    cos, sin = math.cos(heading / 2), math.sin(heading / 2)
    level, rolled = math.cos(bank / 2), 0.0 - math.sin(bank / 2)
    return cos * rolled, sin * rolled, sin * level, cos * level
