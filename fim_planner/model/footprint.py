"""The ground that the sensors can hear from one pose."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.model.hearing import chances_of
from fim_planner.model.terrain import Terrain
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array

FARTHEST = 1e5
"""Metres. A sensor that hears this far hears everywhere."""

_RINGS = np.geomspace(1.0, FARTHEST, 160)
_SPOKES = 72
_PLACES = np.outer(_RINGS, np.exp(1j * np.arange(_SPOKES) * math.tau / _SPOKES))  # ahead, and left
_GOLDEN_ANGLE = 2.4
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
    """Return that over flat ground."""
    return _footprint_of(_heard_from(sensors, Viewpoint(0.0, 0.0, 0.0, altitude, 0.0)))


def shaded_footprint(sensors: Array, terrain: Terrain, flat: Footprint) -> Footprint:
    """Return the mean over some places. From the best of all, hearing reaches as far as ever."""
    assert terrain.lookouts is not None, "it has been fitted"
    views = (
        Viewpoint(0.0, x, y, terrain.surface.at(x, y), k * _GOLDEN_ANGLE)
        for k, (x, y) in enumerate(terrain.lookouts.tolist())
    )
    heard = np.mean([_heard_from(sensors, view) for view in views], axis=0)
    if heard.max() < _FAINT:
        return flat._replace(everywhere=False)
    shaded = _footprint_of(heard)
    return shaded._replace(reach=max(shaded.reach, flat.reach))


def _heard_from(sensors: Array, view: Viewpoint) -> Array:
    """Return the best sensor's share of its best chance, on each ring and spoke."""
    if not any(sensors[name].any() for name in ("edge", "reach_edge", "shade_address")):
        return np.ones(_PLACES.shape)  # which spares the compiler
    places = complex(view.x, view.y) + _PLACES.ravel() * np.exp(1j * view.heading)
    chances = chances_of(sensors, view, np.column_stack([places.real, places.imag]))
    return (chances / sensors["probability"][:, None]).max(axis=0).reshape(_PLACES.shape)


def _footprint_of(heard: Array) -> Footprint:
    heard[heard < _FAINT * heard.max()] = 0.0
    areas = heard * (np.diff(_RINGS**2, prepend=0.0) * math.pi / _SPOKES)[:, None]
    width = math.sqrt(12.0 * (areas.ravel() @ _PLACES.imag.ravel() ** 2) / areas.sum())
    reach = float(_RINGS[heard.any(axis=1)][-1])
    return Footprint(math.sqrt(areas.sum() / math.pi), reach, width, bool(heard.min() > 0.9))


def softened(sensors: Array, altitude: float, cell: float) -> Array:
    """Return sensors whose edges are no sharper than cells of that size can show."""
    soft = sensors.copy()
    for name, least in (("reach_edge", cell / 4), ("edge", min(cell / (8 * altitude), 0.15))):
        soft[name] = np.where(soft[name] > 0.0, np.maximum(soft[name], least), 0.0)
    return soft
