"""What the coming and not coming of readings says about where a target is.

Readings arrive from a place at `rate` × its chance × an efficiency that is unknown: mostly one, but
a tag may be weak and a person under trees. So searched ground fades, and never to nothing.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter

from fim_planner.estimation.settings import SILENCE
from fim_planner.estimation.target import Target
from fim_planner.model.footprint import softened
from fim_planner.model.geometry import GEOMETRY_ROWS, blank_places, look_at_each, view_from
from fim_planner.model.hearing import fill_chance
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel
from fim_planner.scenario.problem import Scenario


def listening_interval(scenario: Scenario) -> float:
    """Return the seconds of silence that may be taken together, as if from one viewpoint."""
    return min(SILENCE.longest_interval, scenario.grain / scenario.aircraft.speed)


class NegativeInformation:
    """A grid over where the target was at time zero, carried along at its mean velocity."""

    def __init__(self, target: Target) -> None:
        scenario, self._target = target.scenario, target
        sigmas = np.sqrt(np.diagonal(target.covariances, axis1=1, axis2=2)[:, :2])
        self._corner = (target.means[:, :2] - SILENCE.margin * sigmas).min(axis=0)
        far_corner = (target.means[:, :2] + SILENCE.margin * sigmas).max(axis=0)
        if target.area is not None:
            self._corner = target.area.corners.min(axis=0)
            far_corner = target.area.corners.max(axis=0)
        spans = np.maximum(far_corner - self._corner, 1.0)
        self.cell = max(float(spans.max()) / SILENCE.most_cells, scenario.grain)
        shape = tuple(np.ceil(spans / self.cell).astype(int) + 1)
        self._sensors = softened(scenario.sensor_records, scenario.heights.altitude, self.cell)
        self._expected, self._log_chances = np.zeros(shape), np.zeros(shape)
        self._heard, self._spread, self._time = 0, 0.0, 0.0
        self._factors: Array | None = None
        self.in_use = False

    def listen(self, reading: Array, seconds: float) -> None:
        """Note that a READING's sensor listened from about its viewpoint for some time."""
        count = seconds * self._sensors["rate"][reading["sensor"][0]]
        self._add(reading, count, False, self._expected)
        self._blur_until(float(reading["time"][0]))
        self.in_use = True

    def hear(self, reading: Array) -> None:
        self._add(reading, 1.0, True, self._log_chances)
        self._heard += 1

    def factors(self, places: Array) -> Array:
        """Return how much likelier each place (n, 2) has become, up to a constant."""
        if self._factors is None:
            self._factors = _factors(self._expected, self._log_chances, self._heard)
        return _interpolate(self._factors, (places - self._corner) / self.cell)

    def _add(self, reading: Array, amount: float, logarithm: bool, grid: Array) -> None:
        mean = self._target.moments[0]
        drift = mean[2:4] * reading["time"] if self._target.scenario.prior.moving else 0.0
        east, north = self._corner + drift
        index = reading["sensor"][0]
        # Beyond its reach, a sensor adds the same everywhere, which is as good as nothing.
        reach = SILENCE.spare_reach * self._target.scenario.footprint.reach + self.cell
        if self._sensors["on_body"][index] and self._sensors["edge"][index]:
            reach *= 1.0 + SILENCE.tilted_reach * math.hypot(
                reading["bank"][0], reading["pitch"][0]
            )
        reach *= max(reading["z"][0] / self._target.scenario.heights.altitude, 1.0)
        _add_chances(self._sensors, reading, east, north, self.cell, reach, amount, logarithm, grid)
        self._factors = None

    def _blur_until(self, time: float) -> None:
        """A target that moves in an unknown way may since have entered ground that was searched."""
        target, (before, self._time) = self._target, (self._time, max(time, self._time))
        self._spread += target.wander * (self._time - before)
        if target.scenario.prior.moving:
            self._spread += np.trace(target.moments[1][2:4, 2:4]) / 2 * (self._time**2 - before**2)
        if self._spread >= self.cell**2:
            sigma, self._spread = math.sqrt(self._spread) / self.cell, 0.0
            unheard = gaussian_filter(np.exp(-self._expected), sigma, mode="nearest")
            self._expected = -np.log(np.maximum(unheard, 1e-300))
            self._log_chances, self._heard = np.zeros_like(unheard), 0


@kernel
def _add_chances(
    sensors: Array,
    readings: Array,
    east: float,
    north: float,
    cell: float,
    reach: float,
    amount: float,
    logarithm: bool,
    grid: Array,
) -> None:
    """Add a multiple of each cell's chance, or its logarithm over that of a false alarm."""
    reading = readings[0]
    first = max(math.ceil((reading.y - reach - north) / cell), 0)
    count = min(math.ceil((reading.y + reach - north) / cell), grid.shape[1]) - first
    if count <= 0:
        return
    geometry, places, chances = (
        np.empty((GEOMETRY_ROWS, count)),
        blank_places(count),
        np.empty(count),
    )
    view_from(reading, geometry, count)
    for row in range(len(grid)):
        if abs(east + row * cell - reading.x) <= reach:
            for i in range(count):
                places.x[i], places.y[i] = east + row * cell, north + (first + i) * cell
            look_at_each(places, geometry, count)
            fill_chance(sensors[reading.sensor], geometry, count, chances)
            for i in range(count):
                added = math.log1p(chances[i] / SILENCE.false_alarm) if logarithm else chances[i]
                grid[row, first + i] += amount * added


@kernel
def _factors(expected: Array, log_chances: Array, heard: int) -> Array:
    """Return the Poisson likelihood of each cell, averaged over the efficiencies."""
    efficiencies = np.array(SILENCE.efficiencies)
    levels = np.log(np.array(SILENCE.efficiency_chances)) + heard * np.log(efficiencies)
    counts, gains, best = expected.ravel(), log_chances.ravel(), -1e300
    for i in range(len(counts)):
        for k in range(len(levels)):
            best = max(best, levels[k] + gains[i] - efficiencies[k] * counts[i])
    factors = np.full(len(counts), SILENCE.floor)
    for i in range(len(counts)):
        if i > 0 and counts[i] == counts[i - 1] and gains[i] == gains[i - 1]:
            factors[i] = factors[i - 1]
            continue
        for k in range(len(levels)):
            power = levels[k] + gains[i] - efficiencies[k] * counts[i] - best
            factors[i] += math.exp(power) if power > -20.0 else 0.0
    return factors.reshape(expected.shape)


@kernel
def _interpolate(grid: Array, cells: Array) -> Array:
    values, (nx, ny) = np.empty(len(cells)), grid.shape
    for k in range(len(cells)):
        x, y = min(max(cells[k, 0], 0.0), nx - 1.0), min(max(cells[k, 1], 0.0), ny - 1.0)
        i, j = min(int(x), nx - 2), min(int(y), ny - 2)
        near = grid[i, j] + (y - j) * (grid[i, j + 1] - grid[i, j])
        far = grid[i + 1, j] + (y - j) * (grid[i + 1, j + 1] - grid[i + 1, j])
        values[k] = near + (x - i) * (far - near)
    return values
