"""Replace a Gaussian by a lattice of narrower ones with the same mean and covariance."""

import math

import numpy as np

from fim_planner.estimation.filter.hypotheses import DROPPED, Hypotheses, blank_like, copy_one
from fim_planner.estimation.filter.linearise import place_covariance
from fim_planner.estimation.filter.settings import SPLITTING
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner, inner_leaf, kernel, leaf
from fim_planner.numerics.roots import condition

_ROUND = 1e-4


@inlined
def principal_axes(root: Array, moving: int, time: float) -> tuple[float, float, float]:
    """Return the direction of the long axis of a place at a time, and the σ of both axes."""
    xx, xy, yy = place_covariance(root, moving, time)
    middle, reach = 0.5 * (xx + yy), math.hypot(0.5 * (xx - yy), xy)
    # The parts of a split are round, and rounding errors must not choose how they are split again.
    angle = 0.5 * math.atan2(2.0 * xy, xx - yy + _ROUND * middle)
    return angle, math.sqrt(middle + reach), math.sqrt(max(middle - reach, 1e-30))


@inlined
def _step(share: float) -> float:
    return SPLITTING.spacing * share / math.sqrt(1.0 - share * share)


@inner_leaf
def parts_along(share: float, reach: float) -> int:
    """Return how many parts cover an axis to `reach` σ, if each has a `share` of its σ."""
    return 2 * max(int(reach / _step(share)), 1) + 1 if share < SPLITTING.whole_axis else 1


@kernel
def split(
    wholes: Hypotheses, widths: Array, reaches: Array, moving: int, time: float
) -> Hypotheses:
    """Return parts of about `widths` metres in σ at a time. A width of zero asks for none."""
    count, size = wholes.means.shape
    total = 0
    for i in range(count):
        if widths[i] > 0.0:
            _, long, short = principal_axes(wholes.roots[i], moving, time)
            along = parts_along(widths[i] / long, reaches[i])
            total += along * parts_along(widths[i] / short, reaches[i])
    parts, shifts, slopes = blank_like(wholes, total), np.empty((2, size)), np.zeros(size)
    filled = 0
    for i in range(count):
        if widths[i] > 0.0:
            copy_one(wholes, i, parts, filled)
            angle, long, short = principal_axes(wholes.roots[i], moving, time)
            root, across = parts.roots[filled], angle + 0.5 * math.pi
            first = _places(widths[i] / long, reaches[i])
            second = _places(widths[i] / short, reaches[i])
            _narrow(root, angle, long, widths[i], moving, time, slopes, shifts[0])
            _narrow(root, across, short, widths[i], moving, time, slopes, shifts[1])
            _spread_out(parts, filled, first, second, shifts, SPLITTING.corner * reaches[i])
            filled += len(first) * len(second)
    return parts


@inner
def _places(share: float, reach: float) -> Array:
    """Return where the parts lie along an axis, in multiples of the shift that `_narrow` gives."""
    places = np.zeros(parts_along(share, reach))
    for k in range(len(places) if len(places) > 1 else 0):
        places[k] = (k - len(places) // 2) * _step(share)
    return places


@leaf
def _narrow(
    root: Array,
    angle: float,
    sigma: float,
    width: float,
    moving: int,
    time: float,
    slopes: Array,
    shift: Array,
) -> None:
    """Narrow one axis as a measurement would, and fill in the `shift` that makes up for that."""
    share = width / sigma
    if share >= SPLITTING.whole_axis:
        for row in range(len(shift)):
            shift[row] = 0.0
        return
    slopes[0], slopes[1] = math.cos(angle), math.sin(angle)
    if moving:
        slopes[2], slopes[3] = time * slopes[0], time * slopes[1]
    condition(root, slopes, width**2 / (1.0 - share**2), shift)


@inner_leaf
def _spread_out(
    parts: Hypotheses, at: int, first: Array, second: Array, shifts: Array, radius: float
) -> None:
    """Copy part `at` over a lattice, which begins with itself and leaves out the corners."""
    total = first_variance = second_variance = 1e-300
    for a in first:
        for b in second:
            weight = math.exp(-0.5 * (a * a + b * b)) * (a * a + b * b <= radius**2)
            total += weight
            first_variance += weight * a * a
            second_variance += weight * b * b
    first_scale = math.sqrt(total / first_variance)
    second_scale = math.sqrt(total / second_variance)
    log_total = math.log(total)
    for k in range(len(first) * len(second) - 1, -1, -1):
        a, b = first[k // len(second)], second[k % len(second)]
        copy_one(parts, at, parts, at + k)
        parts.log_weights[at + k] -= 0.5 * (a * a + b * b) + log_total
        if a * a + b * b > radius**2:
            parts.log_weights[at + k] = DROPPED
        for row in range(shifts.shape[1]):
            parts.means[at + k, row] += a * shifts[0, row] * first_scale
            parts.means[at + k, row] += b * shifts[1, row] * second_scale
