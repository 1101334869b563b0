"""A simulated aircraft: the Dubins model in wind, whose turn and climb may lag their commands."""

import math
from dataclasses import dataclass

from fim_planner.model.aircraft import GRAVITY, Motion, fly_arc, wrap_angle
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Pose

_CLIMB_LAG = 1.5  # seconds


@dataclass
class Airframe:
    """`turn_lag` is the time constant in seconds with which the turn rate follows a command."""

    motion: Motion
    pose: Pose
    turn_lag: float = 0.0
    turn_rate: float = 0.0
    bank_ratio: float = 1.0
    z: float = 0.0
    climb_rate: float = 0.0
    max_climb_rate: float = 0.0
    sink: float = 0.0
    """The m/s at which the air goes down."""

    def step(self, command: float, duration: float, climb: float = 0.0) -> None:
        wanted = min(max(climb, -self.max_climb_rate), self.max_climb_rate) - self.sink
        self.climb_rate += (wanted - self.climb_rate) * -math.expm1(-duration / _CLIMB_LAG)
        self.z += self.climb_rate * duration

        limit = self.motion.max_turn_rate
        wanted = min(max(command, -limit), limit)
        remaining = mean_remaining = 0.0
        if self.turn_lag > 0.0:
            remaining = math.exp(-duration / self.turn_lag)
            mean_remaining = (1.0 - remaining) * self.turn_lag / duration
        mean_rate = wanted + (self.turn_rate - wanted) * mean_remaining
        self.turn_rate = wanted + (self.turn_rate - wanted) * remaining
        x, y, heading = fly_arc(self.motion, self.pose, mean_rate, duration)
        self.pose = x, y, wrap_angle(heading)

    @property
    def bank(self) -> float:
        """Positive with the left wing down."""
        return math.atan(self.bank_ratio * self.motion.speed * self.turn_rate / GRAVITY)

    def viewpoint(self, time: float, z: float | None = None) -> Viewpoint:
        (speed, _, wind_x, wind_y), (x, y, heading) = self.motion, self.pose
        east, north = speed * math.cos(heading) + wind_x, speed * math.sin(heading) + wind_y
        z = self.z if z is None else z
        return Viewpoint(time, x, y, z, heading, east, north, self.climb_rate, self.bank)
