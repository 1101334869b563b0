"""Find the voids that a raster does not declare, so that no placeholder is taken for data."""

import logging
import math

import numpy as np
from scipy import ndimage

from fim_planner.errors import InputError
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.ground.samples import SHEER, Samples

_LOWEST, _BEYOND_ANY_UNIT = -9000.0, 32000.0  # metres; Everest is 29,032 ft high
_BELOW_ANY_LAND = -500.0
_LEVELS = _BELOW_ANY_LAND, -50.0, -0.5, 0.0  # metres; the lower ones find a void in low ground
_FEW_HEIGHTS = 32
_NEIGHBOURS = np.ones((3, 3), bool)
_MAP_PLACEHOLDERS = 255, 999, 9999, 32767, 65535, 99999, 999999, 2**31 - 1, 2**32 - 1
_HUGE, _STANDS_OUT = 1e30, 2.5

logger = logging.getLogger(__name__)


def without_placeholders(samples: Samples, name: str) -> Samples:
    """Return elevations in metres, with NaN wherever a value can only stand for a void."""
    ground, peaks, troughs = samples.ground.values, samples.peaks, samples.troughs
    is_low = (troughs <= _LOWEST) | _sheer_pits(troughs)
    if not (is_void := is_low | (peaks > _BEYOND_ANY_UNIT)).any():
        return samples
    logger.warning(
        "terrain: %s: %d cell(s) at about %.6g m are taken to be voids; declare that value NODATA",
        name,
        is_void.sum(),
        np.percentile(np.where(is_low, troughs, peaks)[is_void].clip(-1e38, 1e38), 50),
    )
    # Resampling, here or by the file's maker, blends a placeholder into the cells beside it.
    is_void = ndimage.binary_dilation(is_void, _NEIGHBOURS)
    is_void |= np.isnan(ground)
    ground = np.where(is_void, math.nan, np.fmin(np.fmax(ground, troughs), peaks))
    peaks = np.where(peaks > _BEYOND_ANY_UNIT, math.nan, peaks)
    return Samples(samples.ground._replace(values=ground), peaks, troughs)


def _sheer_pits(heights: Array) -> Array:
    """Return the flat regions at or below zero that have a sheer wall all the way round.

    Real low ground, such as the sea, has a gentle shore somewhere. A placeholder has none.
    """
    pits = np.zeros(heights.shape, bool)
    for level in _LEVELS:
        heights = np.where(pits, math.nan, heights)
        if not (is_low := heights <= level).any() or _is_floor_of_blocks(heights):
            continue
        labels, count = ndimage.label(is_low, _NEIGHBOURS)
        outside = ndimage.minimum_filter(np.where(heights > level, heights, math.inf), 3)
        values, regions, each = heights[is_low], labels[is_low], np.arange(1, count + 1)
        tops, bottoms = (one(values, regions, each) for one in (ndimage.maximum, ndimage.minimum))
        rims = ndimage.minimum(outside[is_low], regions, each)
        is_flat = ndimage.mean(values == bottoms[regions - 1], regions, each) >= 0.5
        is_deep = bottoms < _BELOW_ANY_LAND
        # A region that touches no higher ground is judged by its own values alone.
        is_walled = (rims > tops + SHEER) & (is_flat | is_deep)
        is_pit = np.where(np.isinf(rims), is_flat & is_deep, is_walled)
        pits |= np.append(False, is_pit)[labels]
    return pits


def _is_floor_of_blocks(heights: Array) -> bool:
    """Return whether this is a made-up world of a few walls or towers that stand on zero."""
    known = heights[~np.isnan(heights)]
    is_mostly_zero = known.min() == 0.0 and np.mean(known == 0.0) > 0.5
    return bool(is_mostly_zero and len(np.unique(known)) <= _FEW_HEIGHTS)


def require_no_placeholder(weights: Array) -> None:
    """Raise InputError if a map's largest value is a usual NODATA value, far above the others."""
    top = weights.max()
    runner_up = weights.max(initial=0.0, where=weights < top)
    is_usual = np.isclose(top, _MAP_PLACEHOLDERS, 1e-7, 0.0).any()
    if top >= _HUGE or (is_usual and 0.0 < _STANDS_OUT * runner_up < top):
        row, column = np.argwhere(weights == top)[0]
        raise InputError(
            f"{np.sum(weights == top)} cell(s) are {top:g}, first in row {row + 1}, column "
            f"{column + 1}, and no other is above {runner_up:g}; if that marks a missing value, "
            "declare it NODATA, and if not, rescale the map"
        )
