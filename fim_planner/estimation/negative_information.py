"""How many detections each position should have given by now, at each detection range."""

import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter

from fim_planner.estimation.prior import TargetPrior
from fim_planner.estimation.settings import DETECTION, GRID
from fim_planner.model.footprint import softened
from fim_planner.model.geometry import GEOMETRY_ROWS, blank_places, look_at_each, view_from
from fim_planner.model.hearing import fill_chances_by_reach, meet_ground
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel
from fim_planner.scenario.problem import Scenario

_FORGETTING_INTERVAL = 60.0  # seconds
_SPARE_RANGE = 1.5  # footprints, as a softened edge detects a little further


def no_detection(exposures: Array) -> Array:
    """Return the probability of none, where so many were expected at an unknown efficiency."""
    shape = DETECTION.efficiency_shape
    return np.asarray((shape / (shape + exposures)) ** shape)


def listening_interval(scenario: Scenario) -> float:
    """Return the seconds of silence that may be taken together, as if from one viewpoint."""
    return min(GRID.interval, scenario.grain / scenario.aircraft.speed)


class NegativeInformation:
    """A grid over where the target was at time zero, carried along at its mean velocity."""

    def __init__(self, prior: TargetPrior, grids: int = 1) -> None:
        """`grids` is how many there are in all."""
        scenario, self._prior = prior.scenario, prior
        self._corner, far_corner = prior.bounds
        spans = np.maximum(far_corner - self._corner, 1.0)
        cells = np.clip(4 * GRID.cells[1] / grids, *GRID.cells)
        # A narrow swath needs finer cells, or one lane would clear the ground of the next.
        lanes = spans.max() / scenario.footprint.lane
        cells = np.clip(GRID.cells_in_a_lane * lanes, cells, GRID.cells_in_a_lane * cells)
        self.cell = max(float(spans.max() / cells), scenario.grain)
        shape = tuple(np.ceil(spans / self.cell).astype(int) + 1)
        self._sensors = softened(scenario.wary_records, scenario.heights.altitude, self.cell)
        self._expected = np.zeros((len(prior.ranges[0]), *shape), np.float32)
        self._spread = self._time = self._forgotten = 0.0

    def listen(self, silence: Array, ground: float = 0.0) -> None:
        """Take an array of one READING whose role is SILENCE, and the z of flat ground."""
        if ground:
            silence = silence.copy()
            silence["z"] -= ground
        prior, row = self._prior, silence[0]
        scenario, sensor = prior.scenario, self._sensors[row["sensor"]]
        drift = prior.moments[0][2:4] * row["time"] if scenario.prior.moving else 0.0
        east, north = self._corner + drift
        reach = _SPARE_RANGE * scenario.footprint.reach * prior.ranges[0][-1] + self.cell
        if sensor["on_body"] and sensor["edge"]:
            reach *= 1.0 + GRID.tilted_range * math.hypot(row["bank"], row["pitch"])
        below = scenario.heights.ground_at(row["x"], row["y"]) if scenario.terrain else 0.0
        reach *= max((row["z"] - below) / scenario.heights.altitude, 1.0)
        _add_chances(
            self._sensors, silence, east, north, self.cell, reach, prior.ranges[0], self._expected
        )
        self._age_until(float(row["time"]))

    def exposures(self, positions: Array, pick: Callable[..., Array] = np.argmax) -> Array:
        """Return the detections (ranges, n) that positions (n, 2) should have given.

        A shadow's edge may run through a cell, so over terrain one of its corners is picked. The
        most exposed keeps a false alarm from passing for a target on that edge.
        """
        grid, shape = self._expected.reshape(len(self._expected), -1), self._expected.shape[1:]
        if self._prior.scenario.terrain is None:
            return grid.take(_nearest_cells(positions, self._corner, self.cell, *shape), axis=1)
        shifts = 0.5 * self.cell * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        corners = np.array(
            [_nearest_cells(positions, self._corner + s, self.cell, *shape) for s in shifts]
        )
        picked = pick(grid[len(grid) // 2][corners], axis=0)
        return grid.take(corners[picked, np.arange(len(positions))], axis=1)

    def factors(self, positions: Array) -> Array:
        """Return the probability (ranges, n) of each range and of no detection from positions.

        Ground counts as no better searched than the least exposed corner of its cell.
        """
        return self._prior.ranges[1][:, None] * no_detection(self.exposures(positions, np.argmin))

    def _age_until(self, time: float) -> None:
        """A target that moves in an unknown way may since have entered ground that was searched."""
        prior, (before, self._time) = self._prior, (self._time, max(time, self._time))
        self._spread += prior.wander * (self._time - before)
        if prior.scenario.prior.moving:
            self._spread += np.trace(prior.moments[1][2:4, 2:4]) / 2 * (self._time**2 - before**2)
        if self._spread >= self.cell**2:
            sigma, self._spread = math.sqrt(self._spread) / self.cell, 0.0
            left = gaussian_filter(
                no_detection(self._expected), (0.0, sigma, sigma), mode="nearest"
            )
            shape = DETECTION.efficiency_shape
            self._expected[:] = shape * (np.maximum(left, 1e-30) ** (-1.0 / shape) - 1.0)
        if (since := self._time - self._forgotten) >= _FORGETTING_INTERVAL:
            self._expected *= math.exp(
                -min(since, 2.0 * _FORGETTING_INTERVAL) / DETECTION.search_memory
            )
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
