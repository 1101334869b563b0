"""The one owner of height: where the ground is, and how high above it the aircraft flies.

Over flat ground, a pose's z counts from wherever its frame does, which for an autopilot is home.
Over terrain it is an elevation. Nothing else in the package turns a z into a height.
"""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from fim_planner.model.terrain import Terrain
from fim_planner.numerics.arrays import Array

_SAME_GROUND = 0.02  # altitudes

_Z = TypeVar("_Z", float, Array)


@dataclass(frozen=True)
class Heights:
    altitude: float
    """The height to aim for."""
    ground: float | None = None
    """The z of flat ground, if it is known. Over terrain it is zero: kernels get each z whole."""
    terrain: Terrain | None = None

    @property
    def ground_z(self) -> float:
        """Unless it is stated, flat ground is taken to be level with the frame's origin."""
        return self.ground or 0.0

    @property
    def datum(self) -> float:
        """What must be added to the z of a message to make it one of ours."""
        return self.terrain.datum if self.terrain else 0.0

    def ground_at(self, x: _Z, y: _Z) -> Any:
        return self.terrain.relief.ground.at(x, y) if self.terrain else self.ground_z + 0.0 * x

    def flight_z(self, x: _Z, y: _Z) -> Any:
        """Return the z at which to fly over a place."""
        return (
            self.terrain.surface.at(x, y) if self.terrain else self.ground_at(x, y) + self.altitude
        )

    def lowered(self, z: _Z) -> _Z:
        """Return a z as kernels take it: above flat ground, or else an elevation."""
        return z - self.ground_z

    def raised(self, rise: float) -> "Heights":
        """Return the heights of an aircraft that flies so much higher, everywhere."""
        terrain = self.terrain and self.terrain.raised(rise)
        return replace(self, altitude=self.altitude + rise, terrain=terrain) if rise else self

    def settled(self) -> "Heights":
        """Return these heights for a caller whose z is exact, so that no ground is guessed."""
        return replace(self, ground=self.ground_z)

    def grounds_to_try(self, zs: Array) -> list["Heights"]:
        """Return where flat ground may be under a flight, the likeliest first.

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
