"""Where a receiver was, how it moved and how it was turned, at times between its poses."""

import math
from typing import Any

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.aircraft import MAX_SPEED
from fim_planner.model.attitude import angles_of, to_world
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint
from fim_planner.numerics.arrays import Array

LONGEST_GAP = 5.0
"""Seconds between poses, across which a viewpoint is still interpolated."""
POSE_SPACING = 0.019
"""Seconds. Poses that come sooner than this add nothing."""

CLIMB_SPAN = 1.0  # seconds to each side, since heights are too rough to difference closely


def viewpoint_of(time: float, pose: Any, twist: Any = None) -> Viewpoint:
    """Read a ROS pose, and a twist in the body frame. What they do not tell is NaN."""
    place, q = pose.position, pose.orientation
    attitude, velocity = (q.x, q.y, q.z, q.w), (math.nan,) * 3
    heading, bank, pitch = angles_of(attitude)
    if not math.hypot(place.x, place.y) <= MAX_DISTANCE:
        raise InputError("its position is not finite, or is off the Earth")
    if twist is not None:
        in_body = twist.linear.x, twist.linear.y, twist.linear.z
        if 0.0 < math.hypot(*in_body) <= MAX_SPEED:
            velocity = to_world(attitude, in_body)
    z = place.z if abs(place.z) <= MAX_DISTANCE else math.nan
    return Viewpoint(time, place.x, place.y, z, heading, *velocity, bank, pitch)


def viewpoints_at(track: Array, times: Array, spacing: float = 0.0) -> Array:
    """Return the VIEWPOINTs at some times, on a track of them whose own times rise.

    Each is on a parabola through three poses at least `spacing` apart, which is exact enough in a
    turn. A velocity that the track lacks is the parabola's slope. Whatever would have to be
    carried over more than LONGEST_GAP seconds is NaN.
    """
    result = np.full(len(times), math.nan, VIEWPOINT)
    result["time"] = times
    placed = track[np.isfinite(track["x"] + track["y"])]
    if len(placed):
        nodes, weights, slopes = _parabolas(placed["time"], times, spacing)
        for place, speed in (("x", "speed_east"), ("y", "speed_north")):
            near = placed[place][nodes]
            result[place] = (weights * near).sum(axis=0)
            stated = (weights * placed[speed][nodes]).sum(axis=0)
            derived = (slopes * (near - near[0])).sum(axis=0)
            result[speed] = np.where(np.isnan(stated), derived, stated)
    for name in ("z", "heading", "bank", "pitch", "climb"):
        known = track[np.isfinite(track[name])]
        if len(known):
            values = np.unwrap(known[name]) if name in ("heading", "bank") else known[name]
            result[name] = _between(known["time"], values, times)
    _fill_climb(track[np.isfinite(track["z"])], result)
    return result


def _parabolas(knots: Array, times: Array, spacing: float) -> tuple[Array, Array, Array]:
    """Return three knots (3, n) for each time, and their weights in the value and the slope."""

    def neighbour(of: Array, way: int) -> Array:
        """Return the next knot that is far enough and not too far, or else the same one."""
        wanted = knots[of] + way * max(spacing, 1e-6)
        found = (
            np.searchsorted(knots, wanted)
            if way > 0
            else np.searchsorted(knots, wanted, "right") - 1
        )
        found = np.clip(found, 0, len(knots) - 1)
        return np.where(np.abs(knots[found] - knots[of]) <= LONGEST_GAP, found, of)

    nearest = np.rint(np.interp(np.nan_to_num(times), knots, np.arange(len(knots)))).astype(int)
    before, after = neighbour(nearest, -1), neighbour(nearest, 1)
    second = np.where(before == nearest, after, before)
    third = np.select(
        [before == nearest, after == nearest], [neighbour(after, 1), neighbour(before, -1)], after
    )
    nodes = np.stack([nearest, second, third])
    a, b, c = offsets = knots[nodes] - times
    with np.errstate(divide="ignore", invalid="ignore"):
        scales = np.stack([(a - b) * (a - c), (b - a) * (b - c), (c - a) * (c - b)])
        weights = np.stack([b * c, a * c, a * b]) / scales
        slopes = -np.stack([b + c, a + c, a + b]) / scales
        straight, unused = second == third, np.zeros_like(a)
        weights[:, straight] = (np.stack([b, -a, unused]) / (b - a))[:, straight]
        slopes[:, straight] = (np.stack([unused - 1, unused + 1, unused]) / (b - a))[:, straight]
    weights[:, a == 0.0] = [[1.0], [0.0], [0.0]]
    outside = (offsets.min(axis=0) > 0.0) | (offsets.max(axis=0) < 0.0)
    weights[:, outside] = slopes[:, outside | (second == nearest)] = math.nan
    return nodes, weights, slopes


def _between(knots: Array, values: Array, times: Array) -> Array:
    before = np.clip(np.searchsorted(knots, times, "right") - 1, 0, len(knots) - 1)
    after = np.minimum(np.searchsorted(knots, times), len(knots) - 1)
    line = np.interp(times, knots, values, math.nan, math.nan)
    return np.where(knots[after] - knots[before] <= LONGEST_GAP, line, math.nan)


def _fill_climb(track: Array, viewpoints: Array) -> None:
    unknown = np.isnan(viewpoints["climb"])
    viewpoints["climb"][unknown] = 0.0
    if len(track) > 1:
        knots, steps = track["time"], np.array([[-CLIMB_SPAN], [CLIMB_SPAN]])
        ends = np.clip(viewpoints["time"][unknown] + steps, knots[0], knots[-1])
        rises = np.diff(np.interp(ends, knots, track["z"]), axis=0)[0]
        viewpoints["climb"][unknown] = rises / np.maximum(ends[1] - ends[0], CLIMB_SPAN)
