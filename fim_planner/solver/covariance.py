"""The hybrid method's source term when z is an information matrix and Φ is its inverse.

    Φ ← (Φ⁻¹ + Q Δs)⁻¹        φ += metric(new Φ) − metric(old Φ)

The kernels take `fields` (1 + blocks · entries, nodes): φ, then the lower triangle of each
diagonal block of Φ. `rates` (blocks · entries, nodes) holds Q in the same order.
"""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.arrays import Array
from fim_planner.jit import inlined, kernel
from fim_planner.packed import entry, invert

SCRATCH_NODES = 128
_LEAST_SHARE = 0.05  # of the old Φ that a transport step must leave, in every direction


class CovarianceMetric(NamedTuple):
    """−Σ log det of each block's leading `scored` unknowns or, if that is 0, −log Σ weights · Φ."""

    size: int
    scored: int
    weights: Array


def new_scratch(size: int) -> Array:
    """Return working space for one thread: a batch of matrices, their pivots and two sums."""
    return np.empty((size * (size + 1) // 2 + size + 2, SCRATCH_NODES))


@kernel
def absorb(
    metric: CovarianceMetric,
    fields: Array,
    rates: Array,
    first: int,
    stop: int,
    duration: float,
    scratch: Array,
) -> None:
    """Collect information for `duration` at the nodes from `first` up to `stop`."""
    if metric.size == metric.scored == 2 and fields.itemsize == 4:
        for row in range(0, len(rates), 3):
            _absorb_planar(fields, rates, row, first, stop, np.float32(duration))
    else:
        for at in range(first, stop, SCRATCH_NODES):
            _absorb_any(metric, fields, rates, at, min(SCRATCH_NODES, stop - at), duration, scratch)


_0, _1, _2, _THIRD, _FIFTH, _SEVENTH, _LOG_2 = np.array(
    [0, 1, 2, 1 / 3, 1 / 5, 1 / 7, math.log(2)], np.float32
)
_ROOT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)


@kernel
def _absorb_planar(
    fields: Array, rates: Array, row: int, first: int, stop: int, duration: np.float32
) -> None:
    """The closed form for a 2 × 2 block: new Φ = (Φ + det Φ · adj(Q Δs)) / det(I + Φ Q Δs)."""
    gain, xx = fields[0, first:stop], fields[row + 1, first:stop]
    xy, yy = fields[row + 2, first:stop], fields[row + 3, first:stop]
    qxx, qxy, qyy = rates[row, first:stop], rates[row + 1, first:stop], rates[row + 2, first:stop]
    for i in range(len(gain)):
        a, b, c = xx[i], xy[i], yy[i]
        p, q, r = duration * qxx[i], duration * qxy[i], duration * qyy[i]
        area = _at_least_zero(a * c - b * b)
        growth = _at_least_zero(a * p + _2 * b * q + c * r) + area * _at_least_zero(p * r - q * q)
        shrink = _1 / (_1 + growth)
        xx[i], xy[i], yy[i] = (
            (a + area * r) * shrink,
            (b - area * q) * shrink,
            (c + area * p) * shrink,
        )
        gain[i] += _log1p(growth)


@inlined
def _at_least_zero(value: float) -> float:
    return value if value > _0 else _0


@inlined
def _log1p(x: float) -> float:
    """log(1 + x) in float32 for x ≥ 0. Unlike the C library's, it can be vectorised."""
    bits = np.float32(_1 + x).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    excess = x if exponent == 0 else mantissa - _1
    s = excess / (_2 + excess)
    series = _1 + s * s * (_THIRD + s * s * (_FIFTH + s * s * _SEVENTH))
    return np.float32(exponent) * _LOG_2 + _2 * s * series


@kernel
def _absorb_any(
    metric: CovarianceMetric,
    fields: Array,
    rates: Array,
    first: int,
    count: int,
    duration: float,
    scratch: Array,
) -> None:
    size, entries = metric.size, entry(metric.size, 0)
    pivots, before, after = scratch[entries:], scratch[-2], scratch[-1]
    # Rounding to float32 can leave a nearly singular matrix just short of definite.
    lift = 1.0 + 4e-7 * (fields.itemsize == 4)
    for i in range(count):
        before[i] = after[i] = metric.scored > 0
    for block in range(0, len(rates), entries):
        for row in range(size):
            for column in range(row + 1):
                here, factor = entry(row, column), lift if row == column else 1.0
                covariance = fields[1 + block + here, first:]
                for i in range(count):
                    scratch[here, i] = factor * covariance[i]
        _add_trace(metric, scratch, count, before)
        invert(scratch, size, count, False, pivots)
        for k in range(metric.scored):
            for i in range(count):
                before[i] *= pivots[k, i]
        for row in range(size):
            for column in range(row + 1):
                here, factor = entry(row, column), lift if row == column else 1.0
                rate = rates[block + here, first:]
                for i in range(count):
                    scratch[here, i] += factor * duration * rate[i]
        invert(scratch, size, count, True, pivots)
        for k in range(metric.scored):
            for i in range(count):
                before[i] *= pivots[k, i]
        _add_trace(metric, scratch, count, after)
        for here in range(entries):
            covariance = fields[1 + block + here, first:]
            for i in range(count):
                covariance[i] = scratch[here, i]
    gain = fields[0, first:]
    for i in range(count):
        gain[i] += math.log(before[i] / after[i])


@kernel
def _add_trace(metric: CovarianceMetric, batch: Array, count: int, total: Array) -> None:
    for here in range(0 if metric.scored else len(metric.weights)):
        weight = metric.weights[here]
        for i in range(count):
            total[i] += weight * batch[here, i]


@kernel
def keep_definite(size: int, old: Array, new: Array, first: int, stop: int, scratch: Array) -> None:
    """Shorten the step from `old` to `new` at any node where it would cost Φ its definiteness.

    A first-order step averages neighbours and never needs this. Higher orders overshoot where Φ
    jumps, as it does wherever two different flights are equally good.
    """
    entries = entry(size, 0)
    for block in range(1, len(new), entries):
        if size == 2 and _all_definite(old, new, block, first, stop):
            continue
        for at in range(first, stop, SCRATCH_NODES):
            count = min(SCRATCH_NODES, stop - at)
            if size == 2 and _all_definite(old, new, block, at, at + count):
                continue
            for share in (0.5, 0.5, 0.5, 0.0):
                if not _shorten(size, old, new, block, at, count, share, scratch):
                    break


@kernel
def _all_definite(old: Array, new: Array, row: int, first: int, stop: int) -> bool:
    xx, xy, yy = new[row, first:stop], new[row + 1, first:stop], new[row + 2, first:stop]
    old_xx, old_xy, old_yy = old[row, first:], old[row + 1, first:], old[row + 2, first:]
    least, definite = np.float32(_LEAST_SHARE), True
    for i in range(len(xx)):
        a, b, c = xx[i] - least * old_xx[i], xy[i] - least * old_xy[i], yy[i] - least * old_yy[i]
        definite &= (a > _0) & (a * c > b * b)
    return definite


@kernel
def _shorten(
    size: int,
    old: Array,
    new: Array,
    block: int,
    first: int,
    count: int,
    share: float,
    scratch: Array,
) -> bool:
    entries = entry(size, 0)
    pivots = scratch[entries:]
    for here in range(entries):
        was, now = old[block + here, first:], new[block + here, first:]
        for i in range(count):
            scratch[here, i] = now[i] - _LEAST_SHARE * was[i]
    invert(scratch, size, count, False, pivots)
    shortened = False
    for i in range(count):
        definite = True
        for k in range(size):
            definite &= pivots[k, i] > 0.0
        if not definite:
            shortened = True
            for row in range(block, block + entries):
                new[row, first + i] = old[row, first + i] + share * (
                    new[row, first + i] - old[row, first + i]
                )
    return shortened
