"""Absorb readings one by one into a sum of Gaussians.

Each hypothesis branches in two: the reading is junk, or it is sound. One that is too wide for the
reading to be linear over it is split first. What has become alike is merged, and what has become
unlikely is dropped.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fim_planner.estimation.filter.hypotheses import (
    DROPPED,
    Hypotheses,
    blank_like,
    copy_one,
    joined,
    lightness,
    living,
    log_total,
    log_volume,
    merge,
    merge_twins,
    prune,
)
from fim_planner.estimation.filter.kalman import (
    Clocks,
    Filter,
    Linear,
    age,
    junk_chance,
    junk_likelihood,
    update,
    wander,
)
from fim_planner.estimation.filter.linearise import linearise_over
from fim_planner.estimation.filter.settings import ARRIVAL, MIXTURE, SPLITTING
from fim_planner.estimation.filter.splitting import parts_along, principal_axes, split
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import ZERO, inner, kernel, leaf


class Budget(NamedTuple):
    unknowns: int
    """How much of the state is the prior's."""
    most: int
    """Hypotheses."""
    heard: int
    """For how many more readings a place loses weight if they could hardly have come from it."""


@kernel
def absorb(
    filter_: Filter, hypotheses: Hypotheses, readings: Array, clocks: Clocks, budget: Budget
) -> tuple[Hypotheses, Array]:
    """Return the belief after some READINGs, and the chance that each was sound when it came.

    The weights go on summing to the likelihood of all readings. The `clocks` are brought up to
    date, and `hypotheses` is overwritten.
    """
    soundness, work = np.empty(len(readings)), np.empty((2, hypotheses.means.shape[1]))
    for at in range(len(readings)):
        reading = readings[at]
        _pass_time(filter_, hypotheses, reading, clocks, work)
        sound = _branch(filter_, hypotheses, reading, budget, at < budget.heard, work)
        hypotheses = joined(hypotheses, sound)
        prune(hypotheses, budget.most)
        hypotheses = living(hypotheses)
        merge_twins(hypotheses)
        hypotheses = living(hypotheses)
        total, soundness[at] = log_total(hypotheses.log_weights), 1.0
        for i in range(len(hypotheses.models)):
            weight = math.exp(hypotheses.log_weights[i] - total)
            soundness[at] -= weight * hypotheses.junk_chances[i, reading.sensor]
    return hypotheses, soundness


@leaf
def _pass_time(
    filter_: Filter, hypotheses: Hypotheses, reading: Any, clocks: Clocks, work: Array
) -> None:
    index = reading.sensor
    for i in range(len(hypotheses.models)):
        noise, root = filter_.noises[hypotheses.models[i], index], hypotheses.roots[i]
        age(
            filter_,
            index,
            noise,
            reading.time - clocks.sensors[index],
            hypotheses.means[i],
            root,
            work,
        )
        wander(filter_.wander * (reading.time - clocks.latest[0]), root, work)
    clocks.sensors[index], clocks.latest[0] = reading.time, max(clocks.latest[0], reading.time)


@inner
def _branch(
    filter_: Filter,
    hypotheses: Hypotheses,
    reading: Any,
    budget: Budget,
    by_hearing: bool,
    work: Array,
) -> Hypotheses:
    """Turn a belief into the branches where a reading is junk, and return those where it is not."""
    index, sensor = reading.sensor, filter_.sensors[reading.sensor]
    sound = blank_like(hypotheses, ZERO)
    waiting = joined(hypotheses, sound)
    for i in range(len(hypotheses.models)):
        chance = junk_chance(filter_, hypotheses.junk_chances[i, index])
        hypotheses.log_weights[i] += math.log(chance)
        waiting.log_weights[i] += math.log(1.0 - chance)
        hypotheses.junk_chances[i, index], waiting.junk_chances[i, index] = 1.0, 0.0
    for depth in range(SPLITTING.depth + 1):
        linear, heard = linearise_over(
            sensor, reading, waiting.means, waiting.roots, budget.unknowns
        )
        if not by_hearing:
            heard.fill(1.0)
        updated, junk = blank_like(waiting, len(heard)), np.empty(len(heard))
        _update_all(filter_, waiting, reading, linear, heard, updated, junk, work)
        if depth == 0:
            for i in range(len(junk)):
                hypotheses.log_weights[i] += junk[i]
        total = max(log_total(hypotheses.log_weights), log_total(sound.log_weights))
        total = max(total, log_total(updated.log_weights))
        room = (2 * budget.most - len(sound.models) - len(updated.models)) * (
            depth < SPLITTING.depth
        )
        widths, reaches = _choose_parts(filter_, reading, waiting, updated, linear, total, room)
        _resolve(hypotheses, updated, widths, total, depth == 0, work[0])
        sound = joined(sound, updated)
        waiting = living(split(waiting, widths, reaches, sensor.moving, reading.time))
        if len(waiting.models) == 0:
            break
    return sound


@leaf
def _update_all(
    filter_: Filter,
    some: Hypotheses,
    reading: Any,
    linear: Linear,
    heard: Array,
    updated: Hypotheses,
    junk: Array,
    work: Array,
) -> None:
    """Fill in the hypotheses after a sound reading, and the log-likelihood of junk under each."""
    sensor = filter_.sensors[reading.sensor]
    for i in range(len(some.models)):
        copy_one(some, i, updated, i)
        noise, mean = filter_.noises[some.models[i], reading.sensor], updated.means[i]
        linear.misfits[i] *= SPLITTING.misfit_caution
        fit, miss, expected = update(
            filter_, reading, noise, linear, i, mean, updated.roots[i], work
        )
        audible = heard[i] / (ARRIVAL.faint * sensor.probability) + ARRIVAL.floor
        hearing = math.log(audible) if audible < 1.0 else 0.0
        updated.log_weights[i] += fit + hearing
        junk[i] = junk_likelihood(sensor, miss, expected, linear.variances[i]) + hearing


@inner
def _choose_parts(
    filter_: Filter,
    reading: Any,
    wholes: Hypotheses,
    updated: Hypotheses,
    linear: Linear,
    total: float,
    room: int,
) -> tuple[Array, Array]:
    """Return the width to split each hypothesis to, or zero, and how far out its parts must reach.

    The likelier are split more finely and further out, and get more of the room.
    """
    count, moving = len(wholes.models), filter_.sensors[reading.sensor].moving
    shares, claims, claimed = np.ones(count), np.zeros(count), 1e-300
    widths, reaches = np.zeros(count), np.zeros(count)
    for i in range(count):
        white = max(filter_.noises[wholes.models[i], reading.sensor].white, 1.0)
        log_share = updated.log_weights[i] - total
        if log_share < SPLITTING.least_log_share:
            continue
        bearable = SPLITTING.misfit_caution * linear.variances[i] * (SPLITTING.misfit * white) ** 2
        excess = linear.misfits[i] / (bearable * lightness(log_share))
        if excess > 1.0:
            # A misfit's σ goes as the square of the width.
            shares[i] = min(
                max(SPLITTING.undershoot * excess**-0.25, SPLITTING.narrowest), SPLITTING.widest
            )
            claims[i] = math.exp(SPLITTING.claim_power * log_share)
            claimed += claims[i]
            reaches[i] = SPLITTING.reach / lightness(log_share) ** SPLITTING.reach_power
    for i in range(count):
        if claims[i] > 0.0:
            _, long, short = principal_axes(wholes.roots[i], moving, reading.time)
            share, allowed = shares[i], room * claims[i] / claimed
            while share <= SPLITTING.widest and widths[i] == 0.0:
                along = parts_along(share, reaches[i])
                if along * parts_along(share * long / short, reaches[i]) <= allowed:
                    widths[i] = share * long
                share *= SPLITTING.widening
    return widths, reaches


@leaf
def _resolve(
    junk: Hypotheses, sound: Hypotheses, widths: Array, total: float, paired: bool, spread: Array
) -> None:
    """Drop the sound branches that are hopeless or will be split, and merge close pairs."""
    for i in range(len(widths)):
        if widths[i] > 0.0 or sound.log_weights[i] - total < MIXTURE.hopeless:
            sound.log_weights[i] = DROPPED
        elif paired and log_volume(junk.roots[i]) - log_volume(sound.roots[i]) < MIXTURE.small_step:
            if sound.log_weights[i] > junk.log_weights[i]:
                merge(sound, i, junk, i, spread)
            else:
                merge(junk, i, sound, i, spread)
