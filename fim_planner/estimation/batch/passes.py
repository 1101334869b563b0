"""Passes of one Kalman filter over all the readings of a target whose place is roughly known."""

import math

import numpy as np

from fim_planner.estimation.filter.kalman import (
    Clocks,
    Filter,
    Linear,
    age,
    clocks_at,
    copy_gaussian,
    junk_chance,
    junk_likelihood,
    update,
    wander,
)
from fim_planner.estimation.filter.linearise import linearise_at, linearise_over
from fim_planner.model.hearing import subtract
from fim_planner.model.information import new_workspace
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import ZERO, kernel, leaf


@kernel
def look_back(
    filter_: Filter,
    readings: Array,
    mean: Array,
    root: Array,
    linear: Linear,
    trusted: Array,
    residuals: Array,
) -> tuple[float, float]:
    """Go back from a final belief, under the first noise model, and judge each reading by it.

    Fills `linear` with the tangents, `trusted` with the verdicts, and `residuals` (n, components)
    with what the unknowns alone leave unexplained. Returns the log-likelihood of the verdicts with
    the junk, and that of the trusted readings. Wander and slow errors look the same backward, so
    the filter serves unchanged.
    """
    size, sensors = len(mean), len(filter_.sensors)
    work, space = np.empty((2, size)), new_workspace(0.0, ZERO + 1)
    tried_mean, tried_root = np.empty(size), np.empty((size, size))
    clocks, junk_chances, total = clocks_at(readings[-1].time, sensors), np.zeros(sensors), 0.0
    sound = 0.0
    for at in range(len(readings) - 1, -1, -1):
        reading = readings[at]
        index = reading.sensor
        sensor, noise = filter_.sensors[index], filter_.noises[0, index]
        age(filter_, index, noise, reading.time - clocks.sensors[index], mean, root, work)
        wander(filter_.wander * (clocks.latest[0] - reading.time), root, work)
        clocks.sensors[index] = clocks.latest[0] = reading.time
        linearise_at(sensor, reading, mean, linear, at, space)
        for row in range(sensor.components):
            explained = 0.0
            for i in range(linear.slopes.shape[2]):
                explained += linear.slopes[at, row, i] * mean[i]
            residuals[at, row] = subtract(sensor, linear.values[at, row], explained)
        copy_gaussian(mean, root, tried_mean, tried_root)
        fit, miss, expected = update(
            filter_, reading, noise, linear, at, tried_mean, tried_root, work
        )
        chance = junk_chance(filter_, junk_chances[index])
        junk = math.log(chance) + junk_likelihood(sensor, miss, expected, linear.variances[at])
        trusted[at] = fit + math.log(1.0 - chance) > junk
        junk_chances[index] = not trusted[at]
        total += math.log(1.0 - chance) if trusted[at] else junk
        if trusted[at]:
            copy_gaussian(tried_mean, tried_root, mean, root)
            sound += fit
    return total, sound


@kernel
def run_forward(
    filter_: Filter, readings: Array, linear: Linear, trusted: Array, means: Array, roots: Array
) -> Array:
    """Take a prior for each noise model through the trusted readings, and return the evidences."""
    work, evidences = np.empty((2, means.shape[1])), np.zeros(len(means))
    for model in range(len(means)):
        clocks, mean, root = clocks_at(0.0, len(filter_.sensors)), means[model], roots[model]
        evidences[model] = _run_one(
            filter_, model, readings, linear, trusted, mean, root, clocks, work
        )
    return evidences


@leaf
def _run_one(
    filter_: Filter,
    model: int,
    readings: Array,
    linear: Linear,
    trusted: Array,
    mean: Array,
    root: Array,
    clocks: Clocks,
    work: Array,
) -> float:
    evidence = 0.0
    for at in range(len(readings)):
        reading = readings[at]
        index = reading.sensor
        noise = filter_.noises[model, index]
        age(filter_, index, noise, reading.time - clocks.sensors[index], mean, root, work)
        wander(filter_.wander * (reading.time - clocks.latest[0]), root, work)
        clocks.sensors[index] = clocks.latest[0] = reading.time
        if trusted[at]:
            evidence += update(filter_, reading, noise, linear, at, mean, root, work)[0]
    return evidence


@kernel
def misfit_shares(sensors: Array, readings: Array, means: Array, roots: Array) -> Array:
    """Return how far from linear each reading is over one Gaussian, in its stated variances."""
    shares = np.empty(len(readings))
    for at in range(len(readings)):
        reading = readings[at]
        linear, _ = linearise_over(sensors[reading.sensor], reading, means, roots, means.shape[1])
        shares[at] = linear.misfits[0] / linear.variances[0]
    return shares
