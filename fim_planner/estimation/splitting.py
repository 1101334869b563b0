"""Replace a Gaussian by a lattice of narrower ones with the same mean and covariance."""

import math

import numpy as np

from fim_planner.estimation.hypotheses import DROPPED, Hypotheses, blank_like, copy_one
from fim_planner.estimation.linearise import place_covariance
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner, kernel, leaf
from fim_planner.numerics.roots import condition

_SPACING = 1.9  # between the parts, in their own σ, at which their sum ripples by 1 %
_REACH = 4.0  # σ
_WORTH_SPLITTING = 0.8  # the parts' σ over the whole's


@inlined
def principal_axes(root: Array, moving: int, time: float) -> tuple[float, float, float]:
    """Return the direction of the long axis of a place at a time, and the σ of both axes."""
    xx, xy, yy = place_covariance(root, moving, time)
    middle, reach = 0.5 * (xx + yy), math.hypot(0.5 * (xx - yy), xy)
    angle = 0.5 * math.atan2(2.0 * xy, xx - yy)
    return angle, math.sqrt(middle + reach), math.sqrt(max(middle - reach, 1e-30))


@inlined
def _step(share: float) -> float:
    return _SPACING * share / math.sqrt(1.0 - share * share)


@inner
def parts_along(share: float) -> int:
    """Return how many parts cover an axis, if each has a `share` of its σ."""
    return 2 * int(_REACH / _step(share)) + 1 if share < _WORTH_SPLITTING else 1


@kernel
def split(wholes: Hypotheses, widths: Array, moving: int, time: float) -> Hypotheses:
    """Return parts of about `widths` metres in σ at a time. A width of zero asks for none."""
    count, size = wholes.means.shape
    total = 0
    for i in range(count):
        if widths[i] > 0.0:
            _, long, short = principal_axes(wholes.roots[i], moving, time)
            total += parts_along(widths[i] / long) * parts_along(widths[i] / short)
    parts, shifts, slopes = blank_like(wholes, total), np.empty((2, size)), np.zeros(size)
    filled = 0
    for i in range(count):
        if widths[i] > 0.0:
            copy_one(wholes, i, parts, filled)
            angle, long, short = principal_axes(wholes.roots[i], moving, time)
            root, across = parts.roots[filled], angle + 0.5 * math.pi
            first = _narrow(root, angle, long, widths[i], moving, time, slopes, shifts[0])
            second = _narrow(root, across, short, widths[i], moving, time, slopes, shifts[1])
            _spread_out(parts, filled, first, second, shifts)
            filled += len(first) * len(second)
    return parts


@inner
def _narrow(
    root: Array,
    angle: float,
    sigma: float,
    width: float,
    moving: int,
    time: float,
    slopes: Array,
    shift: Array,
) -> Array:
    """Narrow one axis as a measurement would. Return the multiples of `shift` that undo that."""
    share = width / sigma
    places = np.zeros(parts_along(share))
    if len(places) == 1:
        shift.fill(0.0)
        return places
    slopes[0], slopes[1] = math.cos(angle), math.sin(angle)
    if moving:
        slopes[2], slopes[3] = time * slopes[0], time * slopes[1]
    condition(root, slopes, width**2 / (1.0 - share**2), shift)
    for k in range(len(places)):
        places[k] = (k - len(places) // 2) * _step(share)
    return places


@leaf
def _spread_out(parts: Hypotheses, at: int, first: Array, second: Array, shifts: Array) -> None:
    """Copy part `at` over a lattice, which begins with itself and leaves out the corners."""
    total = first_variance = second_variance = 1e-300
    for a in first:
        for b in second:
            weight = math.exp(-0.5 * (a * a + b * b)) * (math.hypot(a, b) <= 1.1 * _REACH)
            total += weight
            first_variance += weight * a * a
            second_variance += weight * b * b
    first_scale = math.sqrt(total / first_variance)
    second_scale = math.sqrt(total / second_variance)
    for k in range(len(first) * len(second) - 1, -1, -1):
        a, b = first[k // len(second)], second[k % len(second)]
        copy_one(parts, at, parts, at + k)
        parts.log_weights[at + k] -= 0.5 * (a * a + b * b) + math.log(total)
        if math.hypot(a, b) > 1.1 * _REACH:
            parts.log_weights[at + k] = DROPPED
        for row in range(shifts.shape[1]):
            parts.means[at + k, row] += a * shifts[0, row] * first_scale
            parts.means[at + k, row] += b * shifts[1, row] * second_scale
