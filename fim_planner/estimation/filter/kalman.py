"""One Gaussian over a target's unknowns and its sensors' slow errors, and how readings change it.

The state is the prior's unknowns, then each slow error that the scenario states, then one that it
does not for each number that a sensor reads. The slow errors have unit variance. A state may end
early, and then lacks the errors beyond its end.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fim_planner.estimation.filter.settings import JUNK
from fim_planner.model.sensor_kind import MAX_COMPONENTS
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner, inner_leaf, kernel, leaf
from fim_planner.numerics.roots import condition, widen

NOISE = np.dtype([(name, np.float64) for name in ("white", "slow", "time", "drift")])
"""One sensor's noise in one noise model, in units of its stated noise: the white part, a slow part
that forgets itself in `time` seconds, and a steady drift for each second."""

STATED, FOUND = 0, 1

_Vector = tuple[float, float, float]
_STRAIGHT = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 1.0


class Filter(NamedTuple):
    """What stays the same from one reading of a target to the next."""

    sensors: Array
    slots: Array
    """(sensors, 2): where each one's STATED and FOUND slow errors lie in the state, or 0."""
    noises: Array
    """NOISEs (models, sensors)."""
    first_time: float
    """When a drift begins."""
    wander: float
    """The variance that a second adds to x and to y."""
    junk: float
    """The chance of an outlier after a sound reading."""
    reaches: Array
    reception: Array
    """What is believed of the receiver before any reading."""
    counts_silence: bool


class Clocks(NamedTuple):
    """When a filter last took a reading. Both are arrays, so that kernels can wind them on."""

    sensors: Array
    """(sensors,): from each."""
    latest: Array
    """(1,): from any."""


@inner
def clocks_at(time: float, sensors: int) -> Clocks:
    return Clocks(np.full(sensors, time), np.full(1, time))


class Linear(NamedTuple):
    """Readings as linear functions of the unknowns: values = slopes · unknowns + errors."""

    values: Array
    """(n, components)."""
    slopes: Array
    """(n, components, unknowns)."""
    variances: Array
    """(n,), of the stated white noise."""
    misfits: Array
    """(n,): the variance of what the straight line leaves out."""


@kernel
def new_linear(count: int, components: int, unknowns: int) -> Linear:
    values, slopes = np.empty((count, components)), np.zeros((count, components, unknowns))
    return Linear(values, slopes, np.empty(count), np.zeros(count))


@leaf
def age(
    filter_: Filter, index: int, noise: Any, seconds: float, mean: Array, root: Array, work: Array
) -> None:
    """Let time pass for one sensor's slow errors. `work` is scratch (2, size), here and below."""
    sensor = filter_.sensors[index]
    stated, found = filter_.slots[index, STATED], filter_.slots[index, FOUND]
    if 0 < stated < len(mean):
        _forget(stated, math.exp(-abs(seconds) / sensor.slow_time), mean, root, work[0])
    if noise.slow != 0.0:
        memory = math.exp(-abs(seconds) / noise.time)
        for slot in range(found, found + sensor.components):
            _forget(slot, memory, mean, root, work[0])


@leaf
def _forget(slot: int, memory: float, mean: Array, root: Array, spread: Array) -> None:
    mean[slot] *= memory
    for column in range(len(mean)):
        root[slot, column] *= memory
        spread[column] = 0.0
    spread[slot] = math.sqrt(1.0 - memory * memory)
    widen(root, spread)


@leaf
def wander(variance: float, root: Array, work: Array) -> None:
    for axis in range(2 if variance > 0.0 else 0):
        for row in range(len(root)):
            work[0, row] = math.sqrt(variance) * (row == axis)
        widen(root, work[0])


@leaf
def update(
    filter_: Filter,
    reading: Any,
    noise: Any,
    linear: Linear,
    at: int,
    mean: Array,
    root: Array,
    work: Array,
) -> tuple[float, float, float]:
    """Absorb row `at` of `linear`.

    Return its log-likelihood, the squared length of its innovation, and the variance that each
    number of that innovation was expected to have.
    """
    sensor, slopes, gain = filter_.sensors[reading.sensor], work[0], work[1]
    stated, found = filter_.slots[reading.sensor, STATED], filter_.slots[reading.sensor, FOUND]
    white = linear.variances[at] * noise.white**2 + linear.misfits[at]
    slow = noise.slow + noise.drift * (reading.time - filter_.first_time)
    slow *= math.sqrt(linear.variances[at])
    is_direction, known = sensor.freedoms < sensor.components, linear.slopes.shape[2]
    bent = is_direction and slow != 0.0
    sight, levers, length = (
        _bent_sight(reading, linear, at, mean, found, slow) if bent else _STRAIGHT
    )
    volume, distance, miss, expected = 1.0, 0.0, 0.0, 0.0
    for component in range(sensor.components):
        for i in range(len(mean)):
            slopes[i] = linear.slopes[at, component, i] if i < known and not bent else 0.0
        if 0 < stated < len(mean):
            slopes[stated] = sensor.slow_sigma
        innovation = linear.values[at, component]
        if bent:
            innovation = reading.value[component] - sight[component]
            for other in range(sensor.components):
                # An error cannot lengthen a unit vector.
                across = ((other == component) - sight[component] * sight[other]) / length
                slopes[found + other] = slow * across
                innovation += across * levers[other]
                for i in range(known):
                    slopes[i] += across * linear.slopes[at, other, i]
        elif slow != 0.0:
            slopes[found + component] = slow
        for i in range(len(mean)):
            innovation -= slopes[i] * mean[i]
        sigma = condition(root, slopes, white, gain)
        for i in range(len(mean)):
            mean[i] += gain[i] * innovation / sigma
        volume *= math.tau * sigma * sigma
        distance += (innovation / sigma) ** 2
        miss += innovation**2
        expected += sigma * sigma / sensor.components
    if is_direction:
        volume /= math.tau * white  # a unit vector's length is no news
    return -0.5 * (distance + math.log(volume)), miss, expected


@inner_leaf
def _bent_sight(
    reading: Any, linear: Linear, at: int, mean: Array, found: int, slow: float
) -> tuple[_Vector, _Vector, float]:
    """A slow error is added to a line of sight, and the sum is made a unit vector again.

    Return that unit vector at the mean, the part of the sum that the state gives, and its length.
    """
    a, b, c = slow * mean[found], slow * mean[found + 1], slow * mean[found + 2]
    for i in range(linear.slopes.shape[2]):
        a += linear.slopes[at, 0, i] * mean[i]
        b += linear.slopes[at, 1, i] * mean[i]
        c += linear.slopes[at, 2, i] * mean[i]
    x, y = reading.value[0] - linear.values[at, 0] + a, reading.value[1] - linear.values[at, 1] + b
    z = reading.value[2] - linear.values[at, 2] + c
    length = math.sqrt(x * x + y * y + z * z) + 1e-30
    return (x / length, y / length, z / length), (a, b, c), length


@inlined
def junk_chance(filter_: Filter, last_chance: float) -> float:
    """Return the chance of junk, given that of the sensor's last reading. Junk comes in bursts."""
    return filter_.junk + last_chance * (JUNK.after_junk - filter_.junk)


@inner_leaf
def junk_likelihood(sensor: Any, miss: float, expected: float, variance: float) -> float:
    """Return the log-density of junk: even round the compass, and otherwise a wide Cauchy's."""
    if sensor.period != 0.0:
        return -math.log(sensor.period)
    width, freedoms = expected + JUNK.width**2 * variance, sensor.freedoms
    peak = (1.0 / math.pi, 0.5 / math.pi, 1.0 / math.pi**2)[min(freedoms, MAX_COMPONENTS) - 1]
    tail = (freedoms + 1) * math.log(1.0 + miss / width)
    return math.log(peak) - 0.5 * (freedoms * math.log(width) + tail)


@inner_leaf
def copy_gaussian(mean: Array, root: Array, to_mean: Array, to_root: Array) -> None:
    for row in range(len(mean)):
        to_mean[row] = mean[row]
        for column in range(len(mean)):
            to_root[row, column] = root[row, column]
