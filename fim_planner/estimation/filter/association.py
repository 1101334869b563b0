"""Whether a reading is an inlier, an outlier or a false alarm, and what a missed detection says.

The target's readings are a Poisson process of rate e · P_d(x; ρ), for an efficiency e and a factor
ρ on the detection range. False alarms are another. Both rates have gamma priors, which each
particle updates with its expected counts.
"""

import math
from typing import Any

from fim_planner.estimation.filter.clock import clutter_rate, is_timed
from fim_planner.estimation.filter.measurement import Scratch
from fim_planner.estimation.filter.particles import (
    CLUTTER,
    DETECTIONS,
    EXPOSURE,
    INLIERS,
    LANES,
    LAST_MISS,
    OUTLIERS,
    PROBABILITY,
    UNDETECTED,
    WAS_INLIER,
    WAS_OUTLIER,
    Particles,
)
from fim_planner.estimation.filter.state_space import StateSpace
from fim_planner.estimation.inputs.readings import QUIET
from fim_planner.estimation.settings import DETECTION
from fim_planner.model.hearing import subtract
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import exp
from fim_planner.numerics.jit import inlined, inner_leaf

_SHAPE = float(DETECTION.efficiency_shape)
_PRIOR_READINGS = 10.0  # that the prior share of outliers is worth


@inner_leaf
def fade(block: Particles, sensor: int, clock: Any, memory: Array) -> None:
    """Let the counts fade. Those of the target do so only once it has been detected."""
    for i in range(LANES):
        memory[i] = 1.0 - (1.0 - clock.detection_memory) * (1.0 - block.common[UNDETECTED, i])
        block.common[DETECTIONS, i] *= memory[i]
        block.sensors[sensor, CLUTTER, i] *= clock.clutter_memory
    for exposure in block.ranges[EXPOSURE]:
        for i in range(LANES):
            exposure[i] *= memory[i]


@inner_leaf
def miss(space: StateSpace, block: Particles, row: Any, clock: Any, work: Scratch) -> None:
    """Weigh the particles by the probability of no other reading in a stretch of listening."""
    total, periods = work.rows[0], space.sensors[row.sensor].rate * row.listened
    least = work.rows[1]
    _fill_least_exposure(block, row.sensor, least)
    _add_strays(block, True, work)
    for i in range(LANES):
        total[i] = 1e-300
    for factor in range(len(space.ranges)):
        probability, exposure = block.ranges[PROBABILITY, factor], block.ranges[EXPOSURE, factor]
        for i in range(LANES):
            added, shape = periods * work.detection[factor, i], _SHAPE + block.common[DETECTIONS, i]
            probability[i] *= exp(-shape * added / (least[i] + exposure[i] + 0.5 * added))
            exposure[i] += added
            total[i] += probability[i]
    _normalise(block.ranges[PROBABILITY], total)
    clutter, shape = block.sensors[row.sensor, CLUTTER], space.slots[row.sensor].clutter_shape
    for i in range(LANES):
        block.log_weight[i] += math.log(total[i]) - (shape + clutter[i]) * clock.log_growth


@inner_leaf
def associate(
    space: StateSpace, block: Particles, row: Any, clock: Any, is_first: bool, work: Scratch
) -> None:
    """Weigh the particles by a whitened reading, and set the probabilities of what it was.

    With `is_first`, they stand only for its being an inlier.
    """
    own, slot, timed = block.sensors[row.sensor], space.slots[row.sensor], is_timed(space, row)
    rate, inlier, outlier, likelihood = work.rows[0], work.rows[1], work.rows[2], work.rows[3]
    _fill_rates(block, row.sensor, timed, rate, work)
    _fill_densities(space.sensors[row.sensor], inlier, outlier, work)
    in_burst = work.rows[4]
    persistence = _fill_burst_densities(space, row, own, outlier, in_burst, work)
    masked, others = work.rows[7], 0.0 if is_first else 1.0
    _censor(row, masked, work)
    for i in range(LANES):
        usual = own[OUTLIERS, i] + _PRIOR_READINGS * DETECTION.outlier
        usual /= own[OUTLIERS, i] + own[INLIERS, i] + _PRIOR_READINGS
        usual = min(usual, 3.0 * DETECTION.outlier)  # any more are false alarms
        burst = persistence * own[WAS_OUTLIER, i]
        outlier[i] = (1.0 - burst) * usual * outlier[i] + burst * in_burst[i]
        false = clutter_rate(slot, clock, own[CLUTTER, i])
        # Where it is not known when the sensor listened, the rates are only odds.
        scale = 1.0 if timed else 1.0 / (rate[i] + false)
        inlier[i] *= scale * rate[i] * (1.0 - burst) * (1.0 - usual)
        outlier[i] *= scale * rate[i] * others * (1.0 - masked[i])
        masked[i] *= scale * rate[i] * row.clutter * others
        likelihood[i] = others * scale * false * row.clutter + 1e-300
    for i in range(LANES if row.role == QUIET else 0):
        inlier[i], outlier[i], masked[i] = masked[i], 0.0, 0.0
    for i in range(LANES):
        likelihood[i] += inlier[i] + outlier[i] + masked[i]
        inlier[i], outlier[i] = inlier[i] / likelihood[i], outlier[i] / likelihood[i]
    for i in range(LANES):
        own[WAS_INLIER, i], own[WAS_OUTLIER, i] = inlier[i], outlier[i]
        own[INLIERS, i] += inlier[i]
        own[OUTLIERS, i] += outlier[i]
    for i in range(LANES):
        outlier[i] += inlier[i] + masked[i] / likelihood[i]
        own[CLUTTER, i] += 1.0 - outlier[i]
        block.common[DETECTIONS, i] += outlier[i]
        block.common[UNDETECTED, i] *= 1.0 - inlier[i] * (row.role != QUIET)
    for factor in range(len(space.ranges)):
        probability, ours = block.ranges[PROBABILITY, factor], work.detection[factor]
        for i in range(LANES):
            probability[i] *= 1.0 + outlier[i] * (ours[i] / rate[i] - 1.0)
    for i in range(LANES):
        block.log_weight[i] += math.log(likelihood[i])


@inner_leaf
def _censor(row: Any, masked: Array, work: Scratch) -> None:
    """Fill in the probability of a signal below the floor, where the receiver reads its own noise.

    A QUIET reading says no more than that, so the truncated Gaussian's moments are its innovation.
    """
    for i in range(LANES):
        masked[i] = 0.0
    for i in range(LANES if row.floor or row.role == QUIET else 0):
        room = work.innovations[0, i] + (row.floor - row.value[0]) / math.sqrt(work.variances[0, i])
        room = max(room, -8.0)
        masked[i] = 0.5 * math.erfc(-room / math.sqrt(2.0))
        if row.role == QUIET:
            pull = math.exp(-0.5 * room**2) / math.sqrt(math.tau) / masked[i]
            work.innovations[0, i], work.shrinkage[i] = -pull, pull * (room + pull)


@inlined
def _add_strays(block: Particles, timed: bool, work: Scratch) -> None:
    """Add the probability of a detection from beyond the range."""
    first, later, untimed = DETECTION.beyond_range
    for detection in work.detection:
        for i in range(LANES):
            detection[i] += (
                later + (first - later) * block.common[UNDETECTED, i] if timed else untimed
            )


@inlined
def _fill_least_exposure(block: Particles, sensor: int, out: Array) -> None:
    """Fill in the rate parameter of the efficiency's prior, which falls as inliers come.

    A position that many readings agree on is then not ruled out for being detected too often.
    """
    for i in range(LANES):
        out[i] = _SHAPE / min(
            1.0 + (block.sensors[sensor, INLIERS, i] / _PRIOR_READINGS) ** 2, 30.0
        )


@inner_leaf
def _fill_rates(block: Particles, sensor: int, timed: bool, total: Array, work: Scratch) -> None:
    """Turn each range's detection probability into an expected rate, and average those."""
    least = work.rows[1]
    _fill_least_exposure(block, sensor, least)
    _add_strays(block, timed, work)
    for i in range(0 if timed else LANES):
        least[i] = _SHAPE
    for i in range(LANES):
        total[i] = 1e-300
    for factor in range(len(work.detection)):
        rate, exposure = work.detection[factor], block.ranges[EXPOSURE, factor]
        for i in range(LANES):
            efficiency = (_SHAPE + block.common[DETECTIONS, i]) / (least[i] + exposure[i])
            rate[i] *= efficiency
            total[i] += block.ranges[PROBABILITY, factor, i] * rate[i]


@inner_leaf
def _fill_densities(sensor: Any, inlier: Array, outlier: Array, work: Scratch) -> None:
    """An inlier is Gaussian. An outlier is any angle, or else has a wide Cauchy distribution."""
    distance, volume, square = work.rows[4], work.rows[5], work.rows[6]
    for i in range(LANES):
        distance[i], volume[i], square[i], work.shrinkage[i] = 0.0, 1.0, 0.0, 1.0
    for row in range(sensor.freedoms):
        for i in range(LANES):
            distance[i] += work.innovations[row, i] ** 2
            square[i] += work.innovations[row, i] ** 2 * work.variances[row, i]
            volume[i] *= math.tau * work.variances[row, i]
    for i in range(LANES if sensor.freedoms < sensor.components else 0):
        distance[i] += 64.0 * (work.innovations[2, i] < 0.0)  # it points backward
    for i in range(LANES):
        gaussian = exp(-0.5 * distance[i]) / math.sqrt(volume[i])
        inlier[i] = gaussian if distance[i] < 64.0 else 0.0
    if sensor.period:
        for i in range(LANES):
            outlier[i] = 1.0 / sensor.period
        return
    for i in range(LANES):
        width = (DETECTION.outlier_width * sensor.noise) ** 2 + work.variances[0, i]
        outlier[i] = cauchy(square[i], width, sensor.freedoms)


@inner_leaf
def _fill_burst_densities(
    space: StateSpace, row: Any, own: Array, wide: Array, out: Array, work: Scratch
) -> float:
    """Fill in the density of an outlier that goes on from the last, and return its probability.

    It errs as that one did. That is not assumed of a vector, nor of a strength, where a run of
    like errors is a shadow.
    """
    sensor = space.sensors[row.sensor]
    if sensor.freedoms > 1 or space.slots[row.sensor].shadowing:
        for i in range(LANES):
            out[i] = wide[i]
        return DETECTION.burst / 2
    for i in range(LANES):
        variance = 2.0 * work.noise[0, i]
        miss = work.innovations[0, i] * math.sqrt(work.variances[0, i])
        distance = subtract(sensor, miss, own[LAST_MISS, i]) ** 2 / variance
        out[i] = own[WAS_OUTLIER, i] * exp(-0.5 * distance) / math.sqrt(math.tau * variance)
        own[LAST_MISS, i] = miss
    return DETECTION.burst


@inlined
def cauchy(square: float, width_squared: float, dimensions: int) -> float:
    """Return the density at a squared distance from the centre, in up to three dimensions."""
    width, spread = math.sqrt(width_squared), width_squared + square
    one = width / (math.pi * spread)
    two, three = 0.5 * one / math.sqrt(spread), one / (math.pi * spread)
    return one if dimensions == 1 else two if dimensions == 2 else three


@inlined
def _normalise(probabilities: Array, total: Array) -> None:
    for probability in probabilities:
        for i in range(LANES):
            probability[i] = max(probability[i] / total[i], 1e-12)
