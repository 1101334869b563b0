"""Elevations as a file gives them, and what is made of their voids and of the sea."""

import logging
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fim_planner.errors import InputError
from fim_planner.model.relief import Raster, Relief
from fim_planner.numerics.arrays import Array

SHEER = 30.0
"""Metres. Real low ground is not walled in all round by so high a step."""
_HIGHEST = 8900.0  # metres
_SMALL_VOID = 2.0  # cells from its middle to known ground
_VOID_SLOPE = 1.0  # at which the ground may rise into a small void
_UNDER_THE_SEA = 10.0  # metres; along a coast, a model's noise is less

logger = logging.getLogger(__name__)


class Samples(NamedTuple):
    """On the scenario's grid, with NaN for a void."""

    ground: Raster
    peaks: Array
    """The highest of the file's own points in each cell."""
    troughs: Array
    """The lowest of them."""

    def scaled(self, factor: float, offset: float = 0.0) -> "Samples":
        ground, *extremes = (factor * one + offset for one in (self.ground.values, *self[1:]))
        return Samples(self.ground._replace(values=ground), *extremes)


def require_size(shape: tuple[int, int], most_cells: int) -> None:
    if max(shape) > most_cells:
        raise InputError(
            f"it has {shape[0]} by {shape[1]} cells, and at most {most_cells} on a side are taken; "
            "crop it, or make its cells larger"
        )


def relief_of(samples: Samples, sea_level: float, voids_are_sea: bool) -> Relief:
    ground, cell = samples.ground.values, samples.ground.cell
    void = ~np.isfinite(ground)
    if voids_are_sea:
        is_sea = _open_water(ground, void, sea_level)
        ground, void = np.where(is_sea, sea_level, ground), void & ~is_sea
    if void.all():
        raise InputError("it has no elevations here; check the scenario's origin")
    if (highest := ground[~void].max()) > _HIGHEST:
        raise InputError(
            f"it reaches {highest:.0f} m; if it is in feet, add 'unit: ft', "
            "and if that value marks a void, declare it NODATA"
        )
    if (depth := sea_level - ground[~void].min()) > _UNDER_THE_SEA:
        logger.warning(
            "terrain: it goes %.0f m below the sea, and is taken to be water there; "
            "for dry land, lower sea_level",
            depth,
        )
    gaps, nearest = ndimage.distance_transform_edt(void, return_indices=True)
    ground = np.maximum(ground[tuple(nearest)], sea_level).astype(np.float32)
    tops = np.fmax(_tops_of_cells(ground), np.where(void, np.nan, samples.peaks))
    if void.any():
        tops = np.where(void, _tops_of_voids(tops, gaps, cell), tops)
    return Relief(*(samples.ground._replace(values=_packed(one)) for one in (ground, tops)))


def _open_water(ground: Array, void: Array, sea_level: float) -> Array:
    """Return the voids that can be sea. One that high ground encloses is a gap in the model."""
    heights = np.pad(np.where(void, np.inf, ground), 1, constant_values=sea_level)
    is_by_shore = ndimage.minimum_filter(heights, 3)[1:-1, 1:-1] <= sea_level + SHEER
    return np.asarray(ndimage.binary_propagation(void & is_by_shore, np.ones((3, 3)), void))


def _packed(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float32)


def _tops_of_cells(ground: Array) -> Array:
    """Between nodes the ground is bilinear, so a cell is highest at a node, an edge or a corner."""
    halves = np.pad(ground, 1, "edge")
    for _ in range(2):
        finer = np.repeat(halves, 2, axis=0)[:-1]
        finer[1::2] = (halves[1:] + halves[:-1]) / 2
        halves = finer.T
    return ndimage.maximum_filter(halves, 3)[2:-2:2, 2:-2:2]


def _tops_of_voids(tops: Array, gaps: Array, cell: float) -> Array:
    """A small void is taken to be a peak. Of a large one nothing can be said."""
    labels, _ = ndimage.label(gaps)
    is_large = np.isin(labels, labels[gaps > _SMALL_VOID])
    rims = ndimage.maximum_filter(tops, 2 * math.ceil(_SMALL_VOID) + 1)
    return np.where(is_large, np.inf, rims + _VOID_SLOPE * cell * gaps)
