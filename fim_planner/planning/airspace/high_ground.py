"""Ground that is too high to fly over is a keep-out zone, which shrinks as the aircraft climbs.

So an escape is a level circle, and stays open however badly the aircraft climbs.
"""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.model.aircraft import Motion, fly_arc
from fim_planner.model.airspace import CUSHION, clearance
from fim_planner.model.relief import CELL_RADIUS, Raster
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.jit import inlined, inner_leaf, kernel, leaf
from fim_planner.planning.airspace.escape import Limits, slacks, track_of
from fim_planner.planning.guidance import clamp

_TURNS = (0.0, 0.1, 0.25, 0.5, 0.8, 1.2, 1.6, 2.0, 2.5, 3.1, 3.8, 4.6, 5.4, 99.0)  # radians
_STEP, _STEPS = 0.15, 64  # radians of the hardest turn
_CLIMB_DELAY = 3.0  # seconds
_UNKNOWN_DEPTH = 300.0  # metres, by which unknown ground counts as too high
_GROUND_WEIGHT = 10.0  # of a metre too low, against one beyond a border


class Headroom(NamedTuple):
    level: float
    """The highest ground that the aircraft may be over."""
    climb: float
    """The m/s by which that can be counted on to rise."""


@inlined
def _top_of(tops: Raster, i: int, j: int) -> float:
    nx, ny = tops.values.shape
    return tops.values[i, j] if 0 <= i < nx and 0 <= j < ny else math.inf


@inlined
def _span(middle: float, radius: float) -> tuple[int, int]:
    return math.ceil(middle - radius), math.floor(middle + radius) + 1


@kernel
def zones_above(tops: Raster, x: float, y: float, reach: float, level: float) -> Array:
    """Return keep-out circles (n, 4) round the cells within reach that are higher, or unknown."""
    u, v = (x - tops.west) / tops.cell, (y - tops.south) / tops.cell
    radius, count = reach / tops.cell + CELL_RADIUS, 0
    circles = np.empty((int(2.0 * radius + 2.0) ** 2, 4))
    for i in range(*_span(u, radius)):
        for j in range(*_span(v, math.sqrt(max(radius**2 - (i - u) ** 2, 0.0)))):
            if _top_of(tops, i, j) > level:
                circles[count, 0] = tops.west + i * tops.cell
                circles[count, 1] = tops.south + j * tops.cell
                circles[count, 2], circles[count, 3] = CELL_RADIUS * tops.cell, -1.0
                count += 1
    return circles[:count]


@leaf
def highest_within(tops: Raster, x: float, y: float, reach: float) -> float:
    """Return the highest ground in a circle, which is infinite if any is unknown."""
    u, v = (x - tops.west) / tops.cell, (y - tops.south) / tops.cell
    radius, highest = reach / tops.cell + CELL_RADIUS, -math.inf
    for i in range(*_span(u, radius)):
        for j in range(*_span(v, math.sqrt(max(radius**2 - (i - u) ** 2, 0.0)))):
            highest = max(highest, _top_of(tops, i, j))
    return highest


@leaf
def ground_under_escape(tops: Raster, limits: Limits, motion: Motion, pose: Pose) -> float:
    """Return the highest ground under the lower escape, of those that the borders leave open."""
    x, y, heading = pose
    east, north, _ = track_of(motion, math.cos(heading), math.sin(heading))
    (left, right), lowest = slacks(limits, x, y, east, north), math.inf
    for way, slack in ((limits.radius, left), (-limits.radius, right)):
        if slack >= min(max(left, right), 0.0) - CUSHION:
            reach = limits.radius + limits.margin
            lowest = min(lowest, highest_within(tops, x - way * north, y + way * east, reach))
    return lowest


@leaf
def way_out(
    tops: Raster, limits: Limits, motion: Motion, pose: Pose, headroom: Headroom, wanted: float
) -> float:
    """With no escape open, begin the turn and straight climb that regain one with most height."""
    best, least = 0.0, math.inf
    for turn in _TURNS:
        for way in (1.0, -1.0):
            rate = clamp(way * turn / max(0.5 * limits.lag, 1.0), motion.max_turn_rate)
            cost = _cost_of(tops, limits, motion, pose, headroom, way * turn)
            cost += motion.speed * abs(rate - wanted) / motion.max_turn_rate
            if cost < least:
                best, least = rate, cost
    return best


@inner_leaf
def _cost_of(
    tops: Raster, limits: Limits, motion: Motion, pose: Pose, headroom: Headroom, turn: float
) -> float:
    """Return about the metres flown until there is an escape. Those flown too low cost far more."""
    step, cost, (nx, ny) = _STEP / motion.max_turn_rate, 0.0, tops.values.shape
    for count in range(1, _STEPS + 1):
        part = clamp(turn, _STEP)
        pose, turn = fly_arc(motion, pose, part / step, step), turn - part
        level = headroom.level + headroom.climb * max(count * step - _CLIMB_DELAY, 0.0)
        if ground_under_escape(tops, limits, motion, pose) <= level:
            break
        u, v = (pose[0] - tops.west) / tops.cell, (pose[1] - tops.south) / tops.cell
        astray = tops.cell * math.hypot(max(-u, u - nx, 0.0), max(-v, v - ny, 0.0))
        depth = highest_within(tops, pose[0], pose[1], 0.5 * limits.margin) - level
        depth = max(depth, 0.0) if depth < math.inf else _UNKNOWN_DEPTH + astray
        beyond = max(limits.margin - clearance(limits.borders, pose[0], pose[1]), 0.0)
        cost += motion.speed * step * (1.0 + (_GROUND_WEIGHT * depth) ** 2 + beyond)
    return cost
