"""The error ellipse that a flight gives for a typical target.

The planner's objective averages the information over the belief. The inverse of that average is
too small, since the few positions that pass right under the aircraft dominate it. So each sampled
target gets a covariance of its own, (Z₀ + ∫ Q(x, t | target) dt)⁻¹, and the prediction is their
median.
"""

import math
from functools import cache

import numpy as np

from fim_planner.model.belief import Belief
from fim_planner.model.hearing import chances_of
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.sequences import even_gaussian
from fim_planner.scenario.problem import Scenario

_LOOKS = 2.0  # in the time that it takes to fly one feature size
_SURE = 1e-4  # the probability of no detection, below which it no longer matters


def sampled_targets(belief: Belief, count: int) -> Array:
    """Return points (targets, count, 5) of x, y, vx, vy and a weight of one."""
    size, points = belief.kinematic_size, np.zeros((belief.targets, count, 5))
    roots = np.linalg.cholesky(belief.covariances[:, :size, :size])
    offsets = _unit_gaussian(count)[:, :size] @ roots.swapaxes(1, 2)
    points[..., :size], points[..., 4] = belief.means[:, None, :size] + offsets, 1.0
    return points


@cache
def _unit_gaussian(count: int) -> Array:
    plane = even_gaussian(count)
    return np.hstack([plane, np.random.default_rng(0).permutation(plane)])


def detection_weights(scenario: Scenario, times: Array, poses: Array, points: Array) -> Array:
    """Return the factors (sensors, n) on the expected information about points (n, 5).

    A hundredth of a precise reading would fix a target, where a real flight mostly gets none. So
    each sensor either misses a point throughout, or gives it the information expected if it does
    not. The `poses` have unwrapped headings.
    """
    sensors, aircraft, heights = scenario.sensor_records, scenario.aircraft, scenario.heights
    span = times[-1] - times[0]
    count = math.ceil(_LOOKS * span * aircraft.speed / scenario.feature_size) or 1
    when = times[0] + span * (np.arange(count) + 0.5) / count
    rates = np.diff(poses[:, 2]) / np.diff(times).clip(1e-9)
    banks = np.arctan(aircraft.lean * rates[(np.searchsorted(times, when) - 1).clip(0)])
    path = np.column_stack([when, *(np.interp(when, times, one) for one in poses.T), banks])
    missed, readings = np.ones((len(sensors), len(points))), sensors["rate"][:, None] * span / count
    for time, x, y, heading, bank in path.tolist():
        if missed.max() < _SURE:
            break
        view = Viewpoint(time, x, y, heights.lowered(heights.flight_z(x, y)), heading, bank=bank)
        probabilities = chances_of(sensors, view, points[:, :2] + time * points[:, 2:4])
        missed *= (1.0 - probabilities).clip(0.0) ** readings
    is_detected = np.random.default_rng(0).random(missed.shape) >= missed
    return is_detected / (1.0 - missed).clip(_SURE)


def median_covariance(samples: Array) -> Array:
    """Return one covariance for the samples (n, size, size) of a target.

    Each semi-axis of its position is the samples' median, and so is the σ of every other unknown.
    The ellipse's direction and the correlations are their mean.
    """
    variances = np.diagonal(samples, axis1=1, axis2=2).copy()
    variances[:, :2] = variances[:, :2].mean(axis=1, keepdims=True)  # so that no axis is favoured
    sigmas = np.sqrt(variances)
    shape = (samples / sigmas[:, :, None] / sigmas[:, None, :]).mean(axis=0)
    squares, axes = np.linalg.eigh(shape[:2, :2])
    wanted = np.median(np.linalg.eigvalsh(samples[:, :2, :2]), axis=0)
    scale = np.diag(np.median(sigmas, axis=0))
    scale[:2, :2] = axes * np.sqrt(wanted.clip(0.0) / squares.clip(1e-30)) @ axes.T
    return scale @ shape @ scale.T
