"""The ground that lanes are laid over. Places are complex numbers, x + iy."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from fim_planner.model.masses import bounds_of, grid_over, masses_of
from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array
from fim_planner.planning.coverage.settings import GROUND
from fim_planner.planning.coverage.swath import Swath
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.settings import NEGLIGIBLE
from fim_planner.planning.search.sweeping import cell_size
from fim_planner.scenario.problem import Scenario


def mean_speed(scenario: Scenario) -> float:
    """Round a circle, the wind takes more time from the upwind half than it gives to the other."""
    return (
        scenario.aircraft.speed - 0.75 * math.hypot(*scenario.wind) ** 2 / scenario.aircraft.speed
    )


@dataclass(frozen=True, eq=False)
class Ground:
    density: Raster
    """The chance in each m²."""
    swath: Swath
    start: complex
    length: float
    """Of the track that there is time for."""

    @classmethod
    def of(cls, search: Search, swath: Swath) -> "Ground":
        situation, prior = search.situation, search.scenario.prior
        length = (situation.end - situation.time) * mean_speed(search.scenario)
        place = search.position - situation.time * np.array(search.belief.centre_velocity)
        bounds = bounds_of([search.unheard_cloud], NEGLIGIBLE / 4)
        near = bounds.clip(place - length, place + length)
        bounds = near if np.ptp(near, axis=0).min() > swath.width else bounds
        bounds = bounds + 2.0 * swath.width * np.array([[-1], [1]])
        cell = cell_size(search.scenario, np.ptp(bounds, axis=0).max(), GROUND.most_cells)
        grid = grid_over(bounds, cell, GROUND.most_cells)
        masses = np.zeros(grid.values.shape)
        for target, cloud in zip(search.unheard, search.reachable, strict=True):
            masses += masses_of(cloud, prior, target, grid) / len(search.unheard)
        if search.share:
            masses *= search.share.weights(grid.nodes).reshape(masses.shape)
        values = np.ascontiguousarray(masses / (masses.sum() * grid.cell**2 + 1e-300), np.float32)
        return cls(grid._replace(values=values), swath, complex(*place), length)

    def at(self, places: Array) -> Array:
        return np.asarray(self.density.at(places.real, places.imag))

    def under(self, places: Array, directions: Array) -> Array:
        """Return the chance in each metre of a swath along unit `directions`."""
        count, width = math.ceil(self.swath.width / self.density.cell), self.swath.width
        across = 1j * width * ((np.arange(count) + 0.5) / count - 0.5)
        return width * self.at(places[:, None] + directions[:, None] * across).mean(axis=1)

    def smoothed(self, lanes: float) -> Raster:
        """Return the density, blurred by a σ of so many lanes."""
        sigma = lanes * self.swath.width / self.density.cell
        return self.density._replace(values=gaussian_filter(self.density.values, sigma))

    @cached_property
    def places(self) -> Array:
        """(nx, ny): each cell's middle."""
        xs, ys = self.density.axes
        return xs[:, None] + 1j * ys

    def nearness(self, places: Array) -> Array:
        """Return the share of the flight that is left on getting to some places, or a trace."""
        return np.maximum(1.0 - np.abs(places - self.start) / self.length, NEGLIGIBLE)

    @cached_property
    def sharp(self) -> Raster:
        """The density as a swath averages it, in which a trail has a middle."""
        return self.smoothed(math.sqrt(1 / 12))  # the σ of a uniform distribution

    def best(self, density: Raster, spare: float) -> Array:
        """Return which cells are the best that there is time for, or `spare` times as many."""
        worth = density.values * self.nearness(self.places)
        ranked = np.sort(worth, axis=None)[::-1]
        timely = spare * self.length * self.swath.width / density.cell**2
        totals = np.cumsum(ranked, dtype=float)
        count = min(int(timely), int(np.searchsorted(totals, (1.0 - NEGLIGIBLE) * totals[-1])))
        return np.asarray(worth >= (1.0 - 1e-4) * ranked[count])
