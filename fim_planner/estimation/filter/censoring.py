"""A reading at the receiver's floor says only that the signal was no louder than that."""

import math
from typing import Any

import numpy as np

from fim_planner.estimation.filter.hypotheses import Hypotheses
from fim_planner.estimation.filter.kalman import Filter
from fim_planner.estimation.filter.linearise import heard_over, linearise_over
from fim_planner.estimation.filter.reception import mean_chance
from fim_planner.estimation.filter.settings import JUNK
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner, inner_leaf
from fim_planner.numerics.roots import condition


@inner
def hold_below_floor(filter_: Filter, some: Hypotheses, reading: Any, unknowns: int) -> None:
    """Weigh each Gaussian by the chance of so weak a signal, and shift it to suit."""
    sensor, work = filter_.sensors[reading.sensor], np.zeros((2, some.means.shape[1]))
    linear = linearise_over(sensor, reading, some.means, some.roots, unknowns)
    heard = heard_over(sensor, reading, some.means, some.roots, filter_.reaches)
    for i in range(len(some.models)):
        noise = filter_.noises[some.models[i], reading.sensor]
        variance = linear.variances[i] * (noise.white**2 + noise.slow**2) + linear.misfits[i]
        room = linear.values[i, 0] + reading.floor - reading.value[0]
        for k in range(unknowns):
            work[0, k] = linear.slopes[i, 0, k]
            room -= work[0, k] * some.means[i, k]
        # The target may have been silent, or out of hearing.
        chance = (1.0 - JUNK.usual_share) * mean_chance(some.receptions[i], heard[i])
        some.log_weights[i] += _truncate(
            some.means[i], some.roots[i], room, variance + sensor.slow_sigma**2, chance, work
        )


@inner_leaf
def _truncate(
    mean: Array, root: Array, room: float, noise: float, chance: float, work: Array
) -> float:
    """Learn that, with some `chance`, work[0] · state rose by less than `room` above its mean.

    Return the log-likelihood. Its slope and curvature in that mean give the new moments.
    """
    slopes, gain, spread = work[0], work[1], 0.0
    for column in range(len(mean)):
        effect = 0.0
        for row in range(column, len(mean)):
            effect += slopes[row] * root[row, column]
        spread += effect**2
    sigma = math.sqrt(spread + noise)
    below = room / sigma
    likelihood = 1.0 - chance * 0.5 * math.erfc(below / math.sqrt(2.0))
    pull = chance * math.exp(-0.5 * below**2) / math.sqrt(math.tau) / likelihood
    if pull > 1e-9:
        narrowing = min(max(pull * (below + pull), 1e-6), 1.0)
        as_if = condition(root, slopes, sigma**2 / narrowing - spread, gain)
        for row in range(len(mean)):
            mean[row] -= gain[row] * as_if * pull / sigma
    return math.log(likelihood)
