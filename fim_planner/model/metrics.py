"""What makes one final information matrix better than another.

Both metrics are in nats, and larger is better. Nuisance parameters are marginalised out.

    log_det         −Σ log det(covariance of a target's position and, if it moves, velocity)
    trace_inverse   −log Σ trace(covariance of a target's position at the horizon)
"""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel
from fim_planner.numerics.packed import entry, invert, pack

METRICS = ("log_det", "trace_inverse")


class Metric(NamedTuple):
    """A metric in the form that kernels take."""

    size: int
    scored: int
    """How many leading unknowns of each target the determinant covers, or 0 for a trace."""
    readout: Array
    """(2, size): gives the position whose variance the trace sums."""


def make_metric(name: str, prior: Belief, horizon: float) -> Metric:
    scored = prior.kinematic_size if name == "log_det" else 0
    return Metric(prior.size, scored, prior.transition(horizon)[:2].copy())


def score(metric: Metric, information: Array) -> float:
    """Return the metric of information matrices (targets, size, size)."""
    return score_with_slope(metric, pack(information))[0]


@kernel
def score_with_slope(metric: Metric, information: Array) -> tuple[float, Array]:
    """Return the metric of lower triangles (targets, entries), and its slope in each entry."""
    targets, entries = information.shape
    size = metric.size
    covariance, pivots = np.empty((entries, targets)), np.empty((size, targets))
    for target in range(targets):
        for here in range(entries):
            covariance[here, target] = information[target, here]
    invert(covariance, size, targets, True, pivots)

    # Either slope is a sum of outer products, v vᵀ, each scaled by a positive number.
    slope, vector = np.zeros((targets, entries)), np.empty(size)
    total = 0.0
    for target in range(targets):
        for k in range(metric.scored):
            # Conditioning on each scored unknown in turn leaves nothing of the scored block.
            for a in range(size):
                vector[a] = covariance[entry(a, k), target]
            total += math.log(pivots[k, target])
            for a in range(size):
                for b in range(a + 1):
                    product = vector[a] * vector[b] / vector[k]
                    covariance[entry(a, b), target] -= product
                    slope[target, entry(a, b)] += product * (1 + (a != b))
        for k in range(0 if metric.scored else 2):
            for a in range(size):
                vector[a] = 0.0
                for b in range(size):
                    vector[a] += covariance[entry(a, b), target] * metric.readout[k, b]
                total += metric.readout[k, a] * vector[a]
                for b in range(a + 1):
                    slope[target, entry(a, b)] += vector[a] * vector[b] * (1 + (a != b))
    if metric.scored:
        return total, slope
    for target in range(targets):
        for here in range(entries):
            slope[target, here] /= total
    return -math.log(total), slope
