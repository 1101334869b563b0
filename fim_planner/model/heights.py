"""The one owner of height: where the ground is, and how high above it the aircraft flies.

A pose's z counts from wherever its frame does, which for an autopilot is home. A height is
above the ground that the targets are on. Nothing else in the package converts between the two.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from fim_planner.numerics.arrays import Array

_SAME_GROUND = 0.02  # altitudes

_Z = TypeVar("_Z", float, Array)


@dataclass(frozen=True)
class Heights:
    altitude: float
    """The height at which to fly."""
    ground: float | None = None
    """The z of the ground, if it is known."""

    @property
    def ground_z(self) -> float:
        """Unless it is stated, the ground is taken to be level with the frame's origin."""
        return self.ground or 0.0

    @property
    def flight_z(self) -> float:
        return self.z_of(self.altitude)

    def z_of(self, height: float) -> float:
        return self.ground_z + height

    def above_ground(self, z: _Z) -> _Z:
        return z - self.ground_z

    def settled(self) -> "Heights":
        """Return these heights for a caller whose z is exact, so that no ground is guessed."""
        return replace(self, ground=self.ground_z)

    def grounds_to_try(self, zs: Array) -> list["Heights"]:
        """Return where the ground may be under a flight, the likeliest first.

        Its usual z may be `altitude` above the ground, or z may be the height itself, or it may
        have reached `altitude` only lately. A z that is always zero says nothing.
        """
        if self.ground is not None:
            return [self]
        grounds = [float(np.median(zs)) - self.altitude]
        for other in (0.0, float(zs[-1]) - self.altitude) if zs.any() else ():
            if all(abs(other - ground) > _SAME_GROUND * self.altitude for ground in grounds):
                grounds.append(other)
        return [replace(self, ground=ground) for ground in grounds]
