"""Take particles through rows: predict, linearise, associate and update."""

import math
from typing import Any

import numpy as np

from fim_planner.estimation.filter.association import associate, fade, miss
from fim_planner.estimation.filter.clock import advance, is_timed, take_as_clutter
from fim_planner.estimation.filter.kalman import (
    active_size,
    add_outer,
    forget,
    shift,
    whiten,
)
from fim_planner.estimation.filter.measurement import (
    Scratch,
    fill_features,
    linearise,
    look,
    new_scratch,
)
from fim_planner.estimation.filter.particles import (
    CORRELATED,
    EPOCH,
    FORGETTING,
    LANES,
    LENGTH,
    SHADOWING,
    WAS_INLIER,
    WAS_OUTLIER,
    Particles,
    block_of,
)
from fim_planner.estimation.filter.state_space import LENGTHS, StateSpace, lever_of
from fim_planner.estimation.inputs.readings import FRESH, QUIET, SILENCE
from fim_planner.model.hearing import fill_chances_by_reach
from fim_planner.model.sensor_kind import MAX_COMPONENTS
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import exp
from fim_planner.numerics.jit import inlined, inner_leaf, kernel
from fim_planner.numerics.packed import entry

INLIER, OUTLIER, RESIDUAL = range(3)
VERDICT_COLUMNS = RESIDUAL + MAX_COMPONENTS
"""A reading's verdict: the probabilities of what it was, and its residuals in stated σ."""


@kernel
def run_filter(
    space: StateSpace, some: Particles, clocks: Array, rows: Array, shares: Array, is_first: bool
) -> Array:
    """Update the particles and the CLOCKs with READINGs, and return each one's verdict.

    A verdict is an average over the particles, with the weights `shares` (blocks, LANES).
    """
    verdicts, work = np.zeros((len(rows), VERDICT_COLUMNS)), new_scratch(space)
    for at in range(len(some.mean)):
        block, own_clocks = block_of(some, at), clocks.copy()
        size = max(active_size(block.covariance, space.size), space.unknowns, space.wandered + 2)
        for index in range(len(rows)):
            row = rows[index]
            if _counts(space, row):
                advance(space, own_clocks, row)
                _step(space, block, size, row, own_clocks[row.sensor], is_first, work)
                if row.role == FRESH:
                    _add_verdict(space, block, row, shares[at], verdicts[index], work)
    for index in range(len(rows)):
        if _counts(space, rows[index]):
            advance(space, clocks, rows[index])
            take_as_clutter(space, clocks, rows[index])
    return verdicts


@kernel
def condition(some: Particles, states: Array, centres: Array, widths: Array) -> None:
    """Multiply each particle by Gaussian kernels in some states, as if those had been measured.

    `centres` and `widths` are (blocks, states, LANES).
    """
    size = some.mean.shape[1]
    gain, rows = np.empty((size, LANES)), np.empty((3, LANES))
    innovation, factor, scratch = rows[0], rows[1], rows[2]
    for at in range(len(some.mean)):
        mean, covariance = some.mean[at], some.covariance[at]
        for index, state in enumerate(states):
            known = 0
            for other in range(size):
                for i in range(LANES):
                    gain[other, i] = covariance[entry(state, other), i]
                    known = other + 1 if gain[other, i] else known
            for i in range(LANES):
                variance = gain[state, i] + widths[at, index, i] ** 2
                gap = centres[at, index, i] - mean[state, i]
                some.log_weight[at, i] -= 0.5 * (gap**2 / variance + math.log(math.tau * variance))
                innovation[i], factor[i] = gap / variance, -1.0 / variance
            shift(mean, known, gain, innovation)
            add_outer(covariance, known, gain, factor, scratch)
            for i in range(LANES):  # a difference of two huge variances would have no digits left
                kept = -factor[i] * widths[at, index, i] ** 2
                covariance[entry(state, state), i] = gain[state, i] * kept


@kernel
def unknowns_at(
    space: StateSpace, some: Particles, time: float, wandered: bool
) -> tuple[Array, Array]:
    """Return each particle's mean (n, unknowns) and covariance, with the position at a time."""
    count, size = some.log_weight.size, space.unknowns
    means, covariances = np.empty((count, size)), np.zeros((count, size, size))
    terms = 3 if wandered and space.wandered else 2
    factors = np.ones(3)
    for i in range(count):
        at, lane = i // LANES, i % LANES
        factors[1] = lever_of(space, time - some.common[at, EPOCH, lane])
        for row in range(size):
            means[i, row] = 0.0
            # A position sums its value at the epoch, the velocity's effect and the displacement.
            for one in range(terms if row < 2 else 1):
                state = row + (0, 2, space.wandered)[one]
                means[i, row] += factors[one] * some.mean[at, state, lane]
                for column in range(row + 1):
                    for other in range(terms if column < 2 else 1):
                        here = entry(state, column + (0, 2, space.wandered)[other])
                        covariances[i, row, column] += (
                            factors[one] * factors[other] * some.covariance[at, here, lane]
                        )
                    covariances[i, column, row] = covariances[i, row, column]
    return means, covariances


@inlined
def _counts(space: StateSpace, row: Any) -> bool:
    is_news = row.role == FRESH or row.role == QUIET
    return not row.redundant and (is_news or (row.role == SILENCE and space.counts_silence))


@inner_leaf
def _step(
    space: StateSpace, block: Particles, size: int, row: Any, clock: Any, first: bool, work: Scratch
) -> None:
    searching = is_timed(space, row) and row.time <= block.common[EPOCH, 0]
    sensor = (space.cautious_sensors if searching else space.sensors)[row.sensor]
    fade(block, row.sensor, clock, work.rows[0])
    if row.role != SILENCE:
        _propagate(space, block, size, row, clock, work)
    look(space, sensor, block, row, work)
    fill_chances_by_reach(sensor, work.geometry, LANES, space.ranges, work.detection)
    if row.role == SILENCE:
        miss(space, block, row, clock, work)
        return
    count = linearise(space, block, size, row, work)
    slopes, noise, innovations = work.slopes, work.noise, work.innovations
    whiten(block.covariance, size, count, slopes, noise, innovations, work.gains, work.variances)
    associate(space, block, row, clock, first, work)
    _update(block, size, count, block.sensors[row.sensor, WAS_INLIER], work)


@inner_leaf
def _propagate(
    space: StateSpace, block: Particles, size: int, row: Any, clock: Any, work: Scratch
) -> None:
    sensor, slot, own = (
        space.sensors[row.sensor],
        space.slots[row.sensor],
        block.sensors[row.sensor],
    )
    mean, covariance, memory, variance = block.mean, block.covariance, work.rows[0], work.rows[1]
    for axis in range(space.wandered, space.wandered + 2 if space.wandered else 0):
        for i in range(LANES):
            seconds = min(clock.wandering, max(row.time - block.common[EPOCH, i], 0.0))
            covariance[entry(axis, axis), i] += space.wander * seconds
    if slot.stated:
        kept = math.exp(-clock.elapsed / sensor.slow_time)
        for i in range(LANES):
            memory[i], variance[i] = kept, 0.0 if own[SHADOWING, i] else sensor.slow_sigma**2
        for state in range(slot.stated, slot.stated + sensor.components):
            forget(mean, covariance, size, state, memory, variance)
    for i in range(LANES):
        memory[i] = exp(-clock.elapsed * own[FORGETTING, i])
    for state in range(slot.correlated, min(slot.correlated + sensor.components, size)):
        forget(mean, covariance, size, state, memory, own[CORRELATED])
    if slot.shadowing and slot.shadowing < size:
        # What the knots leave of the shadowing is a Gauss-Markov process in the distance travelled.
        fill_features(space, row, work)
        for i in range(LANES):
            length = int(own[LENGTH, i])
            memory[i] = exp(-clock.travelled / (LENGTHS[length] * work.features[length, -1] ** 2))
        forget(mean, covariance, size, slot.shadowing, memory, own[SHADOWING])


@inner_leaf
def _update(block: Particles, size: int, count: int, inlier: Array, work: Scratch) -> None:
    """Probabilistic data association: match the moments of the update and of none."""
    step, factor, scratch = work.gains[-1], work.rows[0], work.rows[1]
    if count == 1:
        for i in range(LANES):
            scratch[i] = inlier[i] * work.innovations[0, i]
            factor[i] = (1.0 - inlier[i]) * scratch[i] * work.innovations[0, i]
            factor[i] -= inlier[i] * work.shrinkage[i]
        shift(block.mean, size, work.gains[0], scratch)
        add_outer(block.covariance, size, work.gains[0], factor, scratch)
        return
    for state in range(size):
        for i in range(LANES):
            step[state, i] = 0.0
    for i in range(LANES):
        factor[i] = -inlier[i]
    for row in range(count):
        shift(step, size, work.gains[row], work.innovations[row])
        add_outer(block.covariance, size, work.gains[row], factor, scratch)
    for i in range(LANES):
        factor[i] = inlier[i] * (1.0 - inlier[i])
    shift(block.mean, size, step, inlier)
    add_outer(block.covariance, size, step, factor, scratch)


@inner_leaf
def _add_verdict(
    space: StateSpace, block: Particles, row: Any, shares: Array, verdict: Array, work: Scratch
) -> None:
    sensor, own, scaled = space.sensors[row.sensor], block.sensors[row.sensor], work.rows[0]
    verdict[INLIER] += _sum_of_products(shares, own[WAS_INLIER])
    verdict[OUTLIER] += _sum_of_products(shares, own[WAS_OUTLIER])
    for i in range(LANES):
        scaled[i] = shares[i] / math.sqrt(work.stated_noise[0, i])
    for component in range(sensor.components):
        verdict[RESIDUAL + component] += _sum_of_products(scaled, work.residuals[component])


@inlined
def _sum_of_products(one: Array, other: Array) -> float:
    total = 0.0
    for i in range(LANES):
        total += one[i] * other[i]
    return total
