"""Branch each Gaussian on a reading: it is sound, or else an outlier or a false alarm.

One that is too wide for the reading to be linear over it is split first.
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
)
from fim_planner.estimation.filter.kalman import (
    Filter,
    Linear,
    junk_chance,
    junk_likelihood,
    update,
)
from fim_planner.estimation.filter.linearise import heard_over, linearise_over
from fim_planner.estimation.filter.reception import (
    LIFTS,
    OUTLIER,
    SOUND,
    block_of,
    learn,
    mean_chance,
    odds,
)
from fim_planner.estimation.filter.settings import MIXTURE, RECEPTION, SPLITTING
from fim_planner.estimation.filter.splitting import parts_along, principal_axes, split
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner, inner_leaf


class Budget(NamedTuple):
    unknowns: int
    """How much of the state is the prior's."""
    most: int
    """Hypotheses."""
    sure: bool
    """Whether the target has surely been heard. Only then may it be thought to rest, or else any
    two false alarms that agreed would be believed for minutes."""


@inner
def branch(
    filter_: Filter,
    hypotheses: Hypotheses,
    reading: Any,
    budget: Budget,
    unheard: bool,
    rivals: float,
) -> Hypotheses:
    """Turn a belief into the branches where a reading is junk, and return those where it is not.

    If the belief is of a target that is `unheard`, its junk branches are the caller's to weigh,
    and `rivals` is the log-weight of the hypotheses that the sound ones will stand beside.
    """
    sensor, timed = filter_.sensors[reading.sensor], is_timed(filter_, reading)
    stray = RECEPTION.first_stray_hearing if unheard and timed else RECEPTION.stray_hearing
    work, lifts = np.empty((2, hypotheses.means.shape[1])), np.empty(LIFTS)
    sound = blank_like(hypotheses, 0)
    waiting = joined(hypotheses, sound)
    for depth in range(SPLITTING.depth + 1):
        linear = linearise_over(sensor, reading, waiting.means, waiting.roots, budget.unknowns)
        heard = heard_over(sensor, reading, waiting.means, waiting.roots, filter_.reaches)
        updated, paired = blank_like(waiting, len(heard)), depth == 0 and not unheard
        _update_all(
            filter_,
            waiting,
            reading,
            linear,
            heard,
            stray,
            updated,
            hypotheses,
            paired,
            work,
            lifts,
        )
        total = max(log_total(sound.log_weights), log_total(updated.log_weights))
        total = max(total, rivals if unheard else log_total(hypotheses.log_weights))
        room = (2 * budget.most - len(sound.models) - len(updated.models)) * (
            depth < SPLITTING.depth
        )
        shares = updated.log_weights - total
        for i in range(len(shares) if timed else 0):
            if linear.misfits[i] > linear.variances[i]:
                chance = mean_chance(waiting.receptions[i], heard[i]) + stray
                shares[i] += math.log(max(RECEPTION.blind_hearing / chance, 1.0))
        widths, reaches = _choose_parts(filter_, reading, waiting, shares, linear, room)
        _resolve(hypotheses, updated, widths, total, paired, work[0])
        sound = joined(sound, updated)
        waiting = living(split(waiting, widths, reaches, sensor.moving, reading.time))
        if len(waiting.models) == 0:
            break
    return sound


@inlined
def is_timed(filter_: Filter, reading: Any) -> bool:
    return filter_.counts_silence and reading.listened > 0.0


@inner_leaf
def _update_all(
    filter_: Filter,
    some: Hypotheses,
    reading: Any,
    linear: Linear,
    heard: Array,
    stray: float,
    sound: Hypotheses,
    junk: Hypotheses,
    paired: bool,
    work: Array,
    lifts: Array,
) -> None:
    """Fill in the `sound` branches of some hypotheses, and if `paired` weigh their `junk` ones."""
    index, timed, rungs = reading.sensor, is_timed(filter_, reading), heard.shape[1]
    sensor, block = filter_.sensors[index], block_of(index)
    for i in range(len(some.models)):
        copy_one(some, i, sound, i)
        noise, reception = filter_.noises[some.models[i], index], sound.receptions[i]
        linear.misfits[i] *= SPLITTING.misfit_caution
        fit, miss, expected = update(
            filter_, reading, noise, linear, i, sound.means[i], sound.roots[i], work
        )
        real, false = odds(reception, heard[i], stray, index, timed, lifts)
        wild = junk_chance(filter_, reception[block + OUTLIER])
        sound.log_weights[i] += fit + math.log(real * (1.0 - wild))
        learn(reception, rungs, index, lifts, 1.0)
        reception[block + OUTLIER], reception[block + SOUND] = 0.0, 1.0
        if paired:
            density = math.exp(junk_likelihood(sensor, miss, expected, linear.variances[i]))
            outlier, reception = real * wild * density, junk.receptions[i]
            either = outlier + false * reading.clutter + reading.floor_tail + 1e-300
            junk.log_weights[i] += math.log(either)
            learn(reception, rungs, index, lifts, outlier / either)
            reception[block + OUTLIER], reception[block + SOUND] = outlier / either, 0.0


@inner
def _choose_parts(
    filter_: Filter,
    reading: Any,
    wholes: Hypotheses,
    log_shares: Array,
    linear: Linear,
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
        log_share = log_shares[i]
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


@inner_leaf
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
