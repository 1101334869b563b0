"""The climb rate that keeps an aircraft on its surface, and above the ground under its escape."""

import math

import numpy as np

from fim_planner.model.aircraft import Motion, fly_arc
from fim_planner.model.surface import GUARD_CUSHION, SURFACE_CUSHION
from fim_planner.numerics.arrays import Place, Pose
from fim_planner.planning.airspace.escape import Limits
from fim_planner.planning.airspace.high_ground import Headroom, ground_under_escape, highest_within
from fim_planner.planning.guidance import clamp
from fim_planner.scenario.problem import Scenario

STALE_DESCENT = 5.0
"""Seconds for which a descent may go on once commands cease."""

_RESPONSE = 4.0  # seconds in which an error of height is closed, which suits a lag of up to half
_LAG = 2.0  # seconds by which a climb is expected to follow its command
_RATE_MEMORY, _SINK_MEMORY, _LONGEST_GAP = 0.7, 10.0, 2.0  # seconds
_AHEAD = np.arange(0.0, 60.0, 1.0)  # seconds
_SURE_SHARE, _WORST_SHARE = 0.75, 0.5  # of the stated climb


class Climb:
    """It measures for itself how the air and the aircraft fall short. Times must not go back."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.terrain is not None, "there is no ground to follow"
        self._terrain, self._most = scenario.terrain, scenario.aircraft.max_climb_rate
        self._altitude = scenario.heights.altitude
        self._last: tuple[float, float] | None = None
        self._measured = self._expected = self._sink = 0.0
        self.rate = 0.0

    def follow(self, time: float, z: float) -> Headroom:
        """Take the aircraft's elevation, and return what ground it may be over."""
        (then, before), self._last = self._last or (time, z), (time, z)
        if 0.0 < (elapsed := time - then) <= _LONGEST_GAP:
            # A barometer that leaps is no climb.
            rise = clamp((z - before) / elapsed, 2.0 * self._most + 5.0)
            self._measured += (rise - self._measured) * -math.expm1(-elapsed / _RATE_MEMORY)
            self._expected += (self.rate - self._expected) * -math.expm1(-elapsed / _LAG)
            self._sink += (self._expected - self._measured - self._sink) * elapsed / _SINK_MEMORY
        lowest = z + min(self._measured, 0.0) * _LAG
        sure_climb = max(_WORST_SHARE * self._most - max(self._sink, 0.0), 0.0)
        return Headroom(lowest - self._terrain.clearance - GUARD_CUSHION, sure_climb)

    def steer(
        self,
        limits: Limits,
        motion: Motion,
        pose: Pose,
        turn_rate: float,
        z: float,
        destination: Place | None = None,
    ) -> None:
        """Set the `rate`, for an aircraft that is turning as it is."""
        if not self._most:
            return
        terrain, later = self._terrain, fly_arc(motion, pose, turn_rate, limits.lag + 1.0)
        now, soon = (
            min(ground_under_escape(terrain.relief.tops, limits, motion, p), terrain.relief.summit)
            + terrain.clearance
            + GUARD_CUSHION
            for p in (pose, later)
        )
        highest = max(self._highest(motion, pose, turn_rate), now)
        floor = min(max(now, soon), highest)
        lead = fly_arc(motion, pose, turn_rate, _RESPONSE)
        aim = self._surface_ahead(motion, lead)
        if destination:
            aim = min(aim, self._enough_for(destination, limits, motion, lead))
        aim = min(max(aim, floor + GUARD_CUSHION), highest)
        wanted = (aim - z) / _RESPONSE + self._sink
        self.rate = clamp(max(wanted, (floor - z) / STALE_DESCENT), self._most)

    @property
    def _sure_climb(self) -> float:
        return max(_SURE_SHARE * self._most - max(self._sink, 0.0), _WORST_SHARE**2 * self._most)

    def _surface_ahead(self, motion: Motion, pose: Pose) -> float:
        """With more wind behind it than foreseen, it climbs earlier."""
        x, y, heading = pose
        xs = x + _AHEAD * (motion.speed * math.cos(heading) + motion.wind_x)
        ys = y + _AHEAD * (motion.speed * math.sin(heading) + motion.wind_y)
        return float((self._terrain.surface.at(xs, ys) - self._sure_climb * _AHEAD).max())

    def _enough_for(self, destination: Place, limits: Limits, motion: Motion, pose: Pose) -> float:
        """Return the least z for flying straight to a place, and circling there.

        The surface is high enough to fly on in any direction, which in a valley is far higher.
        """
        terrain, room = self._terrain, 2.0 * limits.radius + limits.margin
        distance, relief = math.dist(pose[:2], destination), terrain.relief
        way = np.linspace(pose[:2], destination, math.ceil(2.0 * distance / room) + 1)
        tops = np.array([highest_within(relief.tops, x, y, room) for x, y in way.tolist()])
        needed = np.maximum(
            relief.ground.at(*way.T) + self._altitude, tops + terrain.clearance + SURFACE_CUSHION
        )
        seconds = distance / (motion.speed + math.hypot(motion.wind_x, motion.wind_y))
        return float((needed - self._sure_climb * np.linspace(0.0, seconds, len(way))).max())

    def _highest(self, motion: Motion, pose: Pose, turn_rate: float) -> float:
        """Under a ceiling it keeps near its surface, as a descent is no quicker than a climb."""
        if (terrain := self._terrain).ceiling == math.inf:
            return math.inf
        way = np.linspace(pose[:2], fly_arc(motion, pose, turn_rate, 1.5 * _RESPONSE)[:2], 7)
        return min(
            terrain.relief.ground.at(*way.T).min() + terrain.ceiling - SURFACE_CUSHION,
            terrain.surface.at(*pose[:2]) + _SURE_SHARE * self._most * _RESPONSE,
        )
