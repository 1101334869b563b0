"""Lanes along trails: the thin lines of a map that are likelier than the ground on either side."""

import math
from collections.abc import Generator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.polylines import resampled
from fim_planner.planning.coverage.ground import Ground
from fim_planner.planning.coverage.layouts import SAMPLES_ACROSS
from fim_planner.planning.coverage.settings import GROUND, LAYOUT, TOUR

_DIRECTIONS = np.exp(1j * math.pi * np.arange(8) / 8)
_TURNS = np.linspace(-1.0, 1.0, 7)  # of the sharpest
_STEPS_AHEAD = 3
_SHARPEST = 0.7  # radians in a step
_MOST_SEEDS = 40_000


def trails_of(ground: Ground) -> Generator[None, None, tuple[list[Array], Ground]]:
    """Yield before each is traced. Return the trails, and the ground that their swaths leave."""
    width, free = ground.swath.width, np.ones(ground.density.values.shape, np.float32)
    worthy = ground.best(ground.sharp, GROUND.spare)
    tracer = _Tracer(ground, ground.sharp._replace(values=ground.sharp.values * worthy))
    trails, tried, length, attempts = [], free.copy(), 0.0, 0
    for seed, direction in tracer.seeds(ground.places[worthy]):
        if length > GROUND.spare * ground.length or attempts == TOUR.stretches:
            break
        if tried[_cell_of(ground.density, seed)]:
            yield
            back, on = (tracer.trace(seed, way * direction) for way in (-1, 1))
            trail, attempts = np.array([*back[::-1], seed, *on]), attempts + 1
            _clear(tried, ground, trail, width)
            if len(trail) > LAYOUT.shortest_trail * SAMPLES_ACROSS:
                trail = gaussian_filter1d(trail, 1.0, mode="nearest")
                trails.append(resampled(trail, width / SAMPLES_ACROSS))
                _clear(free, ground, resampled(trail, width / 6), width / 2)
                length += len(trail) * width / SAMPLES_ACROSS
    left = ground.density._replace(values=ground.density.values * free)
    return trails, Ground(left, ground.swath, ground.start, ground.length)


class _Tracer:
    """It wears away the ground that it has traced, so that no trail is followed twice."""

    def __init__(self, ground: Ground, left: Raster) -> None:
        self._ground, self._left, self._step = ground, left, ground.swath.width / SAMPLES_ACROSS
        self._turns = min(self._step / ground.swath.bend_radius, _SHARPEST) * _TURNS
        both = np.stack(np.meshgrid(self._turns, self._turns, indexing="ij")).reshape(2, -1)
        headings = np.cumsum([both[0], both[1], *[0.5 * both[1]] * (_STEPS_AHEAD - 2)], axis=0)
        self._fan = self._step * np.cumsum(np.exp(1j * headings), axis=0)

    def seeds(self, places: Array) -> list[tuple[complex, complex]]:
        """Return the places that are on a trail, the best first, each with its direction."""
        places = places[np.argsort(-self._at(places) * self._ground.nearness(places))]
        places = places[:: len(places) // _MOST_SEEDS + 1]
        contrasts = np.array(
            [
                np.minimum(*(self._contrast(places + s * self._step * way, way) for s in (-1, 1)))
                for way in _DIRECTIONS
            ]
        )
        good, ways = contrasts.max(axis=0) > 1.0, _DIRECTIONS[contrasts.argmax(axis=0)]
        return list(zip(places[good].tolist(), ways[good].tolist(), strict=True))

    def trace(self, place: complex, direction: complex) -> list[complex]:
        trail, good = list[complex](), 0
        while len(trail) < min(good + _STEPS_AHEAD, self._ground.length / self._step):
            worths = self._at(place + direction * self._fan).sum(axis=0)
            direction *= np.exp(1j * self._turns[worths.argmax() // len(_TURNS)])
            trail.append(place := place + self._step * direction)
            if self._contrast(np.array([place]), direction)[0] > 1.0:
                good = len(trail)
            if good > 2 * SAMPLES_ACROSS:
                self._wear(trail[good - 2 * SAMPLES_ACROSS :][:1])
        self._wear(trail[2 * SAMPLES_ACROSS : good])
        return trail[:good]

    def _wear(self, places: list[complex]) -> None:
        _clear(self._left.values, self._ground, np.array(places), self._ground.swath.width / 2)

    def _at(self, places: Array) -> Array:
        return np.asarray(self._left.at(places.real, places.imag))

    def _contrast(self, places: Array, direction: complex) -> Array:
        """It is above one on a trail."""
        beside = places + 1j * direction * self._ground.swath.width * np.array([[-1], [1]])
        rival = self._ground.sharp.at(beside.real, beside.imag).max(axis=0)
        return np.asarray(self._at(places) / (LAYOUT.trail_contrast * rival + 1e-30))


def _cell_of(grid: Raster, place: complex) -> tuple[int, int]:
    return round((place.real - grid.west) / grid.cell), round((place.imag - grid.south) / grid.cell)


def _clear(values: Array, ground: Ground, places: Array, radius: float) -> None:
    side = math.ceil(radius / ground.density.cell)
    for place in places.tolist():
        near = tuple(
            slice(max(i - side, 0), max(i + side + 1, 0)) for i in _cell_of(ground.density, place)
        )
        values[near][np.abs(ground.places[near] - place) <= radius] = 0.0
