"""The ground that the sensors can hear from one pose."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.model.hearing import chances_of
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array

FARTHEST = 1e5
"""Metres. A sensor that hears this far hears everywhere."""

_RINGS = np.geomspace(1.0, FARTHEST, 160)
_SPOKES = 72
_FAINT = 0.02  # of the best chance


class Footprint(NamedTuple):
    """In level flight, in metres."""

    radius: float
    """Of a circle with the same area."""
    reach: float
    """Beyond which nothing is heard."""
    width: float
    """Across the track, where most of it lies."""
    everywhere: bool
    """Whether no place is ever out of hearing."""

    @property
    def lane(self) -> float:
        """The width of the strip of ground that one straight pass covers."""
        return min(self.width, 2.0 * self.radius)


def footprint(sensors: Array, altitude: float) -> Footprint:
    angles = np.arange(_SPOKES) * math.tau / _SPOKES
    ahead, left = (np.outer(_RINGS, way(angles)).ravel() for way in (np.cos, np.sin))
    chances = np.ones((1, len(ahead)))
    if sensors["edge"].any() or sensors["reach_edge"].any():  # or else spare the compiler
        overhead, places = Viewpoint(0.0, 0.0, 0.0, altitude, 0.0), np.column_stack([ahead, left])
        chances = chances_of(sensors, overhead, places) / sensors["probability"][:, None]
    heard = chances.max(axis=0).reshape(len(_RINGS), _SPOKES)
    heard[heard < _FAINT * heard.max()] = 0.0
    areas = heard * (np.diff(_RINGS**2, prepend=0.0) * math.pi / _SPOKES)[:, None]
    width = math.sqrt(12.0 * (areas.ravel() @ left**2) / areas.sum())
    reach = float(_RINGS[heard.any(axis=1)][-1])
    return Footprint(math.sqrt(areas.sum() / math.pi), reach, width, bool(heard.min() > 0.9))


def softened(sensors: Array, altitude: float, cell: float) -> Array:
    """Return sensors whose edges are no sharper than cells of that size can show."""
    soft = sensors.copy()
    for name, least in (("reach_edge", cell / 4), ("edge", min(cell / (8 * altitude), 0.15))):
        soft[name] = np.where(soft[name] > 0.0, np.maximum(soft[name], least), 0.0)
    return soft
