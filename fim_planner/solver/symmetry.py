"""Symmetries of a problem in the plane and one angle, and the layers of the grid that they spare.

A layer holds the nodes of one angle. Under a symmetry, the field on layer k at the position p
equals the field on a stored layer at the position M p, for a rotation or reflection M.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fim_planner.numerics.arrays import Array


class Folding(NamedTuple):
    stored: int
    """How many layers are solved: the first ones."""
    sources: Array
    """(layers,): the stored layer that stands for each."""
    maps: Array
    """(layers, 2, 2): M for each."""


@dataclass(frozen=True)
class Symmetry:
    half_turn: bool = False
    """(x, y, ψ) is as good as (−x, −y, ψ + π)."""
    mirror: bool = False
    """(x, y, ψ) is as good as (x, −y, −ψ)."""
    rotation: bool = False
    """Every rotation about the origin is a symmetry, so one layer holds the whole field."""

    def folding(self, layers: int) -> Folding:
        """Return the folding of that many layers, which a half turn needs to be even."""
        sources, maps = np.arange(layers), np.tile(np.eye(2), (layers, 1, 1))
        if self.rotation:
            cos, sin = np.cos(sources * math.tau / layers), np.sin(sources * math.tau / layers)
            return Folding(1, 0 * sources, np.stack([cos, sin, -sin, cos], 1).reshape(-1, 2, 2))
        period = layers // 2 if self.half_turn else layers
        maps[sources >= period] *= -1.0
        sources %= period
        if self.mirror:
            mirrored = 2 * sources > period
            maps[mirrored, 0 if self.half_turn else 1] *= -1.0
            sources[mirrored] = period - sources[mirrored]
        return Folding(int(sources.max()) + 1, sources, maps)
