"""The chance that a flight hears targets that are not yet in contact, on a grid of the ground."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import cKDTree

from fim_planner.model.cloud import Cloud
from fim_planner.model.footprint import softened
from fim_planner.model.hearing import chances_of
from fim_planner.model.sensor_calls import RECORD
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined
from fim_planner.planning.search.settings import GRID, NEGLIGIBLE
from fim_planner.planning.search.shade import (
    HEIGHTS,
    NO_SHADE,
    RUNG,
    SHARE,
    WHOLE,
    Shade,
    new_shade,
    view_from_cell,
)
from fim_planner.scenario.problem import Scenario

_BANKS = 5
_FINE = 4  # stencil entries in a cell


class Sweep(NamedTuple):
    """A grid that moves with the targets' mean velocity."""

    corner: tuple[float, float]
    velocity: tuple[float, float]
    cell: float
    step: float
    """The seconds that one look stands for."""
    masses: Array
    """(nx, ny, targets)."""
    stencils: Array
    """(banks, heights, ahead, left): the chance of silence in one step, around the aircraft."""
    circles: Array
    """(banks, 3): ahead, left and radius, in cells, of the ground that each can hear."""
    max_turn_rate: float
    unheard: Array
    """(nx, ny): scratch, which is valid where `visits` has the present flight's number."""
    visits: Array
    shade: Shade = NO_SHADE


def cell_size(scenario: Scenario, span: float, most_cells: int) -> float:
    """Return a size that resolves the footprint, in rungs so that stencils can be used again."""
    footprint, span = scenario.footprint, max(span, 1.0)
    wanted = min(footprint.lane / GRID.cells_across, span / GRID.stencil_cells)
    cell = max(wanted, min(footprint.reach, span) / GRID.stencil_cells, span / most_cells)
    return 2.0 ** (round(4 * math.log2(cell)) / 4)


def new_sweep(
    scenario: Scenario,
    clouds: Sequence[Cloud],
    velocity: tuple[float, float],
    step: float,
    *,
    rough: bool = False,
) -> Sweep:
    """A `rough` one leaves out the footprint's faint rim. It ranks routes, but promises less."""
    if not clouds:
        stencils, scratch = np.ones((1, 1, 1, 1)), (np.ones((1, 1)), np.zeros((1, 1), np.int64))
        masses, circles = np.zeros((1, 1, 0)), np.zeros((1, 3))
        return Sweep((0.0, 0.0), (0.0, 0.0), 1.0, step, masses, stencils, circles, 1.0, *scratch)
    points = np.concatenate([cloud.points for cloud in clouds])
    cell = cell_size(scenario, float(np.ptp(points, axis=0).max()), GRID.most_cells)
    corner = cell * np.floor(points.min(axis=0) / cell)
    shape = tuple(np.rint((points.max(axis=0) - corner) / cell).astype(int) + 1)
    masses = np.stack([_masses(cloud, corner, cell, shape) for cloud in clouds], axis=-1)
    sweep = sweep_over(scenario, masses, corner, cell, step, rough=rough)
    if scenario.terrain:
        reach = (np.hypot(*sweep.circles[:, :2].T) + sweep.circles[:, 2]).max()
        sweep = sweep._replace(shade=new_shade(scenario, clouds, corner, cell, masses, reach, step))
    return sweep._replace(velocity=velocity)


def sweep_over(
    scenario: Scenario,
    masses: Array,
    corner: Array,
    cell: float,
    step: float,
    *,
    rough: bool = False,
) -> Sweep:
    """Return a sweep of masses (nx, ny, targets) that stand still, as yet without shade."""
    limit = float(scenario.aircraft.max_turn_rate)
    records, steepest = scenario.flattened.sensor_records.tobytes(), scenario.aircraft.lean * limit
    heights = scenario.heights.altitude * (HEIGHTS if scenario.terrain else np.ones(1))
    logs, *rims = _stencils(records, tuple(heights), steepest * scenario.feels_bank, cell)
    return Sweep(
        corner=(float(corner[0]), float(corner[1])),
        velocity=(0.0, 0.0),
        cell=cell,
        step=step,
        masses=masses,
        stencils=np.exp(step * logs),
        circles=rims[not rough],
        max_turn_rate=limit,
        unheard=np.ones(masses.shape[:2]),
        visits=np.zeros(masses.shape[:2], np.int64),
    )


def _masses(cloud: Cloud, corner: Array, cell: float, shape: tuple[int, ...]) -> Array:
    cells = np.ravel_multi_index(np.rint((cloud.points - corner) / cell).astype(int).T, shape)
    masses = np.bincount(cells, cloud.weights, math.prod(shape)).reshape(shape)
    if np.count_nonzero(masses) <= GRID.sparse * len(cells):
        return masses
    # Lest the aircraft fly from point to point, as if there were nothing between them.
    gaps = cKDTree(cloud.points).query(cloud.points[:: len(cells) // 64 + 1], 2)[0][:, 1]
    return np.asarray(gaussian_filter(masses, GRID.blur * np.median(gaps) / cell))


@lru_cache(maxsize=24)
def _stencils(
    records: bytes, heights: tuple[float, ...], steepest: float, cell: float
) -> tuple[Array, Array, Array]:
    """Return the log-chance of a silent second at each bank and height, and circles round it.

    The first circles leave out the faint rim.
    """
    side, banks = _FINE * (GRID.stencil_cells + 4), _BANKS if steepest else 1
    ahead, left = np.mgrid[-side : side + 1, -side : side + 1].reshape(2, -1) / _FINE
    logs, circles = np.empty((banks, len(heights), len(ahead))), np.zeros((2, banks, 3))
    for row, bank in enumerate(np.arctan(np.linspace(-steepest, steepest, banks))):
        for rung, height in enumerate(heights):
            sensors = softened(np.frombuffer(records, RECORD), height, cell / 2)
            viewpoint = Viewpoint(0.0, 0.0, 0.0, height, 0.0, bank=bank)
            chances = chances_of(sensors, viewpoint, cell * np.column_stack([ahead, left]))
            logs[row, rung] = sensors["rate"] @ np.log1p(-0.999 * chances)
        for which, rim in enumerate((GRID.rough_rim, NEGLIGIBLE)):
            heard = (logs[row] < rim * logs[row].min()).any(axis=0)
            middle = [(axis[heard].min() + axis[heard].max()) / 2 for axis in (ahead, left)]
            radius = np.hypot(ahead - middle[0], left - middle[1])[heard].max()
            circles[which, row] = *middle, radius
    return logs.reshape(banks, len(heights), 2 * side + 1, -1), circles[0], circles[1]


@inlined
def sweep_look(sweep: Sweep, look: Any, visit: int, heard: Array) -> None:
    """Add to `heard` (targets) the chance that each is first heard in one step of a flight."""
    # Each call is compiled on its own, so flat ground pays nothing for the shade.
    if sweep.shade.fill_address:
        _sweep_cells(sweep, look, visit, heard, True)
    else:
        _sweep_cells(sweep, look, visit, heard, False)


@inlined
def _sweep_cells(sweep: Sweep, look: Any, visit: int, heard: Array, shaded: bool) -> None:
    x = (look.x - sweep.velocity[0] * look.time - sweep.corner[0]) / sweep.cell
    y = (look.y - sweep.velocity[1] * look.time - sweep.corner[1]) / sweep.cell
    cos, sin, (nx, ny, targets) = look.nose_east, look.nose_north, sweep.masses.shape
    turning, banks = look.turn_rate / sweep.max_turn_rate, len(sweep.stencils)
    bank = min(max(int((turning + 1.0) * (banks // 2) + 0.5), 0), banks - 1)
    ahead, left, radius = sweep.circles[bank, 0], sweep.circles[bank, 1], sweep.circles[bank, 2]
    middle_x, middle_y = x + cos * ahead - sin * left, y + sin * ahead + cos * left
    stencil, side = sweep.stencils[bank], np.uint64(sweep.stencils.shape[2])
    below_x, below_y = (math.floor(x + 0.5), math.floor(y + 0.5)) if shaded else (0, 0)
    view = sweep.shade.views[view_from_cell(sweep.shade, below_x, below_y) if shaded else 0]
    west, south = below_x - view.shape[1] // 2, below_y - view.shape[1] // 2
    first_heard = 0.0  # kept out of memory, since there is mostly only one target
    for i in range(max(math.ceil(middle_x - radius), 0), min(math.ceil(middle_x + radius), nx)):
        half = math.sqrt(max(radius**2 - (i - middle_x) ** 2, 0.0))
        first, stop = max(math.ceil(middle_y - half), 0), min(math.ceil(middle_y + half), ny)
        along = _FINE * (cos * (i - x) + sin * (first - y)) + side / 2
        across = _FINE * (cos * (first - y) - sin * (i - x)) + side / 2
        unheard, visits, masses = sweep.unheard[i], sweep.visits[i], sweep.masses[i]
        # Unsigned indices spare the tests for negative ones.
        for j in range(np.uint64(first), np.uint64(max(stop, first))):
            a, b = np.uint64(int(along)), np.uint64(int(across))
            along, across = along + _FINE * sin, across + _FINE * cos
            if a < side and b < side:
                before = unheard[j] if visits[j] == visit else 1.0
                if shaded:
                    row, column = np.uint64(i - west), np.uint64(np.int64(j) - south)
                    missed = stencil[view[RUNG, row, column], a, b]
                    after = before * (1.0 - view[SHARE, row, column] / WHOLE * (1.0 - missed))
                else:
                    after = before * stencil[0, a, b]
                unheard[j], visits[j] = after, visit
                first_heard += (before - after) * masses[j, 0]
                for target in range(1, targets):
                    heard[target] += (before - after) * masses[j, target]
    if targets:
        heard[0] += first_heard
