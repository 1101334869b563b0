"""The Dubins aircraft: constant airspeed, a bounded turn rate, a constant wind."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.jit import inlined, kernel

MAX_SPEED = 1000.0
GRAVITY = 9.80665
KINDS = ("fixed_wing", "multirotor")


@dataclass(frozen=True)
class Aircraft:
    """Airspeed in m/s, and turn rate in rad/s."""

    speed: float
    max_turn_rate: float
    kind: str = "fixed_wing"
    max_roll_rate: float = 0.8
    bank_ratio: float = 1.0
    """The tangent of its bank, over that of a coordinated turn."""
    max_climb_rate: float = 0.0
    """Up and down, in m/s. It is used only over terrain."""

    @property
    def lean(self) -> float:
        """The tangent of its bank for each rad/s of turn."""
        return self.bank_ratio * self.speed / GRAVITY

    @property
    def reversal_time(self) -> float:
        """The seconds in which its turn rate can go evenly from one limit to the other."""
        return 2.0 * self.lean * self.max_turn_rate / self.max_roll_rate

    @property
    def feels_wind(self) -> bool:
        """A multirotor holds its speed over the ground, with its nose along the track."""
        return self.kind != "multirotor"

    @property
    def turn_radius(self) -> float:
        return self.speed / self.max_turn_rate


class Motion(NamedTuple):
    """An aircraft in its wind, in the form that kernels take."""

    speed: float
    max_turn_rate: float
    wind_x: float
    wind_y: float


def wrap_angle(angle: float) -> float:
    """Return the same direction within [-π, π]."""
    return math.remainder(angle, math.tau)


@inlined
def sinc(angle: float) -> float:
    return math.sin(angle) / angle if abs(angle) > 1e-8 else 1.0


@inlined
def fly_arc(motion: Motion, pose: Pose, turn_rate: float, duration: float) -> Pose:
    """Return the exact pose after holding a turn rate. The heading is not wrapped."""
    x, y, heading = pose
    half_turn = 0.5 * turn_rate * duration
    chord = motion.speed * duration * sinc(half_turn)
    return (
        x + chord * math.cos(heading + half_turn) + motion.wind_x * duration,
        y + chord * math.sin(heading + half_turn) + motion.wind_y * duration,
        heading + 2.0 * half_turn,
    )


@kernel
def fly(motion: Motion, start: Pose, times: Array, turn_rates: Array) -> Array:
    """Return the poses (n + 1, 3) at `times` (n + 1), holding each of n turn rates in between."""
    poses = np.empty((len(times), 3))
    pose = start
    for i in range(len(times)):
        if i > 0:
            pose = fly_arc(motion, pose, turn_rates[i - 1], times[i] - times[i - 1])
        poses[i, 0], poses[i, 1], poses[i, 2] = pose
    return poses
