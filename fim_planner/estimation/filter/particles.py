"""Particles in blocks of LANES. The lane is every array's last axis, so that loops vectorise."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.model.errors import ERRORS
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner, kernel

LANES = 64

EPOCH, GROUND, UNDETECTED, DETECTIONS, COMMON_ROWS = range(5)
"""The time that the position in the state is of; the z of flat ground; the probability that no
reading has been an inlier; and a fading count of the target's readings."""
WHITE, CORRELATED, FORGETTING, SHADOWING, LENGTH = range(5)
"""Of each sensor's hypothesis: the factor on the white noise's variance; the variance of the
unstated Gauss-Markov error and the reciprocal of its time; the shadowing's variance, and which
correlation length it has."""
CLUTTER, INLIERS, OUTLIERS, WAS_INLIER, WAS_OUTLIER, LAST_MISS, SENSOR_ROWS = range(5, 12)
"""Of each sensor's readings: three expected counts, and the last one's probabilities and
innovation."""
PROBABILITY, EXPOSURE = range(2)
"""Of each detection range: its probability, and the detections that it should have given."""


class Particles(NamedTuple):
    """Each array is (blocks, ..., LANES). One block alone has the same fields."""

    log_weight: Array
    """The weights sum to the joint probability of all rows and of at least one inlier."""
    mean: Array
    covariance: Array
    """The lower triangle, row by row."""
    common: Array
    sensors: Array
    """(blocks, sensors, SENSOR_ROWS, LANES)."""
    ranges: Array
    """(blocks, 2, ranges, LANES)."""
    hypotheses: Array
    """An index into each of the tables of priors."""

    @property
    def log_total(self) -> float:
        return _log_total(self.log_weight)

    @property
    def weights(self) -> Array:
        """(n,), summing to one."""
        return np.exp(self.log_weight.ravel() - self.log_total)

    def temper(self, before: Array) -> None:
        """Among the particles of a shadowed site, temper the likelihood since some log-weights.

        Their total stays as it is, so the evidence for such a site is not tempered.
        """
        shadowed = self.sensors[:, :, SHADOWING].any(axis=1)
        if shadowed.any():
            whole = self.log_weight[shadowed][None]
            inliers = self.sensors[:, :, INLIERS].sum(axis=1)[shadowed].mean()
            excess = inliers / (inliers + ERRORS.coarsening)
            tempered = whole - excess * (whole - before[shadowed])
            self.log_weight[shadowed] = tempered[0] + (_log_total(whole) - _log_total(tempered))

    def truncate(self) -> None:
        """Level the heaviest weights, so that a few lucky particles cannot pass for a peak."""
        total, count = self.log_total, self.log_weight.size
        rank = count - round(math.sqrt(count) / 2)
        self.log_weight.clip(
            max=np.partition(self.log_weight, rank, None)[rank], out=self.log_weight
        )
        self.log_weight[:] += total - self.log_total

    def joined(self, others: "Particles") -> "Particles":
        return Particles(*map(np.concatenate, zip(self, others, strict=True)))

    def reduced(self, count: int) -> "Particles":
        """Keep `count` by Fearnhead and Clifford's resampling, which repeats none that is heavy."""
        weights = self.weights + 1e-300
        if len(weights) <= count:
            return self
        ranked = np.sort(weights)
        # The least weight that is kept for certain is that at which `count` are expected to stay.
        levels = np.cumsum(ranked)[-count:] / np.arange(1, count + 1)
        threshold = levels[ranked[-count:] <= levels][-1]
        totals = np.cumsum(np.minimum(weights / threshold, 1.0))
        chosen = np.searchsorted(totals, (np.arange(count) + 0.5) * totals[-1] / count)
        kept = Particles(*(_gathered(one, chosen) for one in self))
        kept.log_weight[:] = np.maximum(kept.log_weight, np.log(threshold) + self.log_total)
        return kept


def blocks(array: Array) -> Array:
    """Return an array (..., n) as (blocks, ..., LANES)."""
    split = array.reshape(*array.shape[:-1], -1, LANES)
    return np.ascontiguousarray(split.transpose(-2, *range(split.ndim - 2), -1))


def columns(array: Array) -> Array:
    """Return an array (blocks, ..., LANES) as (..., n)."""
    lanes_last = array.transpose(*range(1, array.ndim - 1), 0, -1)
    return lanes_last.reshape(*array.shape[1:-1], len(array) * LANES)


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


@inner
def block_of(some: Particles, at: int) -> Particles:
    weight, mean, covariance, common, sensors, ranges, hypotheses = some
    return Particles(
        weight[at], mean[at], covariance[at], common[at], sensors[at], ranges[at], hypotheses[at]
    )


def _gathered(array: Array, chosen: Array) -> Array:
    rows = _chosen_lanes(array.reshape(len(array), -1, LANES), chosen)
    return rows.reshape(-1, *array.shape[1:])


@kernel
def _chosen_lanes(array: Array, chosen: Array) -> Array:
    result = np.empty((len(chosen) // LANES, array.shape[1], LANES))
    for block in range(len(result)):
        for row in range(array.shape[1]):
            for lane in range(LANES):
                source = chosen[block * LANES + lane]
                result[block, row, lane] = array[source // LANES, row, source % LANES]
    return result


@kernel
def _log_total(log_weights: Array) -> float:
    largest, total = -1e300, 1e-300
    for log_weight in log_weights.flat:
        largest = max(largest, log_weight)
    for log_weight in log_weights.flat:
        total += np.exp(log_weight - largest)
    return largest + np.log(total)
