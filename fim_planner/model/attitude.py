"""Attitudes as ROS states them: forward-left-up axes in an east-north-up frame."""

import math

from fim_planner.errors import InputError

Quaternion = tuple[float, float, float, float]
"""x, y, z, w, of any length."""

_LEAST_LEVEL_SHARE = 0.05  # of the nose's length: steeper than 87°, a heading is only noise


def heading_of(attitude: Quaternion) -> float:
    """Return the direction in which the nose points over the ground, at any bank or pitch."""
    size = math.hypot(*attitude)
    if not 1e-9 < size < math.inf:
        raise InputError("its quaternion is zero or not finite")
    x, y, z, w = attitude[0] / size, attitude[1] / size, attitude[2] / size, attitude[3] / size
    east, north = w * w + x * x - y * y - z * z, 2.0 * (x * y + w * z)
    if math.hypot(east, north) < _LEAST_LEVEL_SHARE:
        raise InputError("its nose points straight up or down")
    return math.atan2(north, east)
