"""Find the rows that only repeat an earlier pass over the same ground.

At a shadowed site they meet the same shadowing. The filter remembers that only at its knots, and
would take the rest for new evidence.
"""

import math

import numpy as np

from fim_planner.estimation.inputs.readings import SILENCE
from fim_planner.model.sensor import Sensor
from fim_planner.numerics.arrays import Array

_WIDEST_CELL = 20.0  # metres
_SECTOR = math.tau / 6  # of the heading, within which an antenna's gain is much the same


def revisits(rows: Array, sensors: tuple[Sensor, ...], knots: Array) -> Array:
    """Return whether each READING of signal strength is in a cell that the track has since left."""
    if len(knots) < 2:
        return np.zeros(len(rows), bool)
    # The last knot is the closest to its neighbours, which sets the scale of what they miss.
    cell = min(np.linalg.norm(knots[:-1] - knots[-1], axis=1).min() / 3, _WIDEST_CELL)
    steps = np.hypot(
        np.diff(rows["x"], prepend=rows["x"][0]), np.diff(rows["y"], prepend=rows["y"][0])
    )
    is_strength, turns = np.array([(one.kind.has_floor, one.has_antenna) for one in sensors]).T
    sectors = turns[rows["sensor"]] * (rows["heading"] % math.tau // _SECTOR)
    keys = 2 * rows["sensor"] + (rows["role"] == SILENCE)
    for column in (rows["x"] // cell, rows["y"] // cell, rows["z"] // _WIDEST_CELL, sectors):
        keys = keys * 8191 + column.astype(np.int64)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    path = np.cumsum(steps)
    return np.asarray(is_strength[rows["sensor"]] & (path - path[first][which] > 4.0 * cell))
