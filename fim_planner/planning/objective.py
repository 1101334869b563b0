"""The worth of a sequence of turn rates, and its gradient by Pontryagin's adjoint equations.

The costate of the information is constant: Λ = ∂metric/∂Z at the horizon. That of the pose runs
backward from zero,

    dp/dt = −∇ₓ tr(Λ Q(x)) − (∂f/∂x)ᵀ p,

and the gradient in a turn rate is the integral of the heading's costate over its interval. Both are
taken along exact arcs, so this is the gradient of the very sum that is maximised.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fim_planner.model.aircraft import Motion, sinc
from fim_planner.model.geometry import NOSE_EAST, NOSE_NORTH, STATE_ROWS, TIME, TURN_RATE, X, Y
from fim_planner.model.information import InformationModel, packed_rates
from fim_planner.model.metrics import Metric, score_with_slope
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.jit import inlined, inner_leaf, kernel
from fim_planner.planning.airspace.escape import NO_LIMITS, Limits, shortfall
from fim_planner.planning.ramps import gather_ramps, ramped
from fim_planner.scenario.problem import Scenario

_NUDGE = 1e-7  # for the slope of Q: radians, and altitudes
_TRESPASS, _TRESPASS_DEPTH = 0.1, 5.0  # nats for each second at that many metres without an escape


class Objective(NamedTuple):
    """A flight from a pose, with turn rates held between given times."""

    model: InformationModel
    metric: Metric
    known: Array
    """(targets, entries): the information in hand at the start."""
    start: Pose
    times: Array
    sample_places: Array
    """Where Q is sampled in each interval, from 0 to 1."""
    sample_weights: Array
    limits: Limits = NO_LIMITS
    ramp: int = 1
    """Over how many of the intervals each turn rate is evenly reached, but for the first."""


def sampling_rule(scenario: Scenario, interval: float, resolution: float) -> tuple[Array, Array]:
    """Return Gauss-Legendre places and weights that resolve Q over an interval of that length."""
    aircraft, altitude = scenario.aircraft, scenario.heights.altitude
    sweep = aircraft.speed + math.hypot(*scenario.wind) + aircraft.max_turn_rate * altitude
    pace = max(sweep / scenario.feature_size, aircraft.max_turn_rate)
    return _gauss_legendre(min(math.ceil(2.0 * resolution * pace * interval), 64))


@cache
def _gauss_legendre(count: int) -> tuple[Array, Array]:
    places, weights = np.polynomial.legendre.leggauss(max(count, 1))
    return (places + 1) / 2, weights / 2


@inlined
def _arc(
    speed: float, cos: float, sin: float, turn_rate: float, duration: float
) -> tuple[float, float, float, float, float, float]:
    """Return the way flown through the air, the new nose, and the way's slope in the turn rate."""
    half = 0.5 * turn_rate * duration
    c, s = math.cos(half), math.sin(half)
    east, north = cos * c - sin * s, sin * c + cos * s
    shortening = s / half if abs(half) > 1e-4 else sinc(half)
    bending = (c - shortening) / half if abs(half) > 1e-4 else -half / 3.0
    length, lever = speed * duration, 0.5 * speed * duration**2
    return (
        length * shortening * east,
        length * shortening * north,
        east * c - north * s,
        north * c + east * s,
        lever * (bending * east - shortening * north),
        lever * (bending * north + shortening * east),
    )


@kernel
def sample_path(objective: Objective, turn_rates: Array, states: Array, ways: Array) -> None:
    """Fill the first columns of `states` with the samples along the path.

    `ways` (intervals, samples + 1, 4) gets the way through the air from each interval's start to
    each sample and to its end, and that way's slope in the interval's turn rate.
    """
    motion, times, places = objective.model.motion, objective.times, objective.sample_places
    x, y, heading = objective.start
    cos, sin = math.cos(heading), math.sin(heading)
    for i in range(len(turn_rates)):
        for k in range(len(places) + 1):
            elapsed = (places[k] if k < len(places) else 1.0) * (times[i + 1] - times[i])
            east, north, c, s, de, dn = _arc(motion.speed, cos, sin, turn_rates[i], elapsed)
            ways[i, k, 0], ways[i, k, 1], ways[i, k, 2], ways[i, k, 3] = east, north, de, dn
            east, north = x + east + motion.wind_x * elapsed, y + north + motion.wind_y * elapsed
            if k < len(places):
                at = i * len(places) + k
                states[X, at], states[Y, at], states[TIME, at] = east, north, times[i] + elapsed
                states[NOSE_EAST, at], states[NOSE_NORTH, at], states[TURN_RATE, at] = (
                    c,
                    s,
                    turn_rates[i],
                )
            else:
                x, y, cos, sin = east, north, c, s


@kernel
def evaluate(objective: Objective, turn_rates: Array, gradient: Array) -> float:
    """Return the final metric. Fill `gradient` with its slope in each turn rate, unless empty."""
    turn_rates = ramped(turn_rates, objective.ramp)
    slopes = np.empty(len(gradient) * objective.ramp)
    per_interval = len(objective.sample_places)
    count, step = len(turn_rates) * per_interval, _NUDGE * objective.model.altitude
    axes = (4 if objective.model.lean else 3) if len(gradient) else 0
    states = np.empty((STATE_ROWS, count * (1 + axes)))
    ways = np.empty((len(turn_rates), per_interval + 1, 4))
    durations, pulls = np.empty(count), np.empty((axes, count))
    sample_path(objective, turn_rates, states, ways)
    _add_nudged_copies(states, count, step)
    rates = packed_rates(objective.model, states)
    information = objective.known.copy()
    _collect(objective, rates, durations, information)
    value, costate = score_with_slope(objective.metric, information)
    _fill_pulls(rates, durations, costate, step, pulls)
    value -= _trespass(objective.limits, objective.model.motion, states, durations, step, pulls)
    if axes:
        _sweep_backward(objective, ways, pulls, slopes)
        gather_ramps(slopes, objective.ramp, gradient)
    return value


@inner_leaf
def _add_nudged_copies(states: Array, count: int, step: float) -> None:
    """Follow the samples by copies that are nudged east, north, to the left, and in turn rate."""
    for copy in range(1, states.shape[1] // count):
        for at in range(count):
            there, turn = copy * count + at, _NUDGE * (copy == 3)
            states[X, there] = states[X, at] + step * (copy == 1)
            states[Y, there] = states[Y, at] + step * (copy == 2)
            states[NOSE_EAST, there] = states[NOSE_EAST, at] - turn * states[NOSE_NORTH, at]
            states[NOSE_NORTH, there] = states[NOSE_NORTH, at] + turn * states[NOSE_EAST, at]
            states[TIME, there] = states[TIME, at]
            states[TURN_RATE, there] = states[TURN_RATE, at] + _NUDGE * (copy == 4)


@inner_leaf
def _collect(objective: Objective, rates: Array, durations: Array, information: Array) -> None:
    """Fill in each sample's Δt, and add Σ Q Δt to the information."""
    weights, times = objective.sample_weights, objective.times
    for i in range(len(times) - 1):
        for k in range(len(weights)):
            durations[i * len(weights) + k] = weights[k] * (times[i + 1] - times[i])
    for target in range(len(information)):
        for here in range(information.shape[1]):
            collected = 0.0
            for at in range(len(durations)):
                collected += durations[at] * rates[target, here, at]
            information[target, here] += collected


@inner_leaf
def _fill_pulls(rates: Array, durations: Array, costate: Array, step: float, pulls: Array) -> None:
    """Fill in the slopes of tr(Λ Q) Δt at each sample, from its nudged copies."""
    axes, count = pulls.shape
    for axis in range(axes):
        for at in range(count):
            pulls[axis, at] = 0.0
        for target in range(len(costate)):
            for here in range(costate.shape[1]):
                scale = costate[target, here] / (step if axis < 2 else _NUDGE)
                row, nudged = rates[target, here], rates[target, here, (axis + 1) * count :]
                for at in range(count):
                    pulls[axis, at] += scale * durations[at] * (nudged[at] - row[at])


@inner_leaf
def _trespass(
    limits: Limits,
    motion: Motion,
    states: Array,
    durations: Array,
    step: float,
    pulls: Array,
) -> float:
    """Return the penalty on samples that have no escape, and take its slopes from `pulls`."""
    if not limits.radius:
        return 0.0
    total, count = 0.0, len(durations)
    for at in range(count):
        depth = _shortfall_at(limits, motion, states, at) / _TRESPASS_DEPTH
        if depth > 0.0:
            weight, rounded = _TRESPASS * durations[at], math.sqrt(1.0 + depth**2)
            total += weight * (rounded - 1.0)
            for axis in range(3 if pulls.size else 0):
                nudged = _shortfall_at(limits, motion, states, (axis + 1) * count + at)
                slope = (nudged / _TRESPASS_DEPTH - depth) / (_NUDGE if axis == 2 else step)
                pulls[axis, at] -= weight * depth / rounded * slope
    return total


@inlined
def _shortfall_at(limits: Limits, motion: Motion, states: Array, at: int) -> float:
    return shortfall(
        limits, motion, states[X, at], states[Y, at], states[NOSE_EAST, at], states[NOSE_NORTH, at]
    )


@inner_leaf
def _sweep_backward(objective: Objective, ways: Array, pulls: Array, gradient: Array) -> None:
    """Carry the pose's costate back from the horizon. `pulls` is ∇ₓ tr(Λ Q) Δt at each sample."""
    places = objective.sample_places
    end = len(places)
    px = py = heading_costate = 0.0
    for i in range(len(gradient) - 1, -1, -1):
        duration = objective.times[i + 1] - objective.times[i]
        gradient[i] = heading_costate * duration + px * ways[i, end, 2] + py * ways[i, end, 3]
        heading_costate += py * ways[i, end, 0] - px * ways[i, end, 1]
        for k in range(end):
            at = i * end + k
            gx, gy, turn = pulls[0, at], pulls[1, at], pulls[2, at]
            gradient[i] += turn * places[k] * duration + gx * ways[i, k, 2] + gy * ways[i, k, 3]
            heading_costate += turn + gy * ways[i, k, 0] - gx * ways[i, k, 1]
            px, py = px + gx, py + gy
            if len(pulls) > 3:  # the bank acts at once
                gradient[i] += pulls[3, at]


@kernel
def optimality_gap(gradient: Array, turn_rates: Array, limit: float) -> float:
    """Return ∫ (max H − H) dt in nats, which is zero when the maximum principle holds."""
    gap = 0.0
    for i in range(len(gradient)):
        gap += limit * abs(gradient[i]) - gradient[i] * turn_rates[i]
    return gap
