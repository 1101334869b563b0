"""Each sensor's mean measurement, Jacobian, noise and visibility, for a batch of geometries.

A geometry batch has one row for each name below and one column for each geometry. The simulator,
the estimator and the planner all read the sensors through these kernels.
"""

import math
from typing import Any

import numpy as np

from fim_planner.model.custom_sensors import MAX_COMPONENTS, call_custom
from fim_planner.model.sensor import CUSTOM, DISTANCE, DOPPLER, LINE_OF_SIGHT
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, kernel

# The target's offset from the aircraft, the aircraft's velocity relative to the target, the
# direction of its nose, and the reciprocal of the slant range.
EAST, NORTH, SPEED_EAST, SPEED_NORTH, NOSE_EAST, NOSE_NORTH, NEARNESS = range(7)
GEOMETRY_ROWS = 7


@kernel
def fill_nearness(altitude: float, geometry: Array, count: int) -> None:
    for i in range(count):
        squared = geometry[EAST, i] ** 2 + geometry[NORTH, i] ** 2 + altitude**2
        geometry[NEARNESS, i] = 1.0 / math.sqrt(squared)


@kernel
def fill_mean(sensor: Any, altitude: float, geometry: Array, count: int, mean: Array) -> None:
    """Fill `mean` (n, components) with the noise-free measurements, leaving out any offset."""
    for i in range(count):
        x, y, nearness = geometry[EAST, i], geometry[NORTH, i], geometry[NEARNESS, i]
        if sensor.kind == DOPPLER:
            closing = (geometry[SPEED_EAST, i] * x + geometry[SPEED_NORTH, i] * y) * nearness
            mean[i, 0] = sensor.scale * closing
        elif sensor.kind == LINE_OF_SIGHT:
            mean[i, 0], mean[i, 1], mean[i, 2] = x * nearness, y * nearness, -altitude * nearness
        elif sensor.kind == DISTANCE:
            mean[i, 0] = sensor.scale / nearness
        else:
            _measure_custom(sensor, altitude, geometry, i, 0, 0.0, mean[i])


@kernel
def fill_jacobian(
    sensor: Any, altitude: float, geometry: Array, count: int, moving: bool, jacobian: Array
) -> None:
    """Fill `jacobian` (components, 4, n): the mean's slope in the target's x, y, vx and vy.

    The last two columns are filled only for a moving target.
    """
    if moving:
        for row in range(sensor.components):
            for i in range(count):
                jacobian[row, 2, i] = jacobian[row, 3, i] = 0.0
    if sensor.kind == DOPPLER:
        _doppler_jacobian(sensor.scale, geometry, count, moving, jacobian)
    elif sensor.kind == LINE_OF_SIGHT:
        _line_of_sight_jacobian(altitude, geometry, count, jacobian)
    elif sensor.kind == DISTANCE:
        scale = sensor.scale
        for axis in range(2):
            for i in range(count):
                jacobian[0, axis, i] = scale * geometry[axis, i] * geometry[NEARNESS, i]
    elif sensor.kind == CUSTOM:
        _custom_jacobian(sensor, altitude, geometry, count, moving, jacobian)


@kernel
def _doppler_jacobian(
    scale: float, geometry: Array, count: int, moving: bool, jacobian: Array
) -> None:
    for i in range(count):
        x, y, nearness = geometry[EAST, i], geometry[NORTH, i], geometry[NEARNESS, i]
        vx, vy = geometry[SPEED_EAST, i], geometry[SPEED_NORTH, i]
        along = (vx * x + vy * y) * nearness * nearness
        jacobian[0, 0, i] = scale * nearness * (vx - along * x)
        jacobian[0, 1, i] = scale * nearness * (vy - along * y)
    if moving:
        for axis in range(2):
            for i in range(count):
                jacobian[0, 2 + axis, i] = -scale * geometry[axis, i] * geometry[NEARNESS, i]


@kernel
def _line_of_sight_jacobian(altitude: float, geometry: Array, count: int, jacobian: Array) -> None:
    for axis in range(2):
        for i in range(count):
            nearness = geometry[NEARNESS, i]
            shrink = geometry[axis, i] * nearness * nearness * nearness
            jacobian[0, axis, i] = (axis == 0) * nearness - shrink * geometry[EAST, i]
            jacobian[1, axis, i] = (axis == 1) * nearness - shrink * geometry[NORTH, i]
            jacobian[2, axis, i] = shrink * altitude


@kernel
def _custom_jacobian(
    sensor: Any, altitude: float, geometry: Array, count: int, moving: bool, jacobian: Array
) -> None:
    ahead, behind = np.empty(MAX_COMPONENTS), np.empty(MAX_COMPONENTS)
    for unknown in range(4 if moving else 2):
        step = 1e-3 * altitude if unknown < 2 else 1e-2
        for i in range(count):
            _measure_custom(sensor, altitude, geometry, i, unknown, step, ahead)
            _measure_custom(sensor, altitude, geometry, i, unknown, -step, behind)
            for row in range(sensor.components):
                jacobian[row, unknown, i] = (ahead[row] - behind[row]) / (2.0 * step)


@kernel
def _measure_custom(
    sensor: Any, altitude: float, geometry: Array, i: int, unknown: int, step: float, out: Array
) -> None:
    """Measure geometry i with one of the target's unknowns moved by `step`."""
    arguments = (
        geometry[EAST, i] + step * (unknown == 0),
        geometry[NORTH, i] + step * (unknown == 1),
        -altitude,
        geometry[SPEED_EAST, i] - step * (unknown == 2),
        geometry[SPEED_NORTH, i] - step * (unknown == 3),
        math.atan2(geometry[NOSE_NORTH, i], geometry[NOSE_EAST, i]),
    )
    call_custom(sensor.address, arguments, out)


@inlined
def noise_at(sensor: Any, nearness: float) -> float:
    return sensor.noise * (nearness * sensor.reference_range) ** -sensor.exponent


@kernel
def fill_visibility(sensor: Any, altitude: float, geometry: Array, count: int, out: Array) -> None:
    """Fill `out` (n) with the chance that the field of view lets a measurement through."""
    if sensor.edge == 0.0:
        for i in range(count):
            out[i] = 1.0
        return
    forward, left, down = sensor.forward, sensor.left, sensor.down * altitude
    half_angle, sharpness = sensor.half_angle, 1.0 / sensor.edge
    for i in range(count):
        x, y = geometry[EAST, i], geometry[NORTH, i]
        c, s = geometry[NOSE_EAST, i], geometry[NOSE_NORTH, i]
        cosine = (forward * (c * x + s * y) + left * (c * y - s * x) + down) * geometry[NEARNESS, i]
        out[i] = 1.0 / (1.0 + _exp((_acos(cosine) - half_angle) * sharpness))


# The C library's acos and exp would keep the loop above from being vectorised.


@inlined
def _acos(cosine: float) -> float:
    """A minimax polynomial times √(1 − x), good to 3e-8."""
    x = abs(cosine)
    series = -0.0170881256 + x * (0.0066700901 - 0.0012624911 * x)
    series = 0.0889789874 + x * (-0.0501743046 + x * (0.0308918810 + x * series))
    series = 1.5707963050 + x * (-0.2145988016 + x * series)
    angle = series * math.sqrt(abs(1.0 - x))
    return angle if cosine >= 0.0 else math.pi - angle


@inlined
def _exp(power: float) -> float:
    """A short series for exp(power / 256), squared eight times. Saturates beyond ±32."""
    x = (32.0 if power > 32.0 else -32.0 if power < -32.0 else power) / 256.0
    result = 1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0 + x / 120.0))))
    for _ in range(8):
        result *= result
    return result
