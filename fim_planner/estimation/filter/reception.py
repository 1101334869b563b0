"""What one hypothesis believes of its receiver: its reach, its efficiency and its false alarms.

From a place that a sensor hears with the chance h, readings come at the rate e h, for an efficiency
e, and h depends on the true reach. False alarms come at the rate a wherever the target is. Each of
the three is one of a few rungs, and a `reception` is a vector of the chances of those rungs.

If it is known when the sensor listened, arrivals are a Poisson process, and silence counts. If not,
all that is known of a reading is that it is the target's with the chance h / (h + a).
"""

import math
from typing import Any

import numpy as np

from fim_planner.estimation.filter.settings import RECEPTION
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import exp
from fim_planner.numerics.jit import inlined, inner_leaf, leaf
from fim_planner.scenario.problem import Scenario

_EFFICIENCIES, _FALSE_RATES = np.array(RECEPTION.efficiencies), np.array(RECEPTION.false_rates)
_LATER_EFFICIENCIES = np.array(RECEPTION.later_efficiency_chances)
_LEVELS, _RATES = len(_EFFICIENCIES), len(_FALSE_RATES)

# The reaches come first, then the efficiencies, and then a block for each sensor.
_EFFICIENCY = len(RECEPTION.reaches)
_BLOCKS = _EFFICIENCY + _LEVELS
OUTLIER, SOUND, _FALSE_RATE = range(3)
"""In a block: the chances that the sensor's last reading was either, and then its false rates."""
_BLOCK = _FALSE_RATE + _RATES
LIFTS = (2, _BLOCKS + _RATES)
"""The shape of the scratch in which `odds` tells `learn` how each rung fares."""


def reaches_of(scenario: Scenario) -> Array:
    """Return the rungs of reach, which is only one if no sensor states a range."""
    return np.array(RECEPTION.reaches if scenario.sensor_records["reach"].any() else [1.0])


def first_reception(scenario: Scenario) -> Array:
    reaches = np.array(RECEPTION.reach_chances)
    if len(reaches_of(scenario)) == 1:
        reaches = np.eye(len(reaches))[0]
    parts = [reaches, np.array(RECEPTION.efficiency_chances)]
    for sensor in scenario.sensors:
        chances = np.array(RECEPTION.false_rate_chances)
        if sensor.false_alarms is not None:
            gaps = np.log(_FALSE_RATES * sensor.rate / max(sensor.false_alarms, 1e-12))
            chances *= 1.0 - RECEPTION.stated_trust
            chances[np.abs(gaps[:-1]).argmin()] += RECEPTION.stated_trust
        parts += [np.zeros(_FALSE_RATE), chances]
    return np.concatenate(parts)


def without_false_alarms(reception: Array) -> Array:
    certain = reception.copy()
    certain[_BLOCKS:].reshape(-1, _BLOCK)[:, _FALSE_RATE:] = np.eye(_RATES)[0]
    return certain


def efficiencies(receptions: Array) -> Array:
    """Return the mean efficiency of each of some receptions (n, ...)."""
    return np.asarray(receptions[:, _EFFICIENCY:_BLOCKS] @ _EFFICIENCIES)


@inlined
def block_of(sensor: int) -> int:
    return _BLOCKS + sensor * _BLOCK


@inlined
def mean_chance(reception: Array, heard: Array) -> float:
    """Average a chance of hearing (reaches,) over what is believed of the reach."""
    chance = 0.0
    for rung in range(len(heard)):
        chance += reception[rung] * heard[rung]
    return chance


@inner_leaf
def odds(
    reception: Array, heard: Array, stray: float, sensor: int, timed: bool, lifts: Array
) -> tuple[float, float]:
    """Return the weights of a reading's coming from the target, and of its being a false alarm.

    `heard` has the chance of hearing for each reach, to which `stray` is added.
    """
    rates, real, false = block_of(sensor) + _FALSE_RATE, 0.0, 0.0
    if timed:
        chance, efficiency = mean_chance(reception, heard) + stray, 0.0
        for k in range(_LEVELS):
            efficiency += reception[_EFFICIENCY + k] * _EFFICIENCIES[k]
        for k in range(_RATES):
            false += reception[rates + k] * _FALSE_RATES[k]
        for rung in range(len(heard)):
            lifts[0, rung], lifts[1, rung] = (heard[rung] + stray) / chance, 1.0
        for k in range(_LEVELS):
            lifts[0, _EFFICIENCY + k], lifts[1, _EFFICIENCY + k] = (
                _EFFICIENCIES[k] / efficiency,
                1.0,
            )
        for k in range(_RATES):
            lifts[0, _BLOCKS + k], lifts[1, _BLOCKS + k] = 1.0, _FALSE_RATES[k] / false
        return chance * efficiency, false
    for k in range(_RATES):
        lifts[0, _BLOCKS + k] = 0.0
    for rung in range(len(heard)):
        chance, mean = heard[rung] + stray, 0.0
        for k in range(_RATES):
            share = chance / (chance + _FALSE_RATES[k])
            mean += reception[rates + k] * share
            lifts[0, _BLOCKS + k] += reception[rung] * share
        lifts[0, rung] = mean
        real += reception[rung] * mean
    for k in range(_LEVELS):
        lifts[0, _EFFICIENCY + k] = real
    for k in range(_BLOCKS + _RATES):
        share = lifts[0, k] if not len(heard) <= k < _EFFICIENCY else real
        lifts[0, k], lifts[1, k] = share / real, (1.0 - share) / (1.0 - real)
    return real, 1.0 - real


@inner_leaf
def learn(reception: Array, rungs: int, sensor: int, lifts: Array, real: float) -> None:
    """Take in the reading that `odds` has just weighed, which is the target's with some chance."""
    for k in range(rungs):
        reception[k] *= real * lifts[0, k] + (1.0 - real) * lifts[1, k]
    for k in range(_EFFICIENCY, _BLOCKS):
        reception[k] *= real * lifts[0, k] + (1.0 - real) * lifts[1, k]
    rates, total = block_of(sensor) + _FALSE_RATE, 0.0
    for k in range(_RATES):
        lift = real * lifts[0, _BLOCKS + k] + (1.0 - real) * lifts[1, _BLOCKS + k]
        reception[rates + k] = max(reception[rates + k] * lift, 1e-12)
        total += reception[rates + k]
    for k in range(_RATES):
        reception[rates + k] /= total
    _normalise(reception, 0, rungs)
    _normalise(reception, _EFFICIENCY, _BLOCKS)


@inlined
def _normalise(reception: Array, first: int, stop: int) -> None:
    total = 0.0
    for k in range(first, stop):
        reception[k] = max(reception[k], 1e-12)
        total += reception[k]
    for k in range(first, stop):
        reception[k] /= total


@inner_leaf
def fade(reception: Array, expected: Array) -> float:
    """Take in that none came of the readings `expected` at each reach, and return that chance."""
    levels = reception[_EFFICIENCY], reception[_EFFICIENCY + 1], reception[_EFFICIENCY + 2]
    for k in range(_LEVELS):
        reception[_EFFICIENCY + k] = 0.0
    total = 1e-300
    for rung in range(len(expected)):
        chance = 0.0
        for k in range(_LEVELS):
            joint = reception[rung] * levels[k] * exp(-_EFFICIENCIES[k] * expected[rung])
            reception[_EFFICIENCY + k] += joint
            chance += joint
        reception[rung] = chance
        total += chance
    for k in range(_BLOCKS):
        reception[k] /= total
    return total


@inner_leaf
def let_efficiency_change(reception: Array, seconds: float) -> None:
    share = min(seconds / RECEPTION.efficiency_time, 1.0)
    for k in range(_LEVELS):
        reception[_EFFICIENCY + k] += share * (_LATER_EFFICIENCIES[k] - reception[_EFFICIENCY + k])


@leaf
def wait(reception: Array, first: Array, sensor: Any, index: int, seconds: float) -> float:
    """Take in that a sensor has listened, and return the log-chance of no other false alarms."""
    rates, share = block_of(index) + _FALSE_RATE, min(seconds / RECEPTION.false_rate_time, 1.0)
    total = 1e-300
    for k in range(_RATES):
        chance = reception[rates + k] + share * (first[rates + k] - reception[rates + k])
        reception[rates + k] = chance * exp(-_FALSE_RATES[k] * sensor.rate * seconds)
        total += reception[rates + k]
    for k in range(_RATES):
        reception[rates + k] /= total
    return math.log(total)
