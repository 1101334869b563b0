"""Q(x, t): the Fisher information collected per second, averaged over the prior.

    Q = Σ_sensors rate · E[chance · (Jᵀ J / σ² + 2 k ∇ln σ ∇ln σᵀ)]

J is the Jacobian of the mean measurement and k its number of noisy components. The second term is
what the size of the noise itself tells about range; it vanishes unless the noise grows with range.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fim_planner.model.aircraft import Motion
from fim_planner.model.geometry import (
    EAST,
    NEARNESS,
    NORTH,
    NOSE_EAST,
    NOSE_NORTH,
    PER_RISE,
    STATE_ROWS,
    TIME,
    TURN_RATE,
    X,
    Y,
    level_geometry,
    look_at,
)
from fim_planner.model.hearing import (
    fill_chance,
    fill_jacobian,
    fill_mean,
    fill_variance,
    fly_as_planned,
    meet_ground,
)
from fim_planner.model.sensor_calls import RECORD
from fim_planner.model.sensor_kind import MAX_COMPONENTS
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.compiler import numba, types
from fim_planner.numerics.jit import address_of, caller, inlined, inner_leaf, kernel
from fim_planner.numerics.packed import clip_eigenvalues, entry, unpack

# The columns of a Jacobian that follow x, y, vx and vy.
OFFSET, SCALE, RISE, COLUMNS = 4, 5, 6, 7

_CHUNK = 168  # states whose scratch arrays fit in the first-level cache


class InformationModel(NamedTuple):
    """All that Q depends on, in the form that kernels take."""

    motion: Motion
    altitude: float
    sensors: Array
    points: Array
    """(targets, n, 5), from `belief_points`."""
    size: int
    lean: float
    """The tangent of the bank for each rad/s of turn, or zero if no sensor feels the bank."""
    clip_address: int
    """Of what mends an indefinite average, or zero if the points cannot give one."""
    fill_address: int
    """Of what fills in Q. Kernels that held it themselves would each compile it again."""


_SENSORS, _POINTS = np.empty(0, RECORD), np.empty((1, 1, 5))
_MODEL = numba.typeof(InformationModel(Motion(*[0.0] * 4), 0.0, _SENSORS, _POINTS, 0, 0.0, 0, 0))
_FILLS_RATES = types.void(_MODEL, types.float64[:, ::1], types.float64[:, :, ::1])
_CLIPS = types.void(types.float64[:, ::1], types.int64)
_fill_rates_at, _clip_at = caller(_FILLS_RATES), caller(_CLIPS)


def kernel_addresses(signed_weights: bool) -> tuple[int, int]:
    """Return the last two fields of an InformationModel. They serve this process alone."""
    clip = address_of(clip_eigenvalues, _CLIPS) if signed_weights else 0
    return clip, address_of(_fill_rates, _FILLS_RATES)


class Workspace(NamedTuple):
    """One sensor's view of one target from a batch of states. Its information is weight · Jᵀ J."""

    geometry: Array
    jacobian: Array
    """(components + 1, COLUMNS, n)."""
    weight: Array
    variance: Array
    mean: Array


@kernel
def new_workspace(altitude: float, count: int) -> Workspace:
    geometry = level_geometry(altitude, count)
    jacobian = np.empty((MAX_COMPONENTS + 1, COLUMNS, count))
    mean = np.empty((MAX_COMPONENTS, count))
    return Workspace(geometry, jacobian, np.empty(count), np.empty((1, count)), mean)


def aircraft_states(poses: Array, times: Array | float, turn_rates: Array | float = 0.0) -> Array:
    """Return the batch (STATE_ROWS, n) for poses (n, 3)."""
    states = np.empty((STATE_ROWS, len(poses)))
    states[X], states[Y], states[TIME], states[TURN_RATE] = (
        poses[:, 0],
        poses[:, 1],
        times,
        turn_rates,
    )
    states[NOSE_EAST], states[NOSE_NORTH] = np.cos(poses[:, 2]), np.sin(poses[:, 2])
    return states


def information_rates(
    model: InformationModel,
    poses: Array,
    times: Array | float = 0.0,
    turn_rates: Array | float = 0.0,
) -> Array:
    """Return Q (n, targets, size, size) at poses (n, 3)."""
    states = aircraft_states(poses, times, turn_rates)
    model = model._replace(points=np.ascontiguousarray(model.points))
    return unpack(packed_rates(model, states).transpose(2, 0, 1))


def turn_rates_between(poses: Array, times: Array) -> Array:
    """Return the mean turn rate on each leg between two poses."""
    return np.diff(np.unwrap(poses[:, 2])) / np.maximum(np.diff(times), 1e-9)


def rates_on_legs(model: InformationModel, poses: Array, times: Array) -> Array:
    """Return the mean of Q at the two ends of each leg between poses, in that leg's bank."""
    if not model.lean:
        rates = information_rates(model, poses, times)
        return (rates[1:] + rates[:-1]) / 2
    turn_rates = turn_rates_between(poses, times)
    ends = slice(1, None), slice(-1)
    return np.mean([information_rates(model, poses[i], times[i], turn_rates) for i in ends], axis=0)


@kernel
def packed_rates(model: InformationModel, states: Array) -> Array:
    """Return Q as lower triangles (targets, entries, n) for a batch of states."""
    rates = np.empty((len(model.points), entry(model.size, 0), states.shape[1]))
    _fill_rates_at(model.fill_address, (model, states, rates))
    return rates


def _fill_rates(model: InformationModel, states: Array, rates: Array) -> None:
    total, work = states.shape[1], new_workspace(model.altitude, _CHUNK)
    summed = np.empty((rates.shape[1], _CHUNK))
    for first in range(0, total, _CHUNK):
        count = min(_CHUNK, total - first)
        copy_columns(states, first, work.geometry, 0, count)
        if len(model.sensors):
            fly_as_planned(model.sensors[0], model.motion, model.lean, work.geometry, count)
        for target in range(len(model.points)):
            summed.fill(0.0)
            for point in model.points[target]:
                if point[4] != 0.0:
                    look_at(point[0], point[1], point[2], point[3], work.geometry, count)
                    for sensor in model.sensors:
                        fill_slopes(sensor, count, work)
                        _weigh(sensor, point[4], model.motion.speed, count, work)
                        rows = sensor.components
                        if sensor.exponent != 0.0:
                            _add_noise_row(sensor, count, work)
                            rows += 1
                        accumulate(sensor, rows, count, work, summed)
            if model.clip_address:
                _clip_at(model.clip_address, (summed, model.size))
            copy_columns(summed, 0, rates[target], first, count)


@inner_leaf
def copy_columns(source: Array, first: int, target: Array, at: int, count: int) -> None:
    for row in range(len(source)):
        read, write = source[row, first:], target[row, at:]
        for i in range(count):
            write[i] = read[i]


@inner_leaf
def fill_slopes(sensor: Any, count: int, work: Workspace) -> None:
    """Meet the ground, and fill the Jacobian in all the unknowns as they were at time zero."""
    jacobian = work.jacobian
    meet_ground(sensor, work.geometry, count)
    fill_jacobian(sensor, work.geometry, count, jacobian)
    # The velocity also acts through the distance that the target has covered.
    for row in range(sensor.components * sensor.moving):
        for axis in range(2):
            for i in range(count):
                jacobian[row, 2 + axis, i] += work.geometry[TIME, i] * jacobian[row, axis, i]
    if sensor.offset_index:
        for i in range(count):
            jacobian[0, OFFSET, i] = 1.0
    if sensor.scale_index:
        fill_mean(sensor, work.geometry, count, work.mean)
        for i in range(count):
            jacobian[0, SCALE, i] = work.mean[0, i]
    for row in range(sensor.components if sensor.rise_index else 0):
        for i in range(count):
            jacobian[row, RISE, i] = work.geometry[PER_RISE + row, i]


@inner_leaf
def _weigh(sensor: Any, share: float, speed: float, count: int, work: Workspace) -> None:
    """Fill the weight: share · rate · chance / σ².

    A slow error adds its spectrum to σ², taken at the rate at which the line of sight swings,
    Ω = speed / range. Readings that share it count for less, and most of all from far away.
    """
    weight, variance, scale = work.weight, work.variance, share * sensor.rate
    fill_chance(sensor, work.geometry, count, weight)
    if sensor.exponent == sensor.slow_sigma == 0.0 and not (
        sensor.dilution_address or sensor.fades
    ):
        scale /= sensor.noise**2
        for i in range(count):
            weight[i] *= scale
        return
    fill_variance(sensor, work.geometry, count, variance)
    slow, stride = sensor.slow_sigma**2, speed / sensor.rate
    memory = math.exp(-1.0 / (sensor.rate * sensor.slow_time)) if slow else 0.0
    for i in range(count):
        swing = min(stride * work.geometry[NEARNESS, i], 2.0)
        sharing = (1.0 - memory**2) / ((1.0 - memory) ** 2 + memory * swing**2)
        weight[i] *= scale / (variance[0, i] + slow * (1.0 + weight[i] * (sharing - 1.0)))


@inner_leaf
def _add_noise_row(sensor: Any, count: int, work: Workspace) -> None:
    """The noise's own information has the form of a measurement's, so it is one more row."""
    geometry, row = work.geometry, work.jacobian[sensor.components]
    for i in range(count):
        noise = math.sqrt(2.0 * sensor.freedoms * work.variance[0, i])
        slope = noise * sensor.exponent * geometry[NEARNESS, i] ** 2
        row[0, i], row[1, i] = slope * geometry[EAST, i], slope * geometry[NORTH, i]
        row[2, i], row[3, i] = geometry[TIME, i] * row[0, i], geometry[TIME, i] * row[1, i]
        row[OFFSET, i] = row[SCALE, i] = row[RISE, i] = 0.0


@inlined
def unknown_at(sensor: Any, column: int) -> int:
    """Return which of a target's unknowns a column of the Jacobian is for, or −1 for none."""
    if column < OFFSET:
        return column if column < 2 or sensor.moving else -1
    if column == RISE:
        return sensor.rise_index or -1
    return (sensor.offset_index if column == OFFSET else sensor.scale_index) or -1


@inner_leaf
def accumulate(sensor: Any, rows: int, count: int, work: Workspace, summed: Array) -> None:
    """Add weight · Jᵀ J to the lower triangles `summed` (entries, n)."""
    jacobian, weight = work.jacobian, work.weight
    for a in range(COLUMNS):
        for b in range(a + 1 if unknown_at(sensor, a) >= 0 else 0):
            if unknown_at(sensor, b) >= 0:
                here = entry(unknown_at(sensor, a), unknown_at(sensor, b))
                for row in range(rows):
                    for i in range(count):
                        summed[here, i] += weight[i] * jacobian[row, a, i] * jacobian[row, b, i]
