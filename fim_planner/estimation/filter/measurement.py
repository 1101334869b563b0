"""The measurement equation, made linear about each particle's mean."""

import math
from typing import Any, NamedTuple

import numpy as np

from fim_planner.estimation.filter.antenna import average_over_antenna
from fim_planner.estimation.filter.kalman import add_product
from fim_planner.estimation.filter.particles import (
    EPOCH,
    FORGETTING,
    GROUND,
    LANES,
    LENGTH,
    WHITE,
    Particles,
)
from fim_planner.estimation.filter.state_space import LENGTHS, StateSpace, lever_of
from fim_planner.estimation.inputs.delays import step_back
from fim_planner.estimation.inputs.readings import variance_ratio
from fim_planner.model.errors import fill_pattern_slopes, fill_pose_slopes
from fim_planner.model.geometry import (
    EAST,
    GEOMETRY_ROWS,
    HEIGHT,
    NEARNESS,
    PER_RISE,
    TIME,
    Places,
    blank_places,
    look_at_each,
    raise_place,
    view_from,
)
from fim_planner.model.hearing import (
    fill_jacobian,
    fill_mean,
    fill_variance,
    meet_ground,
    subtract,
)
from fim_planner.model.sensor_kind import MAX_COMPONENTS
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner, inner_leaf
from fim_planner.numerics.packed import entry

DRIFT_TIME = 60.0  # seconds in which a drift changes a reading by its state
_REFERENCE_RANGE = 100.0  # metres, at which the path-loss exponent changes nothing
_DECIBELS = 10.0 / math.log(10.0)


class Scratch(NamedTuple):
    """What one row needs for one block. The last axis of each array is the lane."""

    geometry: Array
    places: Places
    lever: Array
    """The seconds for which the velocity has acted."""
    spread: Array
    """The sum of the variances of the target's present x and y."""
    expected: Array
    jacobian: Array
    stated_noise: Array
    """(1, LANES): the variance that the scenario states."""
    noise: Array
    """(2, LANES): R, and the variance that the tangent leaves out."""
    slopes: Array
    """(components, states, LANES): H."""
    residuals: Array
    """The reading less what the Belief's unknowns alone predict."""
    innovations: Array
    shrinkage: Array
    """The share of a whole update's loss of variance that an inlier brings."""
    gains: Array
    variances: Array
    detection: Array
    """(ranges, LANES): the detection probability."""
    rows: Array
    """Free for any step."""
    features: Array
    """(lengths, knots + 1): the shadowing's basis functions here, and the σ that they leave."""


@inner
def new_scratch(space: StateSpace) -> Scratch:
    return Scratch(
        np.zeros((GEOMETRY_ROWS, LANES)),
        blank_places(LANES),
        np.empty(LANES),
        np.empty(LANES),
        np.empty((MAX_COMPONENTS, LANES)),
        np.empty((MAX_COMPONENTS, 4, LANES)),
        np.empty((1, LANES)),
        np.empty((2, LANES)),
        np.empty((MAX_COMPONENTS, space.size, LANES)),
        np.empty((MAX_COMPONENTS, LANES)),
        np.empty((MAX_COMPONENTS, LANES)),
        np.empty(LANES),
        np.empty((MAX_COMPONENTS + 1, space.size, LANES)),
        np.empty((MAX_COMPONENTS + 1, LANES)),
        np.empty((len(space.ranges), LANES)),
        np.empty((8, LANES)),
        np.empty((len(LENGTHS), len(space.knots) + 1)),
    )


@inner_leaf
def look(space: StateSpace, sensor: Any, block: Particles, row: Any, work: Scratch) -> None:
    """Fill in the geometry from where the receiver really was to where each target then was."""
    mean, geometry, places = block.mean, work.geometry, work.places
    view_from(row, geometry, LANES)
    step_back(row, mean[space.slots[row.sensor].pose], geometry)
    for i in range(LANES):
        work.lever[i] = lever_of(space, row.time - block.common[EPOCH, i])
        geometry[HEIGHT, i] -= block.common[GROUND, i]
        geometry[TIME, i] = 0.0
    for axis, (position, velocity) in enumerate(((places.x, places.vx), (places.y, places.vy))):
        for i in range(LANES):
            position[i] = mean[axis, i] + work.lever[i] * mean[2 + axis, i]
            velocity[i] = mean[2 + axis, i]
        for i in range(LANES if space.wandered else 0):
            position[i] += mean[space.wandered + axis, i]
    look_at_each(places, geometry, LANES)
    meet_ground(sensor, geometry, LANES)
    for i in range(LANES if sensor.rise_index else 0):
        raise_place(geometry, i, mean[sensor.rise_index, i])


@inner_leaf
def fill_features(space: StateSpace, row: Any, work: Scratch) -> None:
    """Evaluate the Gaussian process's low-rank basis at the receiver, for each length."""
    count = len(space.knots)
    for length in range(len(LENGTHS)):
        features, left = work.features[length], 1.0
        for knot in range(count):
            distance = math.hypot(row.x - space.knots[knot, 0], row.y - space.knots[knot, 1])
            features[knot] = 1.0 / (1.0 + distance / LENGTHS[length])
        for knot in range(count - 1, -1, -1):
            total = 0.0
            for other in range(knot + 1):
                total += space.whiteners[length, knot, other] * features[other]
            features[knot] = total
            left -= total**2
        features[count] = math.sqrt(max(left, 1e-6))


@inner_leaf
def linearise(space: StateSpace, block: Particles, size: int, row: Any, work: Scratch) -> int:
    """Fill in H, R and the innovations, and return how many rows they have."""
    sensor, slot = space.sensors[row.sensor], space.slots[row.sensor]
    fill_mean(sensor, work.geometry, LANES, work.expected)
    fill_jacobian(sensor, work.geometry, LANES, work.jacobian)
    fill_variance(sensor, work.geometry, LANES, work.stated_noise)
    _fill_spread(space, block.covariance, work)
    for i in range(LANES):
        work.noise[0, i] = 0.0
    if slot.has_antenna:
        average_over_antenna(
            sensor,
            work.geometry,
            work.spread,
            work.expected,
            work.jacobian[0],
            work.noise[0],
            work.rows,
        )
    for component in range(sensor.components):
        slopes = work.slopes[component]
        for state in range(size):
            for i in range(LANES):
                slopes[state, i] = 0.0
        _fill_stated(space, sensor, block.mean, row, component, work)
        _fill_unstated(space, block, size, row, component, work)
        # The geometry already holds the delay and the displacement, so they count no further.
        predicted = work.rows[0]
        for i in range(LANES):
            predicted[i] = 0.0
        for state in range(max(space.unknowns, space.wandered + 2), size):
            if state != slot.pose:
                add_product(predicted, slopes[state], block.mean[state])
        for i in range(LANES):
            residual = work.residuals[component, i]
            work.innovations[component, i] = subtract(sensor, residual, predicted[i])
    _fill_noise(space, block, row, work)
    if sensor.freedoms < sensor.components:
        _project(size, row, work)
    return sensor.freedoms


@inner_leaf
def _fill_stated(
    space: StateSpace, sensor: Any, mean: Array, row: Any, component: int, work: Scratch
) -> None:
    slopes, jacobian, stretch = work.slopes[component], work.jacobian[component], work.rows[0]
    expected, residual = work.expected[component], work.residuals[component]
    for i in range(LANES):
        stretch[i], residual[i] = 1.0, row.value[component] - sensor.known_offset
    for i in range(LANES if sensor.scale_index else 0):
        stretch[i] += mean[sensor.scale_index, i]
        slopes[sensor.scale_index, i] = expected[i]
    for i in range(LANES if sensor.offset_index else 0):
        residual[i] -= mean[sensor.offset_index, i]
        slopes[sensor.offset_index, i] = 1.0
    for i in range(LANES if sensor.rise_index else 0):
        slopes[sensor.rise_index, i] = stretch[i] * work.geometry[PER_RISE + component, i]
    for i in range(LANES):
        residual[i] = subtract(sensor, residual[i], stretch[i] * expected[i])
    exponent = space.slots[row.sensor].exponent
    for axis in range(2):
        for i in range(LANES):
            slopes[axis, i] = stretch[i] * jacobian[axis, i]
        for i in range(LANES if exponent else 0):
            outward = work.geometry[EAST + axis, i] * work.geometry[NEARNESS, i] ** 2
            slopes[axis, i] -= _DECIBELS * mean[exponent, i] * outward
        for i in range(LANES):
            slopes[2 + axis, i] = jacobian[2 + axis, i] + work.lever[i] * slopes[axis, i]
        for i in range(LANES if space.wandered else 0):
            slopes[space.wandered + axis, i] = slopes[axis, i]


@inner_leaf
def _fill_unstated(
    space: StateSpace, block: Particles, size: int, row: Any, component: int, work: Scratch
) -> None:
    sensor, slot, own = (
        space.sensors[row.sensor],
        space.slots[row.sensor],
        block.sensors[row.sensor],
    )
    slopes, geometry = work.slopes[component], work.geometry
    for i in range(LANES if slot.stated else 0):
        slopes[slot.stated + component, i] = 1.0
    for i in range(LANES):
        drift = (row.time - block.common[EPOCH, i]) / DRIFT_TIME
        growth = math.sqrt(work.stated_noise[0, i]) / sensor.noise
        slopes[slot.correlated + component, i] = growth * (1.0 if own[FORGETTING, i] else drift)
    pose = slopes[slot.pose : slot.pose + slot.pose_errors]
    fill_pose_slopes(sensor, geometry, component, slopes, pose)
    for i in range(0 if _has_track(row) else LANES):
        pose[0, i] = 0.0
    first = slot.pattern + component * slot.terms
    if first < size:
        fill_pattern_slopes(geometry, slopes[first : first + slot.terms])
    if slot.shadowing and slot.shadowing < size:
        for i in range(LANES):
            features = work.features[int(own[LENGTH, i])]
            slopes[slot.exponent, i] = _DECIBELS * math.log(
                geometry[NEARNESS, i] * _REFERENCE_RANGE
            )
            slopes[slot.shadowing, i] = features[-1]
            for knot in range(len(space.knots)):
                slopes[space.field + knot, i] = features[knot]


@inlined
def _has_track(row: Any) -> bool:
    return row.before[0] != 0.0 or row.before[1] != 0.0 or row.before[3] != 0.0


@inner_leaf
def _fill_noise(space: StateSpace, block: Particles, row: Any, work: Scratch) -> None:
    """Add to the sensor's noise the receiver's position error, and what the tangent leaves out."""
    sensor, white = space.sensors[row.sensor], block.sensors[row.sensor, WHITE]
    noise, steepness, ratio = work.noise[0], work.rows[0], variance_ratio(sensor, row)
    for i in range(LANES):
        work.stated_noise[0, i] *= ratio
        steepness[i] = 0.0
    for component in range(sensor.components):
        slopes = work.slopes[component]
        for i in range(LANES):
            steepness[i] += (slopes[0, i] ** 2 + slopes[1, i] ** 2) / sensor.freedoms
    for i in range(LANES):
        noise[i] += work.stated_noise[0, i] * white[i] + steepness[i] * row.position_sigma**2
        work.noise[1, i] = steepness[i] * (0.5 * work.spread[i] * work.geometry[NEARNESS, i]) ** 2


@inner_leaf
def _fill_spread(space: StateSpace, covariance: Array, work: Scratch) -> None:
    spread = work.spread
    for i in range(LANES):
        spread[i] = 0.0
    for axis in range(2):
        own, both = covariance[entry(axis, axis)], covariance[entry(axis + 2, axis)]
        speed, moved = covariance[entry(axis + 2, axis + 2)], space.wandered + axis
        for i in range(LANES):
            spread[i] += own[i] + work.lever[i] * (2.0 * both[i] + work.lever[i] * speed[i])
        for i in range(LANES if space.wandered else 0):
            shared = covariance[entry(moved, axis), i]
            shared += work.lever[i] * covariance[entry(moved, axis + 2), i]
            spread[i] += covariance[entry(moved, moved), i] + 2.0 * shared


@inner_leaf
def _project(size: int, row: Any, work: Scratch) -> None:
    """Reflect a unit vector's three rows so that the first two are across the predicted direction.

    The third innovation becomes the cosine between the reading and the prediction.
    """
    x, y, z, shrink = work.rows[0], work.rows[1], work.rows[2], work.rows[3]
    a, b, c = work.innovations[0], work.innovations[1], work.innovations[2]
    east, north, up = row.value[0], row.value[1], row.value[2]
    for i in range(LANES):
        x[i], y[i], z[i] = east - a[i], north - b[i], up - c[i]
        shrink[i] = 1.0 / math.sqrt(x[i] ** 2 + y[i] ** 2 + z[i] ** 2 + 1e-12)
    for i in range(LANES):
        c[i] = shrink[i] * (x[i] * east + y[i] * north + z[i] * up)
        scale = shrink[i] / math.sqrt(1.0 + shrink[i] * abs(z[i]))
        z[i] += math.copysign(1.0 / shrink[i], z[i])
        x[i], y[i], z[i] = scale * x[i], scale * y[i], scale * z[i]
    for i in range(LANES):
        along = x[i] * east + y[i] * north + z[i] * up
        a[i], b[i] = east - along * x[i], north - along * y[i]
    for state in range(size):
        a, b, c = work.slopes[0, state], work.slopes[1, state], work.slopes[2, state]
        for i in range(LANES):
            along = x[i] * a[i] + y[i] * b[i] + z[i] * c[i]
            a[i], b[i] = shrink[i] * (a[i] - along * x[i]), shrink[i] * (b[i] - along * y[i])
