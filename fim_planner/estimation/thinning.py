"""Thin out signal strengths at a shadowed site, where readings from one patch of ground err alike.

The filter remembers the shadowing only at its knots, and would take a second pass for new evidence.
And of a dense log, it would fit the fine detail, where a Gaussian field is least like real ground.
"""

import math

import numpy as np

from fim_planner.estimation.inputs.readings import SILENCE
from fim_planner.model.sensor import Sensor
from fim_planner.numerics.arrays import Array

_WIDEST_CELL = 40.0  # metres
_SECTOR = math.tau / 6  # of the heading, within which an antenna's gain is much the same
_DENSE = 200  # rows of a kind, beyond which each cell keeps only its first few


def redundant_rows(rows: Array, sensors: tuple[Sensor, ...], knots: Array) -> Array:
    """Return whether each READING is of a later pass over its cell, or too many in a dense log."""
    if len(knots) < 2:
        return np.zeros(len(rows), bool)
    # The last knot is the closest to its neighbours, which sets the scale of what they miss.
    cell = min(np.linalg.norm(knots[:-1] - knots[-1], axis=1).min() / 3, _WIDEST_CELL)
    is_strength, turns = np.array([(one.kind.has_floor, one.has_antenna) for one in sensors]).T
    sectors = turns[rows["sensor"]] * (rows["heading"] % math.tau // _SECTOR)
    keys = 2 * rows["sensor"] + (rows["role"] == SILENCE)
    for column in (rows["x"] // cell, rows["y"] // cell, rows["z"] // _WIDEST_CELL, sectors):
        keys = keys * 8191 + column.astype(np.int64)

    order = np.argsort(keys, kind="stable")
    places, starts = np.argsort(order), np.searchsorted(keys[order], keys)
    ranks = places - starts  # how many rows of its cell came before each
    steps = np.hypot(*(np.diff(rows[axis], prepend=rows[axis][0]) for axis in "xy"))
    path = np.cumsum(steps)
    is_later_pass = path - path[order[starts]] > 4.0 * cell
    last_rank = np.sort(ranks[rows["role"] != SILENCE])[:_DENSE].max(initial=1)
    return np.asarray(is_strength[rows["sensor"]] & (is_later_pass | (ranks > last_rank)))
