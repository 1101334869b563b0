"""Q(x, t): the Fisher information collected per second, averaged over the prior.

    Q = Σ_sensors rate · E[visibility · (Jᵀ J / σ² + 2 k ∇ln σ ∇ln σᵀ)]

J is the Jacobian of the mean measurement and k its number of noisy components. The second term is
what the size of the noise itself tells about range; it vanishes when the noise is even.
"""

from typing import Any, NamedTuple

import numpy as np

from fim_planner.model.aircraft import Motion
from fim_planner.model.custom_sensors import MAX_COMPONENTS
from fim_planner.model.measurement import (
    EAST,
    GEOMETRY_ROWS,
    NEARNESS,
    NORTH,
    NOSE_EAST,
    NOSE_NORTH,
    SPEED_EAST,
    SPEED_NORTH,
    fill_jacobian,
    fill_nearness,
    fill_visibility,
    noise_at,
)
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel
from fim_planner.numerics.packed import clip_eigenvalues, entry, unpack

# The rows of a batch of aircraft states. Time counts from the moment that the prior describes.
X, Y, COS, SIN, TIME = range(5)

_CHUNK = 200  # states whose scratch arrays fit in the first-level cache


class InformationModel(NamedTuple):
    """All that Q depends on, in the form that kernels take."""

    motion: Motion
    altitude: float
    sensors: Array
    points: Array
    """(targets, n, 5), from `prior_points`."""
    size: int
    moving: bool
    signed_weights: bool
    """Whether the points can give an indefinite average, which must then be clipped."""


def aircraft_states(poses: Array, times: Array | float) -> Array:
    """Return the batch (5, n) for poses (n, 3)."""
    states = np.empty((5, len(poses)))
    states[X], states[Y], states[TIME] = poses[:, 0], poses[:, 1], times
    states[COS], states[SIN] = np.cos(poses[:, 2]), np.sin(poses[:, 2])
    return states


def information_rates(model: InformationModel, poses: Array, times: Array | float = 0.0) -> Array:
    """Return Q (n, targets, size, size) at poses (n, 3)."""
    return unpack(packed_rates(model, aircraft_states(poses, times)).transpose(2, 0, 1))


def information_along(
    model: InformationModel, poses: Array, times: Array, durations: Array
) -> Array:
    """Integrate Q by the trapezoid rule, giving each leg between two poses its duration."""
    rates = information_rates(model, poses, times)
    return np.tensordot(durations, rates[1:] + rates[:-1], 1) / 2


@kernel
def packed_rates(model: InformationModel, states: Array) -> Array:
    """Return Q as lower triangles (targets, entries, n) for a batch of states (5, n)."""
    total = states.shape[1]
    rates = np.empty((len(model.points), entry(model.size, 0), total))
    geometry = np.empty((GEOMETRY_ROWS, _CHUNK))
    jacobian = np.empty((MAX_COMPONENTS + 1, 4, _CHUNK))
    weight = np.empty(_CHUNK)
    chunk, summed = np.empty((5, _CHUNK)), np.empty((rates.shape[1], _CHUNK))
    for first in range(0, total, _CHUNK):
        count = min(_CHUNK, total - first)
        _copy_columns(states, first, chunk, 0, count)
        for target in range(len(model.points)):
            summed.fill(0.0)
            for point in model.points[target]:
                if point[4] != 0.0:
                    _fill_geometry(model, point, chunk, count, geometry)
                    for sensor in model.sensors:
                        _weigh(model, sensor, point[4], geometry, count, jacobian, weight)
                        _accumulate(model, sensor, chunk, count, jacobian, weight, summed)
            if model.signed_weights:
                clip_eigenvalues(summed, model.size)
            _copy_columns(summed, 0, rates[target], first, count)
    return rates


@kernel
def _copy_columns(source: Array, first: int, target: Array, at: int, count: int) -> None:
    for row in range(len(source)):
        read, write = source[row, first:], target[row, at:]
        for i in range(count):
            write[i] = read[i]


@kernel
def _fill_geometry(
    model: InformationModel, point: Array, states: Array, count: int, geometry: Array
) -> None:
    speed = model.motion.speed
    for axis, wind in enumerate((model.motion.wind_x, model.motion.wind_y)):
        position, velocity = point[axis], point[2 + axis]
        offset, relative = (EAST, NORTH)[axis], (SPEED_EAST, SPEED_NORTH)[axis]
        nose = (NOSE_EAST, NOSE_NORTH)[axis]
        for i in range(count):
            geometry[offset, i] = position + velocity * states[TIME, i] - states[X + axis, i]
            geometry[nose, i] = states[COS + axis, i]
            geometry[relative, i] = speed * states[COS + axis, i] + wind - velocity
    fill_nearness(model.altitude, geometry, count)


@kernel
def _weigh(
    model: InformationModel,
    sensor: Any,
    share: float,
    geometry: Array,
    count: int,
    jacobian: Array,
    weight: Array,
) -> None:
    """Fill the Jacobian and weight whose product, weight · Jᵀ J, is one sensor's information."""
    fill_jacobian(sensor, model.altitude, geometry, count, model.moving, jacobian)
    fill_visibility(sensor, model.altitude, geometry, count, weight)
    if sensor.exponent == 0.0:
        scale = share * sensor.rate / sensor.noise**2
        for i in range(count):
            weight[i] *= scale
        return
    # The noise's own information has the same form, so it goes in as one more row.
    extra = sensor.components
    for i in range(count):
        noise = noise_at(sensor, geometry[NEARNESS, i])
        weight[i] *= share * sensor.rate / noise**2
        slope = (
            np.sqrt(2.0 * sensor.freedoms) * noise * sensor.exponent * geometry[NEARNESS, i] ** 2
        )
        jacobian[extra, 0, i] = slope * geometry[EAST, i]
        jacobian[extra, 1, i] = slope * geometry[NORTH, i]
        jacobian[extra, 2, i] = jacobian[extra, 3, i] = 0.0


@kernel
def _accumulate(
    model: InformationModel,
    sensor: Any,
    states: Array,
    count: int,
    jacobian: Array,
    weight: Array,
    summed: Array,
) -> None:
    kinematic = 4 if model.moving else 2
    for row in range(sensor.components + (sensor.exponent != 0.0)):
        # The velocity also acts through the distance that the target has covered.
        for axis in range(kinematic - 2):
            for i in range(count):
                jacobian[row, 2 + axis, i] += states[TIME, i] * jacobian[row, axis, i]
        for a in range(kinematic):
            for b in range(a + 1):
                here = entry(a, b)
                for i in range(count):
                    summed[here, i] += weight[i] * jacobian[row, a, i] * jacobian[row, b, i]
    offset = sensor.offset_index
    if offset:
        for a in range(kinematic):
            here = entry(offset, a)
            for i in range(count):
                summed[here, i] += weight[i] * jacobian[0, a, i]
        here = entry(offset, offset)
        for i in range(count):
            summed[here, i] += weight[i]
