"""Absorb rows one by one into a sum of Gaussians, each of which has heard the target.

A fresh reading branches each in two. What has become alike is then merged, and what has become
unlikely is dropped. Silence weighs against those that should have been heard.
"""

import math
from typing import Any

import numpy as np

from fim_planner.estimation.filter.branching import Budget, branch
from fim_planner.estimation.filter.censoring import hold_below_floor
from fim_planner.estimation.filter.hypotheses import (
    DROPPED,
    Hypotheses,
    joined,
    living,
    log_total,
    merge_twins,
    prune,
)
from fim_planner.estimation.filter.kalman import Clocks, Filter, age, wander
from fim_planner.estimation.filter.linearise import heard_over
from fim_planner.estimation.filter.reception import (
    SOUND,
    block_of,
    fade,
    let_efficiency_change,
    wait,
)
from fim_planner.estimation.inputs.readings import FRESH, QUIET, SILENCE
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner, inner_leaf, kernel, leaf


@kernel
def absorb(
    filter_: Filter, hypotheses: Hypotheses, readings: Array, clocks: Clocks, budget: Budget
) -> tuple[Hypotheses, Array]:
    """Return the belief after some READINGs, and the chance that each was sound when it came.

    The weights go on summing to the likelihood of all readings. The `clocks` are brought up to
    date, and `hypotheses` is overwritten.
    """
    soundness, work = np.zeros(len(readings)), np.empty((2, hypotheses.means.shape[1]))
    for at in range(len(readings)):
        reading = readings[at]
        if reading.role == SILENCE and filter_.counts_silence:
            _listen(filter_, hypotheses, reading, budget.sure)
        elif reading.role == QUIET:
            hold_below_floor(filter_, hypotheses, reading, budget.unknowns)
        elif reading.role == FRESH:
            _pass_time(filter_, hypotheses, reading, clocks, work)
            sound = branch(filter_, hypotheses, reading, budget, False, DROPPED)
            hypotheses = tidied(joined(hypotheses, sound), budget.most)
            soundness[at] = soundness_of(hypotheses, reading.sensor)
    return hypotheses, soundness


@kernel
def tidied(hypotheses: Hypotheses, most: int) -> Hypotheses:
    prune(hypotheses, most)
    hypotheses = living(hypotheses)
    merge_twins(hypotheses)
    return living(hypotheses)


@leaf
def soundness_of(hypotheses: Hypotheses, sensor: int) -> float:
    """Return the chance that a sensor's last reading was sound."""
    total, chance = log_total(hypotheses.log_weights), 0.0
    for i in range(len(hypotheses.models)):
        weight = math.exp(hypotheses.log_weights[i] - total)
        chance += weight * hypotheses.receptions[i, block_of(sensor) + SOUND]
    return chance


@inner
def _listen(filter_: Filter, some: Hypotheses, silence: Any, may_rest: bool) -> None:
    sensor, seconds = filter_.sensors[silence.sensor], silence.listened
    heard = heard_over(sensor, silence, some.means, some.roots, filter_.reaches)
    for i in range(len(some.models)):
        for rung in range(heard.shape[1]):
            heard[i, rung] *= sensor.rate * seconds
        reception = some.receptions[i]
        let_efficiency_change(reception, may_rest * seconds / len(filter_.sensors))
        some.log_weights[i] += math.log(fade(reception, heard[i]))
        some.log_weights[i] += wait(reception, filter_.reception, sensor, silence.sensor, seconds)


@inner_leaf
def _pass_time(
    filter_: Filter, hypotheses: Hypotheses, reading: Any, clocks: Clocks, work: Array
) -> None:
    index = reading.sensor
    seconds = reading.time - clocks.sensors[index]
    for i in range(len(hypotheses.models)):
        noise, root = filter_.noises[hypotheses.models[i], index], hypotheses.roots[i]
        age(filter_, index, noise, seconds, hypotheses.means[i], root, work)
        wander(filter_.wander * (reading.time - clocks.latest[0]), root, work)
    clocks.sensors[index], clocks.latest[0] = reading.time, max(clocks.latest[0], reading.time)
