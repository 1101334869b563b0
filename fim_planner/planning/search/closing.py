"""How near a flight brings targets that are in contact to a fix.

Each sampled place has a Kalman covariance of its own, so what would be learnt of one place does not
count for another. Its unknowns are the belief's, each sensor's correlated error, and the pose
errors of model/errors.py. The batch of places is innermost in every array. Functions that take the
whole `Closing` at each step are inlined, since passing its arrays would take a third of the time.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fim_planner.model.belief import ELLIPSE_95, Belief, with_bounded_offsets
from fim_planner.model.cloud import FOUND
from fim_planner.model.errors import (
    COMPASS_COSINE,
    ERRORS,
    YAW,
    fill_pose_slopes,
    pose_errors_of,
    prior_variance,
)
from fim_planner.model.geometry import (
    EAST,
    NORTH,
    NOSE_EAST,
    NOSE_NORTH,
    SHADOW,
    TIME,
    TURN_RATE,
    Places,
    X,
    Y,
    look_at_each,
)
from fim_planner.model.hearing import fill_chance, fill_variance, fly_as_planned
from fim_planner.model.information import COLUMNS, Workspace, fill_slopes, new_workspace, unknown_at
from fim_planner.model.sensor_calls import set_geometry_at
from fim_planner.numerics.alignment import aligned_copy, aligned_zeros
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf
from fim_planner.numerics.packed import entry, pack
from fim_planner.planning.search.rollout import Pace
from fim_planner.planning.search.settings import COST
from fim_planner.scenario.problem import Scenario

_ROUND_TAIL = math.sqrt(-2.0 * math.log(1.0 - FOUND) / ELLIPSE_95)  # a round Gaussian's ratio
_SCRATCH = 2  # rows that follow the gains
_SLOTS = 48  # on a side; squares that lie that many apart take each other's place
_WIDEST_OFFSET = 1e4  # noises


class Closing(NamedTuple):
    sensors: Array
    slow_slots: Array
    """Where each sensor's slow error lies in a covariance, or 0."""
    pose_errors: Array
    """How many of the pose errors affect each sensor."""
    azimuthal: Array
    """Whether each sensor's reading depends on the azimuth from the nose."""
    systematic: Array
    """(errors, n): scratch for a reading's slopes in the last unknowns of a covariance."""
    lean: float
    """The tangent of the bank for each rad/s of turn, or zero if no sensor feels the bank."""
    places: Places
    wander: Array
    """(n,): the variance that a second adds to each place's x and y."""
    targets: Array
    """(n,): whose each place is."""
    shares: Array
    """(n,): its share of that target's weight."""
    first: Array
    """(entries, n): the covariances at the start, as lower triangles."""
    goal: float
    """The variance that no axis may exceed."""
    covariances: Array
    progress: Array
    """(n,): the goal over each place's largest variance at its least so far, up to one."""
    gains: Array
    work: Workspace
    shadows: Array
    """(slots, sensors, n): over terrain, those cast from squares that a route has flown over."""
    owners: Array
    """(slots, sensors): the square that each is from."""


def new_closing(
    scenario: Scenario,
    belief: Belief,
    targets: Sequence[int],
    samples: Sequence[Array],
    shrinkage: float = math.inf,
    error_count: int = YAW,
) -> Closing:
    """`samples` has positions (n, 2) of equal weight for each of the `targets`.

    Ellipses are to come within the goal, and within `shrinkage` times the first one's radius. Only
    the first `error_count` pose errors count. Nearly any route shows the later, a crooked mount.
    """
    sensors, slots = scenario.sensor_records.copy(), _SLOTS**2 * bool(scenario.terrain)
    sensors["rise_address"] *= sensors["rise_index"] > 0  # elsewhere a slope hardly changes a route
    counts = np.array([len(some) for some in samples], np.int64)
    owners, slow = np.repeat(np.array(targets, np.int64), counts), sensors["slow_sigma"] > 0.0
    unknowns = belief.means[owners]
    unknowns[:, :2] = np.concatenate([np.empty((0, 2)), *samples])
    affecting = np.array([pose_errors_of(one) for one in scenario.sensors])
    pose_errors = np.minimum(affecting, error_count)
    unstated = [prior_variance(ERRORS.delay), *[prior_variance(ERRORS.attitude)] * 2]
    variances = np.append(np.ones(belief.size + slow.sum()), unstated[: pose_errors.max()])
    covariances = np.tile(np.diag(variances), (belief.targets, 1, 1))
    belief = _as_for_the_stopping_rule(belief, scenario.fix_radius)
    covariances[:, : belief.size, : belief.size] = with_bounded_offsets(
        belief.covariances, sensors, _WIDEST_OFFSET
    )
    aims = np.append(COST.goal_margin * scenario.fix_radius, shrinkage * belief.radii[owners[:1]])
    first = np.ascontiguousarray(pack(covariances)[owners].T)
    work = new_workspace(float(scenario.heights.altitude), len(owners))
    return Closing(
        sensors=sensors,
        slow_slots=slow * (belief.size + np.cumsum(slow) - 1),
        pose_errors=pose_errors,
        azimuthal=(sensors["components"] == 1) & (affecting > COMPASS_COSINE),
        systematic=aligned_zeros((pose_errors.max(), len(owners))),
        lean=float(scenario.aircraft.lean * scenario.feels_bank),
        places=Places.of(unknowns, belief.moving),
        wander=scenario.wander_rates[owners],
        targets=np.repeat(np.arange(len(counts)), counts),
        shares=np.repeat(1.0 / counts, counts),
        first=first,
        goal=float(aims.min()) ** 2 / ELLIPSE_95,
        covariances=aligned_copy(first),
        progress=np.zeros(len(owners)),
        gains=aligned_zeros((len(variances) + _SCRATCH, len(owners))),
        work=Workspace(*map(aligned_copy, work)),
        shadows=np.empty((slots, len(sensors), len(owners))),
        owners=np.full((slots, len(sensors)), np.iinfo(np.int64).min),
    )


def _as_for_the_stopping_rule(belief: Belief, goal: float) -> Belief:
    """Return Gaussians whose ellipses are as far from the goal as the posteriors' tails are."""
    wanted = np.minimum(belief.fix_radii, np.maximum(_ROUND_TAIL * belief.radii, goal))
    scales = np.ones(belief.means.shape)
    scales[:, :2] = (wanted / belief.radii)[:, None]
    covariances = belief.covariances * scales[:, :, None] * scales[:, None, :]
    return Belief(belief.means, covariances, belief.moving)


@inner_leaf
def begin_closing(closing: Closing) -> None:
    for here in range(len(closing.first)):
        for i in range(len(closing.shares)):
            closing.covariances[here, i] = closing.first[here, i]
    closing.progress[:] = 0.0


@inlined
def close_look(closing: Closing, pace: Pace, look: Any) -> None:
    """Take every place's covariance through one step of a flight, and fill in its progress."""
    count, work, covariances = len(closing.shares), closing.work, closing.covariances
    _set_states(look, work.geometry, count)
    fly_as_planned(closing.sensors[0], pace.motion, closing.lean, work.geometry, count)
    look_at_each(closing.places, work.geometry, count)
    for i in range(count):
        covariances[0, i] += closing.wander[i] * pace.step
        covariances[2, i] += closing.wander[i] * pace.step
    for index in range(len(closing.sensors)):
        sensor, slot = closing.sensors[index], closing.slow_slots[index]
        pose_slopes = closing.systematic[: closing.pose_errors[index]]
        fill_slopes(sensor, count, work)
        if sensor.cast_address:
            _recall_shadows(closing, index, look, max(pace.step * pace.motion.speed, sensor.cell))
        fill_chance(sensor, work.geometry, count, work.weight)
        fill_variance(sensor, work.geometry, count, work.variance)
        for i in range(count):
            work.weight[i] = work.variance[0, i] / (
                sensor.rate * pace.step * work.weight[i] + 1e-30
            )
        if closing.azimuthal[index]:
            _blur_overhead(closing, sensor.rate * pace.step)
        if slot:
            _forget(closing, slot, math.exp(-pace.step / sensor.slow_time))
        for row in range(sensor.components):
            fill_pose_slopes(sensor, work.geometry, row, work.jacobian[row], pose_slopes)
            _measure(closing, sensor, slot, work.jacobian[row], pose_slopes)
    _fill_progress(closing, look.time)


@inlined
def _blur_overhead(closing: Closing, readings: float) -> None:
    """Add the variance that a tangent leaves out of an azimuth, which has no limit overhead.

    It is (2 |h| σ² / d)² at the horizontal distance d, where σ² is the goal's variance.
    """
    work, scale = closing.work, 4.0 * closing.goal**2 / readings
    for i in range(len(closing.shares)):
        level = work.geometry[EAST, i] ** 2 + work.geometry[NORTH, i] ** 2 + 1e-6
        work.weight[i] += (
            scale * (work.jacobian[0, 0, i] ** 2 + work.jacobian[0, 1, i] ** 2) / level
        )


@inlined
def _recall_shadows(closing: Closing, index: int, look: Any, side: float) -> None:
    """Rays cost more than all else, so the first look from each square serves the others."""
    i, j = math.floor(look.x / side), math.floor(look.y / side)
    slot, sensor, geometry = (
        i % _SLOTS * _SLOTS + j % _SLOTS,
        closing.sensors[index],
        closing.work.geometry,
    )
    source, destination = closing.shadows[slot, index], geometry[SHADOW]
    if closing.owners[slot, index] != i * 2**32 + j:
        closing.owners[slot, index] = i * 2**32 + j
        set_geometry_at(sensor.cast_address, (sensor, geometry, len(source)))
        source, destination = destination, source
    for place in range(len(source)):
        destination[place] = source[place]


@inner_leaf
def _set_states(look: Any, geometry: Array, count: int) -> None:
    for row, value in (
        (X, look.x),
        (Y, look.y),
        (NOSE_EAST, look.nose_east),
        (NOSE_NORTH, look.nose_north),
        (TIME, look.time),
        (TURN_RATE, look.turn_rate),
    ):
        for i in range(count):
            geometry[row, i] = value


@inlined
def _forget(closing: Closing, slot: int, memory: float) -> None:
    covariances = closing.covariances
    for other in range(len(closing.gains) - _SCRATCH):
        here = entry(slot, other)
        kept, fresh = (memory**2, 1.0 - memory**2) if other == slot else (memory, 0.0)
        for i in range(len(closing.shares)):
            covariances[here, i] = kept * covariances[here, i] + fresh


@inlined
def _measure(closing: Closing, sensor: Any, slot: int, slopes: Array, pose_slopes: Array) -> None:
    """P ← P − P h hᵀ P / (hᵀ P h + r), with r in the workspace's weight."""
    covariances, gains, count = closing.covariances, closing.gains, len(closing.shares)
    size = len(gains) - _SCRATCH
    expected, inverse, errors = gains[size], gains[size + 1], len(closing.systematic)
    for row in range(size):
        gain, shared = gains[row], covariances[entry(row, slot)]
        for i in range(count):
            gain[i] = sensor.slow_sigma * shared[i]
        for column in range(COLUMNS):
            if unknown_at(sensor, column) >= 0:
                _add(gain, covariances[entry(row, unknown_at(sensor, column))], slopes[column])
        for error in range(len(pose_slopes)):
            _add(gain, covariances[entry(row, size - errors + error)], pose_slopes[error])
    for i in range(count):
        expected[i] = closing.work.weight[i] + sensor.slow_sigma * gains[slot, i]
    for column in range(COLUMNS):
        if unknown_at(sensor, column) >= 0:
            _add(expected, gains[unknown_at(sensor, column)], slopes[column])
    for error in range(len(pose_slopes)):
        _add(expected, gains[size - errors + error], pose_slopes[error])
    for i in range(count):
        inverse[i] = 1.0 / expected[i]
    for row in range(size):
        for column in range(row + 1):
            shared, one, other = covariances[entry(row, column)], gains[row], gains[column]
            for i in range(count):
                shared[i] -= one[i] * other[i] * inverse[i]


@inlined
def _add(total: Array, one: Array, other: Array) -> None:
    for i in range(len(total)):
        total[i] += one[i] * other[i]


@inlined
def _fill_progress(closing: Closing, time: float) -> None:
    covariances, scratch = closing.covariances, closing.gains
    for a, b, row in ((0, 0, 0), (1, 0, 1), (1, 1, 2)):
        out, here = scratch[row], covariances[entry(a, b)]
        for i in range(len(out)):
            out[i] = here[i]
        if closing.sensors[0].moving:
            one, other = covariances[entry(a + 2, b)], covariances[entry(b + 2, a)]
            both = covariances[entry(a + 2, b + 2)]
            for i in range(len(out)):
                out[i] += time * (one[i] + other[i] + time * both[i])
    for i in range(len(closing.shares)):
        xx, xy, yy = scratch[0, i], scratch[1, i], scratch[2, i]
        largest = 0.5 * (xx + yy) + math.sqrt(0.25 * (xx - yy) ** 2 + xy**2)
        closing.progress[i] = max(closing.progress[i], closing.goal / max(largest, closing.goal))
