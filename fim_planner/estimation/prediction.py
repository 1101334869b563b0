"""Compare a reading with what rough positions would give, where no Kalman filter is worth it."""

from typing import NamedTuple

import numpy as np

from fim_planner.estimation.inputs.readings import variance_ratio
from fim_planner.model.geometry import GEOMETRY_ROWS, HEIGHT, blank_places, look_at_each, view_from
from fim_planner.model.hearing import (
    fill_chances_by_reach,
    fill_jacobian,
    fill_mean,
    fill_variance,
    meet_ground,
    offset,
    stretch,
    subtract,
    velocity_of,
)
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel


class Candidates(NamedTuple):
    """Round Gaussians, which all share one belief about the other unknowns."""

    centres: Array
    """(n, 2), at the reading's time."""
    widths: Array
    mean: Array
    """Of a Belief's unknowns."""
    variances: Array
    ranges: Array
    """The factors on the detection range that are tried."""


class Mismatch(NamedTuple):
    residuals: Array
    """(n,): of the reading's first component."""
    squares: Array
    """Summed over the components."""
    variances: Array
    """That each residual should have."""
    detection: Array
    """(ranges, n): the detection probability."""


@kernel
def mismatch_of(sensors: Array, rows: Array, ground: float, some: Candidates) -> Mismatch:
    """Take an array of one READING, and the z of flat ground."""
    row, count = rows[0], len(some.widths)
    sensor, places = sensors[row.sensor], blank_places(count)
    geometry, jacobian = np.empty((GEOMETRY_ROWS, count)), np.zeros((sensor.components, 4, count))
    expected, noise = np.empty((sensor.components, count)), np.empty((1, count))
    residuals, squares, variances = np.empty(count), np.zeros(count), np.zeros(count)
    detection, (vx, vy) = np.empty((len(some.ranges), count)), velocity_of(sensor, some.mean)
    view_from(row, geometry, count)
    for i in range(count):
        places.x[i] = some.centres[i, 0] - vx * row.time
        places.y[i] = some.centres[i, 1] - vy * row.time
        places.vx[i], places.vy[i] = vx, vy
        geometry[HEIGHT, i] -= ground
    look_at_each(places, geometry, count)
    meet_ground(sensor, geometry, count)
    fill_chances_by_reach(sensor, geometry, count, some.ranges, detection)
    fill_mean(sensor, geometry, count, expected)
    fill_jacobian(sensor, geometry, count, jacobian)
    fill_variance(sensor, geometry, count, noise)
    speed = some.variances[2] + some.variances[3] if sensor.moving else 0.0
    scale = some.variances[sensor.scale_index] if sensor.scale_index else 0.0
    for component in range(sensor.components - 1, -1, -1):
        slopes, level = jacobian[component], expected[component]
        for i in range(count):
            predicted = stretch(sensor, some.mean) * level[i] + offset(sensor, some.mean)
            residuals[i] = subtract(sensor, row.value[component], predicted)
            squares[i] += residuals[i] ** 2
            variances[i] += (slopes[0, i] ** 2 + slopes[1, i] ** 2) * some.widths[i] ** 2
            variances[i] += (slopes[2, i] ** 2 + slopes[3, i] ** 2) * speed + scale * level[i] ** 2
    shared = sensor.slow_sigma**2 + (
        some.variances[sensor.offset_index] if sensor.offset_index else 0.0
    )
    for i in range(count):
        variances[i] = variances[i] / sensor.freedoms + shared
        variances[i] += noise[0, i] * variance_ratio(sensor, row)
    return Mismatch(residuals, squares, variances, detection)
