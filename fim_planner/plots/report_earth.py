"""How the report's script gets from the scenario's metres to degrees, and to the UTM grid."""

from typing import Any

import numpy as np

from fim_planner.formats.utm import UtmZone
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Array

_LEAST_SPAN = 3000.0  # metres, so that the grid holds when the map is zoomed out a little


def conversions(frame: LocalFrame, places: Array) -> dict[str, Any]:
    """Return quadratics that hold round some places (n, 2). Over 20 km they err by centimetres."""
    middle, span = places.mean(axis=0), max(float(np.ptp(places, axis=0).max()), _LEAST_SPAN)
    lattice = middle + span * np.mgrid[-0.7:0.7:5j, -0.7:0.7:5j].reshape(2, -1).T
    degrees = frame.all_to_global(lattice)
    found: dict[str, Any] = {"zone": None}
    zone = UtmZone.at(*frame.to_global(*middle))
    degrees[:, 1] = (degrees[:, 1] - frame.longitude + 180.0) % 360.0 - 180.0 + frame.longitude
    if zone:
        grid = np.column_stack(zone.projection(degrees[:, 1], degrees[:, 0]))
        found = {"zone": zone.name, "toGrid": _fit(degrees, grid), "fromGrid": _fit(grid, degrees)}
    return found | {"toDegrees": _fit(lattice, degrees)}


def _fit(given: Array, wanted: Array) -> dict[str, Any]:
    u, v = (given - given.mean(axis=0)).T
    columns = np.column_stack([np.ones(len(u)), u, v, u * u, u * v, v * v])
    scales = np.abs(columns).max(axis=0)
    terms = np.linalg.lstsq(columns / scales, wanted, rcond=None)[0].T / scales
    return {"centre": given.mean(axis=0).tolist(), "terms": terms.tolist()}
