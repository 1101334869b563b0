"""An escape is a circle that touches the track, and that can be flown for ever in the airspace."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.model.aircraft import Motion
from fim_planner.model.airspace import CUSHION, Airspace, Borders, clearance, escape_radius
from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, leaf
from fim_planner.scenario.problem import Scenario

_KNOWN_WELL_ENOUGH = 3.0  # stand-offs, for the semi-axis of a wide belief that still has one
_PLANNED_LEEWAY = 3.0  # metres more, so that the guard seldom has to act on a plan


class Limits(NamedTuple):
    borders: Borders
    radius: float
    """Of an escape."""
    margin: float
    lag: float

    @classmethod
    def of(cls, airspace: Airspace, radius: float) -> "Limits":
        return cls(airspace.borders, radius, airspace.margin + CUSHION, float(airspace.turn_lag))

    def keeping_out_of(self, circles: Array) -> "Limits":
        circles = np.vstack([self.borders.circles, circles])
        return self._replace(borders=self.borders._replace(circles=circles))


NO_LIMITS = Limits(Borders(np.empty((0, 4)), False, np.empty((0, 4))), 0.0, 0.0, 0.0)
"""Told by its radius. With None in its place, Numba would compile every kernel twice."""


def stand_offs(scenario: Scenario, belief: Belief, time: float) -> Array:
    """Return circles (n, 4) round the estimates. The mean of a wide belief is no estimate."""
    radius = scenario.airspace.stand_off if scenario.airspace else 0.0
    if not radius:
        return np.empty((0, 4))
    known = ~scenario.wide_targets(belief) | (belief.radii < _KNOWN_WELL_ENOUGH * radius)
    places = belief.means[:, :2] + (time * belief.means[:, 2:4] if belief.moving else 0.0)
    return np.reshape([(x, y, radius, -1.0) for x, y in places[known]], (-1, 4))


def planning_limits(scenario: Scenario, belief: Belief, time: float) -> Limits:
    if scenario.airspace is None:
        return NO_LIMITS
    limits = Limits.of(scenario.airspace, escape_radius(scenario.motion))
    limits = limits._replace(margin=limits.margin + _PLANNED_LEEWAY)
    return limits.keeping_out_of(stand_offs(scenario, belief, time))


@inlined
def track_of(motion: Motion, cos: float, sin: float) -> tuple[float, float, float]:
    """Return the direction over the ground, and the speed, for the direction of the nose."""
    east, north = motion.speed * cos + motion.wind_x, motion.speed * sin + motion.wind_y
    speed = math.sqrt(east**2 + north**2)
    return east / speed, north / speed, speed


@leaf
def slacks(limits: Limits, x: float, y: float, east: float, north: float) -> tuple[float, float]:
    """Return the metres that the escapes to the left and right of a track have to spare."""
    radius, needed = limits.radius, limits.radius + limits.margin
    left = clearance(limits.borders, x - radius * north, y + radius * east)
    right = clearance(limits.borders, x + radius * north, y - radius * east)
    return left - needed, right - needed


@leaf
def shortfall(limits: Limits, motion: Motion, x: float, y: float, cos: float, sin: float) -> float:
    """Return the metres by which a planned pose lacks an escape, now and after the lag."""
    east, north, speed = track_of(motion, cos, sin)
    ahead = speed * (0.7 * limits.lag + 0.5)
    left, right = slacks(limits, x, y, east, north)
    later_left, later_right = slacks(limits, x + ahead * east, y + ahead * north, east, north)
    return -max(min(left, later_left), min(right, later_right))
