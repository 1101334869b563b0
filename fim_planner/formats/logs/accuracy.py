"""The horizontal accuracy that a GPS receiver states for its own positions."""

import logging
import math

import numpy as np

from fim_planner.formats.logs.columns import normal
from fim_planner.formats.logs.sheet import Sheet
from fim_planner.numerics.arrays import Array

WORST_ACCURACY = 100.0
"""Metres. The effect of a larger position error on a reading is far from linear."""

# Android, and so WiGLE, states the radius that holds 68 % of a circular Gaussian error.
_RADIUS_IN_SIGMAS = math.sqrt(-2.0 * math.log(1.0 - 0.68))
# In MAVLink and u-blox messages, these are integers: HDOP × 100, or millimetres.
_RAW_HEADERS = ("eph", "h_acc", "hacc")
_LEAST_RAW = 30.0

logger = logging.getLogger(__name__)


def take_accuracies(sheet: Sheet) -> Array:
    """Skip the rows whose accuracy is too poor, and return each row's σ of x and of y.

    A σ is in metres, and zero if it is unknown. Raises LogError if no position is left.
    """
    if "accuracy" not in sheet.values or _is_raw(sheet):
        return np.zeros(len(sheet.lines))
    radii = sheet.values["accuracy"]
    if (poor := radii > WORST_ACCURACY).any():
        reason = f"accuracy: is worse than {WORST_ACCURACY:g} m"
        if not (_has_position(sheet) & ~poor).any():
            raise sheet.refuse(
                poor,
                f"{reason} in every row, and {radii[poor].min():g} m at best, so no position can "
                f"be used; if {sheet.headers['accuracy']!r} is not in metres, give "
                "--column accuracy:UNIT, and if it is not the GPS accuracy, rename it",
            )
        # However many they are, such rows are no sign that the file is being misread.
        sheet.skip(poor, reason, usual=True)
        first = sheet.lines[poor.argmax()]
        logger.warning("%s:%d: %s; rows left out: %d", sheet.path, first, reason, poor.sum())
    return np.where(radii > 0.0, radii / _RADIUS_IN_SIGMAS, 0.0)


def fill_sigmas(sheet: Sheet, times: Array, sigmas: Array) -> Array:
    """Return each row's σ, which for a row with no position is interpolated as its position is."""
    placed = _has_position(sheet) & np.isfinite(times)
    if not sigmas[placed].any():
        return sigmas
    order = np.lexsort((sigmas[placed], times[placed]))
    return np.where(placed, sigmas, np.interp(times, times[placed][order], sigmas[placed][order]))


def _has_position(sheet: Sheet) -> Array:
    placed = np.zeros(len(sheet.lines), bool)
    for name in {"x", "latitude"} & set(sheet.values):
        placed |= np.isfinite(sheet.values[name])
    return placed


def _is_raw(sheet: Sheet) -> bool:
    """Return whether the column seems to be a message's integer field, and warn if it does."""
    header, radii = sheet.headers["accuracy"], sheet.values["accuracy"]
    stated = radii[radii > 0.0]
    if sheet.units["accuracy"] or normal(header) not in _RAW_HEADERS or not len(stated):
        return False
    if (stated % 1.0).any() or np.median(stated) < _LEAST_RAW:
        return False
    logger.warning(
        "%s: the column %r is ignored, as it seems to hold HDOP × 100 or millimetres; "
        "if it is a length, give --column accuracy:mm or accuracy:m",
        sheet.path,
        header,
    )
    return True
