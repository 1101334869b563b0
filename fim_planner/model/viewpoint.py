"""A viewpoint: where a receiver is, how it moves, and how it is turned."""

from typing import NamedTuple

import numpy as np

from fim_planner.numerics.arrays import Pose


class Viewpoint(NamedTuple):
    """The velocity is over the ground."""

    time: float
    x: float
    y: float
    z: float
    heading: float
    speed_east: float = 0.0
    speed_north: float = 0.0
    climb: float = 0.0
    bank: float = 0.0
    """Positive with the left wing down."""
    pitch: float = 0.0
    """Positive with the nose up."""

    @property
    def pose(self) -> Pose:
        return self.x, self.y, self.heading


VIEWPOINT = np.dtype([(name, np.float64) for name in Viewpoint._fields], align=True)
