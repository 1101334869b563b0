"""Passes of one Kalman filter over all the readings of a target whose place is roughly known."""

import math
from typing import NamedTuple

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
    new_linear,
    update,
    wander,
)
from fim_planner.estimation.filter.linearise import linearise_at, linearise_over
from fim_planner.estimation.filter.reception import LIFTS, OUTLIER, block_of, learn, odds
from fim_planner.estimation.filter.settings import RECEPTION
from fim_planner.model.hearing import fill_chances_by_reach, subtract
from fim_planner.model.information import new_workspace
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner_leaf, kernel


class Verdicts(NamedTuple):
    """What `look_back` makes of some READINGs."""

    trusted: Array
    outliers: Array
    """Which of the others were likelier the target's than false alarms."""
    residuals: Array
    """(n, components): what the unknowns alone leave unexplained."""
    reception: Array

    @classmethod
    def blank(cls, count: int, components: int, reception: Array) -> "Verdicts":
        flags = np.ones(count, bool), np.zeros(count, bool)
        return cls(*flags, np.zeros((count, components)), reception.copy())


@kernel
def look_back(
    filter_: Filter, readings: Array, mean: Array, root: Array, linear: Linear, verdicts: Verdicts
) -> tuple[float, float]:
    """Go back from a final belief, under the first noise model, and judge each reading by it.

    Fills `linear` with the tangents, and the `verdicts`. Returns the log-likelihood of the verdicts
    with the junk, and that of the trusted readings. Wander and slow errors look the same backward,
    so the filter serves unchanged. Silence is left out.
    """
    size, sensors, rungs = len(mean), len(filter_.sensors), len(filter_.reaches)
    work, space = np.empty((2, size)), new_workspace(0.0, 1)
    tried_mean, tried_root = np.empty(size), np.empty((size, size))
    clocks, reception = clocks_at(readings[-1].time, sensors), verdicts.reception
    heard, lifts, total, sound = np.empty((rungs, 1)), np.empty(LIFTS), 0.0, 0.0
    for k in range(len(reception)):
        reception[k] = filter_.reception[k]
    for at in range(len(readings) - 1, -1, -1):
        reading = readings[at]
        index = reading.sensor
        sensor, noise, last = filter_.sensors[index], filter_.noises[0, index], block_of(index)
        age(filter_, index, noise, reading.time - clocks.sensors[index], mean, root, work)
        wander(filter_.wander * (clocks.latest[0] - reading.time), root, work)
        clocks.sensors[index] = clocks.latest[0] = reading.time
        linearise_at(sensor, reading, mean, linear, at, space)
        for row in range(sensor.components):
            explained = 0.0
            for i in range(linear.slopes.shape[2]):
                explained += linear.slopes[at, row, i] * mean[i]
            verdicts.residuals[at, row] = subtract(sensor, linear.values[at, row], explained)
        copy_gaussian(mean, root, tried_mean, tried_root)
        fit, miss, expected = update(
            filter_, reading, noise, linear, at, tried_mean, tried_root, work
        )
        fill_chances_by_reach(sensor, space.geometry, 1, filter_.reaches, heard)
        stray = RECEPTION.stray_hearing
        real, false = odds(reception, heard.reshape(rungs), stray, index, False, lifts)
        wild = junk_chance(filter_, reception[last + OUTLIER])
        outlier = (
            real * wild * math.exp(junk_likelihood(sensor, miss, expected, linear.variances[at]))
        )
        either = outlier + false * reading.clutter + reading.floor_tail + 1e-300
        trusted = fit + math.log(real * (1.0 - wild)) > math.log(either)
        verdicts.trusted[at], verdicts.outliers[at] = trusted, not trusted and outlier > either / 2
        learn(reception, rungs, index, lifts, 1.0 if trusted else outlier / either)
        reception[last + OUTLIER] = 0.0 if trusted else outlier / either
        total += math.log(real * (1.0 - wild) if trusted else either)
        if trusted:
            copy_gaussian(tried_mean, tried_root, mean, root)
            sound += fit
    return total, sound


@kernel
def run_forward(
    filter_: Filter, readings: Array, linear: Linear, trusted: Array, means: Array, roots: Array
) -> Array:
    """Take a prior for each noise model through the trusted readings, and return the evidences."""
    work, evidences = np.empty((2, means.shape[1])), np.zeros(len(means))
    clocks = clocks_at(0.0, len(filter_.sensors))
    _run_abreast(filter_, readings, linear, trusted, means, roots, clocks, work, evidences)
    return evidences


@inner_leaf
def _run_abreast(
    filter_: Filter,
    readings: Array,
    linear: Linear,
    trusted: Array,
    means: Array,
    roots: Array,
    clocks: Clocks,
    work: Array,
    evidences: Array,
) -> None:
    """Each step of one model waits for its last, but a processor can overlap those of several."""
    for at in range(len(readings)):
        reading = readings[at]
        index, wandered = reading.sensor, filter_.wander * (reading.time - clocks.latest[0])
        seconds = reading.time - clocks.sensors[index]
        clocks.sensors[index] = clocks.latest[0] = reading.time
        for model in range(len(means)):
            noise, mean, root = filter_.noises[model, index], means[model], roots[model]
            age(filter_, index, noise, seconds, mean, root, work)
            wander(wandered, root, work)
            if trusted[at]:
                evidences[model] += update(filter_, reading, noise, linear, at, mean, root, work)[0]


@kernel
def misfit_shares(sensors: Array, readings: Array, means: Array, roots: Array) -> Array:
    """Return how far from linear each reading is over one Gaussian, in its stated variances."""
    shares = np.empty(len(readings))
    for at in range(len(readings)):
        reading = readings[at]
        linear = linearise_over(sensors[reading.sensor], reading, means, roots, means.shape[1])
        shares[at] = linear.misfits[0] / linear.variances[0]
    return shares


@kernel
def changes_between(sensors: Array, readings: Array, others: Array, place: Array) -> Array:
    """Return how much more (n, components) a place would read from other READINGs' viewpoints."""
    components = 1
    for index in range(len(sensors)):
        components = max(components, sensors[index].components)
    linear, space = new_linear(2, components, len(place)), new_workspace(0.0, 1)
    changes = np.zeros((len(readings), components))
    for at in range(len(readings)):
        sensor = sensors[readings[at].sensor]
        linearise_at(sensor, readings[at], place, linear, 0, space)
        for row in range(sensor.components):
            changes[at, row] = space.mean[row, 0]
        linearise_at(sensor, others[at], place, linear, 1, space)
        for row in range(sensor.components):
            changes[at, row] = subtract(sensor, space.mean[row, 0], changes[at, row])
    return changes
