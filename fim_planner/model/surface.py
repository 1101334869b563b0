"""The height at which to fly over each place, so that planning can stay in x, y and heading.

It is the lowest surface that is `altitude` above the ground, that leaves room to circle level above
all nearby ground, and whose slope the aircraft can always climb. A ceiling presses it down. Where
no height satisfies all that, the place is barred.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from fim_planner.model.relief import CELL_RADIUS, Relief
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import leaf

GUARD_CUSHION = 3.0
"""Metres above the clearance at which the guard acts."""
SURFACE_CUSHION = 8.0
"""Metres inside the clearance and the ceiling, so that the guard seldom has to act."""
_OCTAGON = 1.083  # the most by which steps along rows and diagonals overstate a distance
_MOST_BANDS = 24


class Envelope(NamedTuple):
    """What an aircraft asks of its surface, in metres."""

    altitude: float
    clearance: float
    ceiling: float
    slope: float
    """The steepest that it can follow. With none, it flies level."""
    room: float
    """How far from it the ground matters."""


class Surface(NamedTuple):
    """Each is (nx, ny)."""

    elevations: Array
    allowed: Array


def surface_over(relief: Relief, envelope: Envelope, start_ground: float) -> Surface:
    """Where heights conflict, ground that is nearly level with the start's is kept."""
    ground, tops = relief.ground.values, relief.tops.values
    caps = (ground + minimum_filter(ground, 3)) / 2 + envelope.ceiling
    if not envelope.slope:
        level = start_ground + envelope.altitude
        allowed = (tops + envelope.clearance + GUARD_CUSHION <= level) & (level <= caps)
        return Surface(np.full_like(ground, level), allowed)

    slopes, allowed = _Slopes(relief, envelope, caps - SURFACE_CUSHION), np.isfinite(tops)
    if (slopes.floor(allowed) > slopes.caps)[allowed].any():
        allowed = slopes.agreeing(ground - start_ground)
    aim = slopes.cone(np.where(allowed, ground + envelope.altitude, -np.inf))
    elevations = np.maximum(slopes.floor(allowed), np.minimum(aim, slopes.lid(allowed)))
    return Surface(elevations, allowed)


class _Slopes(NamedTuple):
    relief: Relief
    envelope: Envelope
    caps: Array

    @property
    def lowest(self) -> Array:
        return self.relief.tops.values + self.envelope.clearance + SURFACE_CUSHION

    def floor(self, allowed: Array) -> Array:
        """Return the least heights from which all allowed places can be reached."""
        return self.cone(self.nearby(np.where(allowed, self.lowest, -np.inf)))

    def lid(self, allowed: Array) -> Array:
        """Return the greatest."""
        return -self.cone(np.where(allowed, -self.caps, -np.inf))

    def agreeing(self, rises: Array) -> Array:
        """Allow one band of elevations after another, as far as each agrees with those before."""
        gap = self.envelope.ceiling - self.envelope.clearance - 2.0 * SURFACE_CUSHION
        bands = np.rint(rises / max(gap / 2, np.ptp(rises) / _MOST_BANDS))
        allowed = np.zeros(rises.shape, bool)
        for band in sorted(np.unique(bands).tolist(), key=abs):
            highest = np.minimum(-self.nearby(-self.lid(allowed)), self.caps)
            allowed |= (
                (bands == band) & (self.lowest <= highest) & (self.floor(allowed) <= self.caps)
            )
        return allowed & (self.floor(allowed) <= self.caps)

    def nearby(self, values: Array) -> Array:
        """Return the largest value within the aircraft's room, as three boxes cover a disc."""
        radius = self.envelope.room / self.relief.cell + CELL_RADIUS
        long, middle, short = (2 * math.floor(share * radius) + 1 for share in (1.0, 0.87, 0.5))
        boxes = (long, short), (middle, middle), (short, long)
        return np.maximum.reduce([maximum_filter(values, box, mode="nearest") for box in boxes])

    def cone(self, values: Array) -> Array:
        """Return the lowest surface above some values that is nowhere too steep."""
        raised = np.array(values, np.float32, order="C")
        _raise_to_cones(raised, self.envelope.slope * self.relief.cell / _OCTAGON)
        return raised


@leaf
def _raise_to_cones(values: Array, fall: float) -> None:
    """One sweep forward and one back carry every peak to every node."""
    nx, ny = values.shape
    for way in (1, -1):
        for row in range(nx):
            for column in range(ny):
                i, j = (row, column) if way > 0 else (nx - 1 - row, ny - 1 - column)
                for back, aside in ((0, 1), (1, -1), (1, 0), (1, 1)):
                    a, b = i - way * back, j - way * aside
                    if 0 <= a < nx and 0 <= b < ny:
                        drop = fall * (math.sqrt(2.0) if back and aside else 1.0)
                        values[i, j] = max(values[i, j], values[a, b] - drop)
