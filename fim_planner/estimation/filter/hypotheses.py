"""A belief about one target as a weighted sum of Gaussians.

One Gaussian cannot say "left or right of the track", which is all that Doppler tells on a straight
leg, nor "unless that reading was junk". A sum keeps each story until later readings rule it out.
"""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.estimation.filter.settings import MIXTURE
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner, inner_leaf, kernel, leaf
from fim_planner.numerics.roots import whiten, widen

DROPPED = -1e300
"""The log-weight of a hypothesis that the next `joined` or `living` leaves out."""


class Hypotheses(NamedTuple):
    log_weights: Array
    """(n,)."""
    means: Array
    """(n, size)."""
    roots: Array
    """(n, size, size): lower-triangular square roots of the covariances."""
    models: Array
    """(n,): which noise model each believes in."""
    receptions: Array
    """(n, rungs): what each believes of the receiver."""

    @property
    def weights(self) -> Array:
        weights = np.exp(self.log_weights - self.log_weights.max(initial=DROPPED))
        return weights / weights.sum()


def hypotheses_of(log_weights: Array, means: Array, roots: Array, reception: Array) -> Hypotheses:
    """Return hypotheses that all believe in the first noise model, and in one reception."""
    count, copies = len(means), (np.array(a, float, order="C") for a in (log_weights, means, roots))
    return Hypotheses(*copies, np.zeros(count, np.int64), reception[None].repeat(count, axis=0))  # type: ignore[call-arg]


def moments(weights: Array, means: Array, roots: Array) -> tuple[Array, Array]:
    """Return the mean and covariance of a sum of Gaussians."""
    shares = weights / weights.sum()
    mean = shares @ means
    return mean, _covariance(shares, means - mean, np.ascontiguousarray(roots))


@kernel
def _covariance(shares: Array, gaps: Array, roots: Array) -> Array:
    size = gaps.shape[1]
    covariance = np.empty((size, size))
    for row in range(size):
        for column in range(row + 1):
            total = 0.0
            for i in range(len(shares)):
                product = gaps[i, row] * gaps[i, column]
                for k in range(column + 1):
                    product += roots[i, row, k] * roots[i, column, k]
                total += shares[i] * product
            covariance[row, column] = covariance[column, row] = total
    return covariance


@inner
def blank_like(some: Hypotheses, count: int) -> Hypotheses:
    size = some.means.shape[1]
    return Hypotheses(
        np.full(count, DROPPED),
        np.empty((count, size)),
        np.empty((count, size, size)),
        np.empty(count, np.int64),
        np.empty((count, some.receptions.shape[1])),
    )


@inlined
def copy_one(source: Hypotheses, i: int, target: Hypotheses, j: int) -> None:
    # An unsigned index spares the test for a negative one.
    read, write, size = np.uint64(i), np.uint64(j), np.uint64(source.means.shape[1])
    target.log_weights[write], target.models[write] = source.log_weights[read], source.models[read]
    for row in range(size):
        target.means[write, row] = source.means[read, row]
        for column in range(size):
            target.roots[write, row, column] = source.roots[read, row, column]
    for rung in range(source.receptions.shape[1]):
        target.receptions[write, rung] = source.receptions[read, rung]


@kernel
def joined(some: Hypotheses, others: Hypotheses) -> Hypotheses:
    """Return both sets as one, without those that were dropped."""
    result = blank_like(some, _count_living(some) + _count_living(others))
    _copy_living(others, result, _copy_living(some, result, 0))
    return result


@inner
def living(some: Hypotheses) -> Hypotheses:
    """Close up the gaps that the dropped have left, in place, and return the part in use."""
    count = _copy_living(some, some, 0)
    log_weights, means, roots, models, receptions = some
    return Hypotheses(
        log_weights[:count], means[:count], roots[:count], models[:count], receptions[:count]
    )


@inner_leaf
def _count_living(some: Hypotheses) -> int:
    count = 0
    for log_weight in some.log_weights:
        count += log_weight > DROPPED
    return count


@inner_leaf
def _copy_living(source: Hypotheses, target: Hypotheses, filled: int) -> int:
    for i in range(len(source.models)):
        if source.log_weights[i] > DROPPED:
            copy_one(source, i, target, filled)
            filled += 1
    return filled


@inlined
def lightness(log_share: float) -> float:
    """Return how much more roughly a hypothesis may be treated, as it spoils less of the whole."""
    return math.exp(min(max(0.5 * (math.log(MIXTURE.light) - log_share), 0.0), 2.0))


@leaf
def log_total(log_weights: Array) -> float:
    largest, total = DROPPED, 1e-300
    for log_weight in log_weights:
        largest = max(largest, log_weight)
    for log_weight in log_weights:
        total += math.exp(log_weight - largest) if log_weight > largest - 30.0 else 0.0
    return largest + math.log(total)


@inner_leaf
def merge(kept: Hypotheses, i: int, lost: Hypotheses, j: int, spread: Array) -> None:
    """Replace one hypothesis by the Gaussian with the moments of two, and drop the other."""
    gap = lost.log_weights[j] - kept.log_weights[i]
    share = 1.0 / (1.0 + math.exp(min(-gap, 700.0)))
    kept.log_weights[i] = max(kept.log_weights[i], lost.log_weights[j])
    kept.log_weights[i] += math.log(1.0 + math.exp(-abs(gap)))
    lost.log_weights[j] = DROPPED
    mean, root, size = kept.means[i], kept.roots[i], len(spread)
    if share < 1e-9:
        return
    for row in range(size):
        for column in range(row + 1):
            root[row, column] *= math.sqrt(1.0 - share)
    for column in range(size):
        for row in range(size):
            spread[row] = math.sqrt(share) * lost.roots[j, row, column]
        widen(root, spread)
    for row in range(size):
        spread[row] = math.sqrt(share * (1.0 - share)) * (lost.means[j, row] - mean[row])
        mean[row] += share * (lost.means[j, row] - mean[row])
    widen(root, spread)
    for rung in range(kept.receptions.shape[1]):
        kept.receptions[i, rung] += share * (lost.receptions[j, rung] - kept.receptions[i, rung])


@inner_leaf
def log_volume(root: Array) -> float:
    volume = 1.0
    for row in range(len(root)):
        volume *= root[row, row]
    return math.log(abs(volume) + 1e-300)


@inner
def merge_twins(some: Hypotheses) -> None:
    """Merge hypotheses that have come to say the same. Only neighbours along a line are tried."""
    count, size = some.means.shape
    keys = np.empty(count)
    for i in range(count):
        keys[i] = some.means[i, 0] + 0.618 * some.means[i, 1]
    _merge_along(some, np.argsort(keys), keys, np.empty(count), np.empty(size))


@inner_leaf
def _merge_along(some: Hypotheses, order: Array, volumes: Array, limits: Array, gap: Array) -> None:
    total = log_total(some.log_weights)
    for i in range(len(order)):
        volumes[i] = log_volume(some.roots[i])
        limits[i] = MIXTURE.alike * lightness(some.log_weights[i] - total)
    for rank, i in enumerate(order):
        for j in order[
            rank + 1 : rank + MIXTURE.neighbours if some.log_weights[i] > DROPPED else 0
        ]:
            if some.models[i] != some.models[j] or some.log_weights[j] <= DROPPED:
                continue
            limit = max(limits[i], limits[j])
            if abs(volumes[i] - volumes[j]) < limit / 2:
                for row in range(len(gap)):
                    gap[row] = some.means[j, row] - some.means[i, row]
                if whiten(some.roots[i], gap, limit) < limit:
                    merge(some, i, some, j, gap)
                    limits[i] = min(limits[i], limits[j])


@inner
def prune(some: Hypotheses, most: int) -> None:
    """Drop the lightest, which together hardly count, and any beyond the `most` heaviest."""
    log_weights = some.log_weights
    total, dropped = log_total(log_weights), 0.0
    for rank, i in enumerate(np.argsort(log_weights)[:-1]):
        dropped += math.exp(log_weights[i] - total)
        if dropped > MIXTURE.negligible and len(log_weights) - rank <= most:
            break
        log_weights[i] = DROPPED
