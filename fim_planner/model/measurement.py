"""A sensor's mean, slopes, noise and chance of a reading, for a batch of geometries.

The simulator, the estimator and the planner all read the sensors through these kernels.
"""

from typing import Any

import numpy as np

from fim_planner.model.geometry import NEARNESS
from fim_planner.model.sensor_record import fill_rows_at, fill_slopes_at, limit_chances_at
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner


@inlined
def fill_mean(sensor: Any, geometry: Array, count: int, mean: Array) -> None:
    """Fill `mean` (components, n) with the noise-free readings, leaving out offset and scale."""
    fill_rows_at(sensor.mean_address, (sensor, geometry, count, mean))


@inner
def fill_jacobian(sensor: Any, geometry: Array, count: int, jacobian: Array) -> None:
    """Fill `jacobian` (components, 4, n): the mean's slope in the target's x, y, vx and vy.

    The last two columns are filled only for a moving target.
    """
    for row in range(sensor.components * sensor.moving):
        for i in range(count):
            jacobian[row, 2, i] = jacobian[row, 3, i] = 0.0
    fill_slopes_at(sensor.slope_address, (sensor, geometry, count, jacobian))


@inner
def fill_variance(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    """Fill `out` (1, n) with the variance of the white noise."""
    even = sensor.noise**2
    if sensor.dilution_address:
        fill_rows_at(sensor.dilution_address, (sensor, geometry, count, out))
        for i in range(count):
            out[0, i] *= even
    else:
        for i in range(count):
            out[0, i] = even
    if sensor.exponent != 0.0:
        for i in range(count):
            out[0, i] *= (geometry[NEARNESS, i] * sensor.reference_range) ** (-2 * sensor.exponent)


@inner
def fill_chance(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    """Fill `out` (n) with the chance that a reading arrives."""
    probability = sensor.probability
    for i in range(count):
        out[i] = probability
    for address in (sensor.range_address, sensor.view_address):
        if address:
            limit_chances_at(address, (sensor, geometry, count, out))


@inlined
def subtract(sensor: Any, one: float, other: float) -> float:
    """Return the difference of two readings, the short way round if they are angles."""
    difference = one - other
    if sensor.period != 0.0:
        difference -= sensor.period * np.rint(difference / sensor.period)
    return difference
