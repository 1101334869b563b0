"""What the ground hides in a sweep, and how far below the aircraft each cell lies.

That differs for every pair of cells, so it is worked out only for those that a route flies over,
and is kept for the other routes of the same plan.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fim_planner.model.aircraft import Motion
from fim_planner.model.cloud import Cloud
from fim_planner.model.geometry import (
    STATE_ROWS,
    UP,
    X,
    Y,
    blank_places,
    level_geometry,
    look_at_each,
)
from fim_planner.model.hearing import fill_chance, fly_as_planned, meet_ground
from fim_planner.model.sensor_calls import RECORD
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.compiler import numba, types
from fim_planner.numerics.elementary import exp
from fim_planner.numerics.jit import address_of, caller, inlined
from fim_planner.planning.search.settings import NEGLIGIBLE
from fim_planner.scenario.problem import Scenario

HEIGHTS = 2.0 ** (np.arange(-2, 7) / 2)
"""In altitudes: those for which a sweep over terrain has stencils."""
SHARE, RUNG, WHOLE = 0, 1, 255
"""A view's layers: the share of a cell that is not hidden, out of WHOLE, and one of the HEIGHTS."""
_SLOTS = 64  # on a side; views that lie that many cells apart take each other's place


class Shade(NamedTuple):
    """On a sweep's grid."""

    fill_address: int
    """Of what fills in a view, or zero over flat ground."""
    lowest: float
    """The least of the HEIGHTS, in metres."""
    corner: tuple[float, float]
    cell: float
    sensors: Array
    """Each twice: as the ground shades it, and as if it did not. Their rates are for a step."""
    places: Array
    """(nx, ny, 2): a likely place in each cell, or NaN if it has none."""
    views: Array
    """(slots, 2, side, side): what is seen of the cells round that below the aircraft."""
    owners: Array
    """(slots,): the cell that each view is from."""


NO_SHADE = Shade(
    0,
    0.0,
    (0.0, 0.0),
    0.0,
    np.empty(0, RECORD),
    np.empty((0, 0, 0)),
    np.zeros((1, 2, 1, 1), np.uint8),  # not empty: its values are part of the kernels' checksum
    np.empty(0, np.int64),
)
_FILLS_VIEW = types.void(numba.typeof(NO_SHADE), types.int64, types.int64, types.int64)
_fill_view_at = caller(_FILLS_VIEW)


def new_shade(
    scenario: Scenario,
    clouds: Sequence[Cloud],
    corner: Array,
    cell: float,
    masses: Array,
    reach: float,
    step: float,
) -> Shade:
    """`reach` is in cells, and `step` in seconds."""
    sensors = np.repeat(scenario.wary_records, 2)
    sensors["view_address"], sensors["rate"] = 0, step * sensors["rate"]
    sensors["leak"][1::2] = 1.0
    side, places = 2 * math.ceil(reach) + 3, _places(clouds, corner, cell, masses)
    return Shade(
        address_of(_fill_view, _FILLS_VIEW),
        float(HEIGHTS[0] * scenario.heights.altitude),
        (float(corner[0]), float(corner[1])),
        cell,
        sensors,
        places,
        np.empty((_SLOTS**2, 2, side, side), np.uint8),
        np.full(_SLOTS**2, np.iinfo(np.int64).min),
    )


def _places(clouds: Sequence[Cloud], corner: Array, cell: float, masses: Array) -> Array:
    """What is left of a belief lies in the ravines, so a cell's middle would not stand for it."""
    shape = masses.shape[:2]
    places = corner + cell * np.ascontiguousarray(np.indices(shape).reshape(2, -1).T)
    points = np.concatenate([cloud.points for cloud in clouds])
    cells = np.ravel_multi_index(np.rint((points - corner) / cell).astype(int).T, shape)
    weights, order = np.concatenate([cloud.weights for cloud in clouds]), np.argsort(cells)
    sums = np.bincount(cells, weights, len(places))
    held = sums > 1e-12
    middles = (np.cumsum(sums) - sums / 2)[held]
    places[held] = points[order[np.searchsorted(np.cumsum(weights[order]), middles)]]
    totals = masses.sum(axis=2).ravel()
    places[totals < NEGLIGIBLE * totals.max()] = math.nan
    return places.reshape(*shape, 2)


@inlined
def view_from_cell(shade: Shade, i: int, j: int) -> int:
    """Return the slot that has the view from over a cell, which may lie beyond the grid."""
    slot, owner = i % _SLOTS * _SLOTS + j % _SLOTS, i * 2**32 + j
    if shade.owners[slot] != owner:
        _fill_view_at(shade.fill_address, (shade, slot, i, j))
        shade.owners[slot] = owner
    return slot


def _fill_view(shade: Shade, slot: int, east: int, north: int) -> None:
    view, (nx, ny, _), count = shade.views[slot], shade.places.shape, 0
    side, half = view.shape[1], view.shape[1] // 2
    places, entries = blank_places(side * side), np.empty(side * side, np.int64)
    view.fill(0)
    for i in range(max(east - half, 0), min(east + half + 1, nx)):
        for j in range(max(north - half, 0), min(north + half + 1, ny)):
            if (i - east) ** 2 + (j - north) ** 2 <= half**2 and math.isfinite(
                shade.places[i, j, 0]
            ):
                entries[count] = (i - east + half) * side + j - north + half
                places.x[count], places.y[count] = shade.places[i, j, 0], shade.places[i, j, 1]
                count += 1

    geometry, chances, silent = level_geometry(0.0, count), np.empty(count), np.zeros((2, count))
    for row in range(STATE_ROWS):
        geometry[row].fill(0.0)
    geometry[X].fill(shade.corner[0] + east * shade.cell)
    geometry[Y].fill(shade.corner[1] + north * shade.cell)
    fly_as_planned(shade.sensors[0], Motion(0.0, 0.0, 0.0, 0.0), 0.0, geometry, count)
    look_at_each(places, geometry, count)
    for index in range(len(shade.sensors)):
        sensor = shade.sensors[index]
        if index % 2 == 0:
            meet_ground(sensor, geometry, count)
        fill_chance(sensor, geometry, count, chances)
        for at in range(count):
            silent[index % 2, at] -= sensor.rate * chances[at]

    for at in range(count):
        share = (1.0 - exp(silent[0, at])) / (1.0 - exp(silent[1, at]) + 1e-12)
        rung = 2.0 * math.log2(max(-geometry[UP, at] / shade.lowest, 1.0)) + 0.5
        a, b = divmod(entries[at], side)
        view[SHARE, a, b] = int(WHOLE * min(share, 1.0) + 0.5)
        view[RUNG, a, b] = min(int(rung), len(HEIGHTS) - 1)
