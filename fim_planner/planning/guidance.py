"""Steering laws that need no table."""

import math

import numpy as np

from fim_planner.model.aircraft import Motion, fly_arc
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.jit import inlined, inner_leaf, kernel

Centre = tuple[float, float, float, float]
"""A point's x and y at time zero, and its velocity."""

_ORBIT_MARGIN = 1.2  # over the tightest circle, which leaves turn rate to correct with


@inlined
def clamp(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@inlined
def step_toward(wanted: float, last: float, most: float) -> float:
    """Adding a clamped difference to `last` could round to just beyond `wanted`. This cannot."""
    return min(max(wanted, last - most), last + most)


@kernel
def response_time(motion: Motion, interval: float) -> float:
    """Return the time over which to close a heading error, with commands `interval` apart."""
    return max(min(1.0, 0.2 / motion.max_turn_rate), interval)


@inlined
def offset_from(centre: Centre, pose: Pose, time: float) -> tuple[float, float]:
    return pose[0] - centre[0] - centre[2] * time, pose[1] - centre[1] - centre[3] * time


@inner_leaf
def _hold_course(
    motion: Motion, centre: Centre, heading: float, course: float, curvature: float, response: float
) -> float:
    """Return the turn rate that takes the track, relative to the centre, onto a curved course."""
    cos, sin = math.cos(heading), math.sin(heading)
    east = motion.speed * cos + motion.wind_x - centre[2]
    north = motion.speed * sin + motion.wind_y - centre[3]
    error = course - math.atan2(north, east)
    error -= math.tau * math.floor(error / math.tau + 0.5)
    speed = math.hypot(east, north)
    # In wind, the heading must turn faster or slower than the track does.
    gearing = speed**2 / (motion.speed * max(east * cos + north * sin, 0.1 * motion.speed))
    return clamp(gearing * (speed * curvature + error / response), motion.max_turn_rate)


@kernel
def homing_rate(motion: Motion, centre: Centre, pose: Pose, time: float, response: float) -> float:
    """Return the turn rate that heads for the centre, closing an error over `response` seconds."""
    x, y = offset_from(centre, pose, time)
    return _hold_course(motion, centre, pose[2], math.atan2(-y, -x), 0.0, response)


@kernel
def orbit_rate(
    motion: Motion, centre: Centre, pose: Pose, time: float, radius: float, response: float
) -> float:
    """Return the turn rate that joins and holds a circle. A negative radius goes clockwise.

    From outside, the course is the tangent to the circle, which is the shortest way onto it.
    """
    x, y = offset_from(centre, pose, time)
    distance, size = max(math.hypot(x, y), 1e-6), abs(radius)
    way = 1.0 if radius > 0.0 else -1.0
    # The tangent's own slope is infinite on the circle, so near it the approach is eased.
    ease = 3.0 * motion.speed * response + 0.3 * motion.speed / motion.max_turn_rate
    inward = math.atan((distance - size) / ease)
    if distance > size:
        inward = min(inward, math.acos(size / distance))
    course = math.atan2(y, x) + way * (0.5 * math.pi + inward)
    curvature = way * math.cos(inward) ** 4 / max(distance, 0.5 * size)
    return _hold_course(motion, centre, pose[2], course, curvature, response)


@kernel
def roll_out_orbit(
    motion: Motion, centre: Centre, start: Pose, times: Array, radius: float
) -> Array:
    """Return the turn rates between `times` that join and hold a circle."""
    rates = np.empty(len(times) - 1)
    pose = start
    for i in range(len(rates)):
        duration = times[i + 1] - times[i]
        response = response_time(motion, duration)
        rates[i] = orbit_rate(motion, centre, pose, times[i], radius, response)
        pose = fly_arc(motion, pose, rates[i], duration)
    return rates


@kernel
def roll_out_homing(motion: Motion, centre: Centre, start: Pose, times: Array) -> Array:
    """Return the turn rates between `times` that head for the centre."""
    rates = np.empty(len(times) - 1)
    pose = start
    for i in range(len(rates)):
        duration = times[i + 1] - times[i]
        rates[i] = homing_rate(motion, centre, pose, times[i], response_time(motion, duration))
        pose = fly_arc(motion, pose, rates[i], duration)
    return rates


def holding_radius(motion: Motion, centre: Centre) -> float:
    """Return the radius of a circle that can be held downwind."""
    fastest = motion.speed + math.hypot(motion.wind_x - centre[2], motion.wind_y - centre[3])
    return _ORBIT_MARGIN * fastest**2 / (motion.speed * motion.max_turn_rate)


def way_round(centre: Centre, pose: Pose, time: float) -> float:
    """Return 1 if the centre lies to the left, and else −1."""
    east, north = centre[0] + centre[2] * time - pose[0], centre[1] + centre[3] * time - pose[1]
    return math.copysign(1.0, math.cos(pose[2]) * north - math.sin(pose[2]) * east)
