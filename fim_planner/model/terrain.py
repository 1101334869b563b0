"""The ground of a scenario, and the height at which its aircraft flies over each place."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fim_planner.model.relief import Raster, Relief
from fim_planner.numerics.arrays import Array

USUAL_ERROR = 5.0
"""Metres. That is about the σ of the global models of 30 m, over open ground."""


@dataclass(frozen=True, eq=False)
class Terrain:
    """Over terrain, every z is an elevation as the model counts it."""

    relief: Relief
    window: Array
    """The bounds (2, 2) that were asked for, which the model need not fill."""
    clearance: float
    ceiling: float = math.inf
    error: float = USUAL_ERROR
    home: tuple[float, float] | None = None
    """Where poses and logs count their z from, unless it is an elevation."""
    datum: float = 0.0
    """The ground's elevation there."""
    read: Callable[[Array], Relief] | None = None
    """Gives the model's part within other bounds (2, 2)."""
    fingerprint: str = ""
    """Of the ground that the scenario's file asked for. It stays when more is read."""
    flown: Array | None = None
    """The z to fly at over each node, once it has been fitted to an aircraft."""
    lookouts: Array | None = None
    """A few places (n, 2) whose views are typical of the search."""

    @cached_property
    def surface(self) -> Raster:
        assert self.flown is not None, "it has been fitted"
        return self.relief.ground._replace(values=self.flown)

    @cached_property
    def layers(self) -> Array:
        """The ground and then the surface, which kernels find by their address."""
        return np.stack([self.relief.ground.values, self.surface.values])

    def raised(self, rise: float) -> "Terrain":
        """Return the same for a higher aircraft. It keeps its distance from the lower one."""
        flown = None if self.flown is None else self.flown + np.float32(rise)
        return replace(
            self, clearance=self.clearance + rise, ceiling=self.ceiling + rise, flown=flown
        )

    def moved(self, east: float, north: float) -> "Terrain":
        """Return the same ground in another frame, in which no more of it can be read."""
        lookouts = None if self.lookouts is None else self.lookouts + np.array([east, north])
        return replace(self, relief=self.relief.moved(east, north), lookouts=lookouts, read=None)
