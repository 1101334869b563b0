"""The track that the aircraft has flown, and the turns that it was asked for."""

from typing import NamedTuple

import numpy as np

from fim_planner.numerics.arrays import Array, Pose

LONGEST_STEP = 2.0
"""Seconds between poses. How the aircraft turned during a longer gap is unknown."""


class Sample(NamedTuple):
    """A pose that was flown."""

    time: float
    x: float
    y: float
    heading: float
    commanded: float
    """The integral of the commanded turn rates."""
    bank: float = 0.0

    @property
    def pose(self) -> Pose:
        return self.x, self.y, self.heading


SAMPLE = np.dtype([(name, np.float64) for name in Sample._fields])


def poses_of(track: Array) -> Array:
    """Return the poses (n, 3) of SAMPLEs."""
    return np.column_stack([track["x"], track["y"], track["heading"]])


def steps_of(track: Array) -> Array:
    """Return by how much each SAMPLE differs from the one before."""
    steps = np.empty(len(track) - 1, SAMPLE)
    for name in Sample._fields:
        steps[name] = np.diff(track[name])
    return steps
