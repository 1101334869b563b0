"""A route is a list of waypoints. The aircraft turns toward each, and then flies straight."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.model.aircraft import Motion
from fim_planner.model.airspace import clearance
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.jit import inlined, inner_leaf, leaf
from fim_planner.planning.airspace.escape import Limits, shortfall
from fim_planner.planning.guidance import clamp, step_toward
from fim_planner.planning.search.settings import COST

LOOK = np.dtype(
    [(name, np.float64) for name in ("x", "y", "nose_east", "nose_north", "time", "turn_rate")]
)
"""The aircraft at the moment, one in each step of a flight, at which it is scored."""

_LONGEST_TURN = 0.8  # radians in one hold


class Pace(NamedTuple):
    """How routes are flown and scored. Times count from that of the belief."""

    motion: Motion
    start: Pose
    time: float
    step: float
    steps: int
    holds: int
    """How many turn rates a step has. It is even, so that a look falls between two of them."""
    last_rate: float
    """After the last waypoint."""
    reversal: float
    """Seconds to roll from one hardest turn to the other, or zero if no sensor feels the bank."""
    first_rate: float
    """What the aircraft is doing as the route begins."""
    response: float
    """Seconds in which a small error of the track is closed, or zero for as soon as can be."""
    swing: float
    """Seconds that are charged for going from one hardest turn to the other."""

    @property
    def times(self) -> Array:
        """The times between which turn rates are held."""
        return self.time + np.arange(self.steps * self.holds + 1) * self.step / self.holds


class Flown(NamedTuple):
    """What flying a route leaves behind."""

    turn_rates: Array
    looks: Array
    """(steps,) of LOOKs."""
    arrivals: Array
    """When each waypoint was reached."""
    trespass: Array
    """(steps,): the seconds of each that have no escape, counted in part if it is a near thing."""

    @classmethod
    def blank(cls, pace: Pace, waypoints: int) -> "Flown":
        rates = np.zeros(pace.steps * pace.holds)
        return cls(rates, np.zeros(pace.steps, LOOK), np.zeros(waypoints), np.zeros(pace.steps))


def looks_along(times: Array, poses: Array, step: float) -> Array:
    """Return the LOOKs of a path (n, 3), at the middle of each whole step."""
    edges = times[0] + step * np.arange(int((times[-1] - times[0]) / step + 1e-9) + 1)
    middles, headings = edges[:-1] + step / 2, np.unwrap(poses[:, 2])
    x, y, heading = (np.interp(middles, times, column) for column in (*poses[:, :2].T, headings))
    turn_rates = np.diff(np.interp(edges, times, headings)) / step
    columns = np.column_stack([x, y, np.cos(heading), np.sin(heading), middles, turn_rates])
    return columns.view(LOOK)[:, 0]


@leaf
def fly_route(pace: Pace, waypoints: Array, count: int, flown: Flown) -> int:
    """Fly the first `count` waypoints, and then the last rate. Return how many were reached."""
    motion, hold, reached = pace.motion, pace.step / pace.holds, 0
    x, y, cos, sin = pace.start[0], pace.start[1], math.cos(pace.start[2]), math.sin(pace.start[2])
    response = max(hold, pace.reversal)  # with less, wings that roll slowly would overshoot
    gentle = max(response, pace.response)
    most_change = 2.0 * motion.max_turn_rate * hold / response
    for step in range(pace.steps):
        turning = 0.0
        for part in range(pace.holds):
            at, rate = step * pace.holds + part, pace.last_rate
            if 2 * part == pace.holds:
                look = flown.looks[step]
                look.x, look.y, look.nose_east, look.nose_north = x, y, cos, sin
                look.time = pace.time + at * hold
            while reached < count:
                east, north = waypoints[reached, 0] - x, waypoints[reached, 1] - y
                there, error = _aim(motion, east, north, cos, sin, hold)
                if not there:
                    rate = clamp(error / gentle, min(motion.max_turn_rate, _LONGEST_TURN / hold))
                    break
                flown.arrivals[reached] = pace.time + at * hold
                reached += 1
            if at and response > hold:
                rate = step_toward(rate, flown.turn_rates[at - 1], most_change)
            flown.turn_rates[at] = rate
            turning += rate / pace.holds
            east, north, cos, sin = _arc(cos, sin, 0.5 * rate * hold)
            x += (motion.speed * east + motion.wind_x) * hold
            y += (motion.speed * north + motion.wind_y) * hold
        flown.looks[step].turn_rate = turning
    return reached


@inner_leaf
def fill_trespass(limits: Limits, pace: Pace, flown: Flown) -> None:
    if not limits.radius:
        return
    motion, hold, safe_until = pace.motion, pace.step / pace.holds, -1.0
    fastest = motion.speed + math.hypot(motion.wind_x, motion.wind_y)
    needed = 2.0 * limits.radius + limits.margin + fastest * (limits.lag + 1.0)
    x, y, cos, sin = pace.start[0], pace.start[1], math.cos(pace.start[2]), math.sin(pace.start[2])
    flown.trespass[:] = 0.0
    for at in range(len(flown.turn_rates)):
        east, north, cos, sin = _arc(cos, sin, 0.5 * flown.turn_rates[at] * hold)
        x += (motion.speed * east + motion.wind_x) * hold
        y += (motion.speed * north + motion.wind_y) * hold
        if at * hold > safe_until:
            safe_until = at * hold + (clearance(limits.borders, x, y) - needed) / fastest
        if at * hold > safe_until:
            depth = max(shortfall(limits, motion, x, y, cos, sin), 0.0) / limits.radius
            flown.trespass[at // pace.holds] += hold * depth / (depth + COST.half_trespass)


@inlined
def _arc(cos: float, sin: float, half: float) -> tuple[float, float, float, float]:
    """Return the chord of an arc of unit length, and the new nose. Series spare the C library."""
    square = half * half
    shortening = 1.0 - square * (1 / 6 - square * (1 / 120 - square / 5040))
    c, s = 1.0 - square * (1 / 2 - square * (1 / 24 - square / 720)), half * shortening
    east, north = cos * c - sin * s, sin * c + cos * s
    return shortening * east, shortening * north, east * c - north * s, north * c + east * s


@inlined
def _aim(
    motion: Motion, east: float, north: float, cos: float, sin: float, hold: float
) -> tuple[bool, float]:
    """Return whether a waypoint is as good as reached, and else the track's error toward it.

    One that lies behind and inside the turning circle counts as reached, or it would be circled.
    """
    speed_east, speed_north = motion.speed * cos + motion.wind_x, motion.speed * sin + motion.wind_y
    speed = math.sqrt(speed_east**2 + speed_north**2)
    ahead = (east * speed_east + north * speed_north) / speed
    left = (north * speed_east - east * speed_north) / speed
    squared, radius = ahead**2 + left**2, speed / motion.max_turn_rate
    if squared < (speed * hold) ** 2 or (ahead < 0.0 and squared < 2.0 * radius * abs(left)):
        return True, 0.0
    if ahead <= abs(left):
        return False, math.copysign(math.pi, left)
    slope = left / ahead  # whose arctangent is wanted only roughly
    return False, slope / (1.0 + 0.28 * slope**2) * min(speed / motion.speed, 1.0)
