"""How many readings each place should have given by now, at each reach of the sensors."""

import math
from copy import copy

import numpy as np
from scipy.ndimage import gaussian_filter

from fim_planner.estimation.filter.reception import fade
from fim_planner.estimation.filter.settings import RECEPTION
from fim_planner.estimation.settings import SILENCE
from fim_planner.estimation.target import Target
from fim_planner.model.footprint import softened
from fim_planner.model.geometry import GEOMETRY_ROWS, blank_places, look_at_each, view_from
from fim_planner.model.hearing import fill_chances_by_reach, meet_ground
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import exp
from fim_planner.numerics.jit import kernel
from fim_planner.scenario.problem import Scenario

_FORGETTING_INTERVAL = 60.0  # seconds


def listening_interval(scenario: Scenario) -> float:
    """Return the seconds of silence that may be taken together, as if from one viewpoint."""
    return min(SILENCE.longest_interval, scenario.grain / scenario.aircraft.speed)


class NegativeInformation:
    """A grid over where the target was at time zero, carried along at its mean velocity."""

    def __init__(self, target: Target, grids: int = 1) -> None:
        """`grids` is how many there are in all."""
        scenario, self._target = target.scenario, target
        self._corner, far_corner = target.bounds
        spans = np.maximum(far_corner - self._corner, 1.0)
        cells = np.clip(SILENCE.cells_in_all / grids, SILENCE.least_cells, SILENCE.most_cells)
        # A narrow swath needs finer cells, or one lane would clear the ground of the next.
        lanes = spans.max() / scenario.footprint.lane
        cells = np.clip(SILENCE.cells_in_a_lane * lanes, cells, SILENCE.finest * cells)
        self.cell = max(float(spans.max() / cells), scenario.grain)
        shape = tuple(np.ceil(spans / self.cell).astype(int) + 1)
        self._sensors = softened(scenario.wary_records, scenario.heights.altitude, self.cell)
        self._expected = np.zeros((len(target.reaches), *shape), np.float32)
        self._spread = self._time = self._forgotten = 0.0

    def copy(self) -> "NegativeInformation":
        twin = copy(self)
        twin._expected = self._expected.copy()
        return twin

    def listen(self, silence: Array) -> None:
        """Take an array of one READING whose role is SILENCE."""
        target, row = self._target, silence[0]
        scenario, sensor = target.scenario, self._sensors[row["sensor"]]
        drift = target.moments[0][2:4] * row["time"] if scenario.prior.moving else 0.0
        east, north = self._corner + drift
        reach = SILENCE.spare_reach * scenario.footprint.reach * target.reaches[-1] + self.cell
        if sensor["on_body"] and sensor["edge"]:
            reach *= 1.0 + SILENCE.tilted_reach * math.hypot(row["bank"], row["pitch"])
        below = scenario.heights.ground_at(row["x"], row["y"]) if scenario.terrain else 0.0
        reach *= max((row["z"] - below) / scenario.heights.altitude, 1.0)
        _add_chances(
            self._sensors, silence, east, north, self.cell, reach, target.reaches, self._expected
        )
        self._age_until(float(row["time"]))

    def factors(self, places: Array) -> Array:
        """Return the chances (reaches, n) of each reach and of no reading from places (n, 2)."""
        return _silent_chances(self._expected, self._cells(places))

    def weigh(self, places: Array, receptions: Array) -> Array:
        """Tell the receptions of some places of the silence there, and return its log-chances."""
        return _fade_all(self._expected, self._cells(places), receptions)

    def _cells(self, places: Array) -> Array:
        if self._target.scenario.terrain is None:
            return _nearest_cells(places, self._corner, self.cell, *self._expected.shape[1:])
        # A shadow's edge may run through a cell, so a place is no clearer than any of its corners.
        shifts = 0.5 * self.cell * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        shape, usual = self._expected.shape[1:], self._expected[len(self._expected) // 2].ravel()
        corners = np.array(
            [_nearest_cells(places, self._corner + s, self.cell, *shape) for s in shifts]
        )
        return corners[usual[corners].argmin(axis=0), np.arange(len(places))]

    def _age_until(self, time: float) -> None:
        """A target that moves in an unknown way may since have entered ground that was searched."""
        target, (before, self._time) = self._target, (self._time, max(time, self._time))
        self._spread += target.wander * (self._time - before)
        if target.scenario.prior.moving:
            self._spread += np.trace(target.moments[1][2:4, 2:4]) / 2 * (self._time**2 - before**2)
        if self._spread >= self.cell**2:
            sigma, self._spread = math.sqrt(self._spread) / self.cell, 0.0
            unheard = np.exp(-self._expected, dtype=float)
            unheard = gaussian_filter(unheard, (0.0, sigma, sigma), mode="nearest")
            self._expected[:] = -np.log(np.maximum(unheard, 1e-300))
        if (since := self._time - self._forgotten) >= _FORGETTING_INTERVAL:
            self._expected *= math.exp(-min(since, 2.0 * _FORGETTING_INTERVAL) / SILENCE.memory)
            self._forgotten = self._time


@kernel
def _add_chances(
    sensors: Array,
    silences: Array,
    east: float,
    north: float,
    cell: float,
    reach: float,
    reaches: Array,
    grid: Array,
) -> None:
    silence = silences[0]
    sensor = sensors[silence.sensor]
    first = max(math.ceil((silence.y - reach - north) / cell), 0)
    count = min(math.ceil((silence.y + reach - north) / cell), grid.shape[2]) - first
    if count <= 0:
        return
    geometry, places = np.empty((GEOMETRY_ROWS, count)), blank_places(count)
    chances, periods = np.empty((len(reaches), count)), sensor.rate * silence.listened
    view_from(silence, geometry, count)
    for row in range(grid.shape[1]):
        if abs(east + row * cell - silence.x) <= reach:
            for i in range(count):
                places.x[i], places.y[i] = east + row * cell, north + (first + i) * cell
            look_at_each(places, geometry, count)
            meet_ground(sensor, geometry, count)
            fill_chances_by_reach(sensor, geometry, count, reaches, chances)
            for rung in range(len(reaches)):
                cells, added = grid[rung, row, first:], chances[rung]
                for i in range(count):
                    cells[i] += periods * added[i]


@kernel
def _nearest_cells(places: Array, corner: Array, cell: float, nx: int, ny: int) -> Array:
    cells = np.empty(len(places), np.int64)
    for k in range(len(places)):
        i = int(min(max((places[k, 0] - corner[0]) / cell + 0.5, 0.0), nx - 1.0))
        cells[k] = i * ny + int(min(max((places[k, 1] - corner[1]) / cell + 0.5, 0.0), ny - 1.0))
    return cells


@kernel
def _silent_chances(grid: Array, cells: Array) -> Array:
    chances, expected = np.zeros((len(grid), len(cells))), np.empty(len(cells))
    for rung in range(len(grid)):
        layer, row = grid[rung].ravel(), chances[rung]
        for i in range(len(cells)):
            expected[i] = layer[cells[i]]
        share = RECEPTION.reach_chances[rung] if len(grid) > 1 else 1.0
        for k in range(len(RECEPTION.efficiencies)):
            chance, efficiency = share * RECEPTION.efficiency_chances[k], RECEPTION.efficiencies[k]
            for i in range(len(cells)):
                row[i] += chance * exp(-efficiency * expected[i])
    return chances


@kernel
def _fade_all(grid: Array, cells: Array, receptions: Array) -> Array:
    logs, expected = np.empty(len(cells)), np.empty(len(grid))
    layers = grid.reshape(len(grid), -1)
    for i in range(len(cells)):
        for rung in range(len(grid)):
            expected[rung] = layers[rung, cells[i]]
        logs[i] = math.log(fade(receptions[i], expected))
    return logs
