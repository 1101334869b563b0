"""The frame that a table is solved in, and the symmetries that the problem has there.

The origin lies at the prior's mean and moves with it. The x axis lies along the prior's long axis
or, if the prior is round, along the wind.
"""

import math
from dataclasses import replace

import numpy as np

from fim_planner.model.belief import Belief, major_axis, rotation
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.symmetry import Symmetry

_TOLERANCE = 1e-6


def frame_angle(scenario: Scenario) -> float:
    """Return the direction of the frame's x axis."""
    if not _turns_with_the_map(scenario):
        return 0.0
    prior = scenario.prior
    smaller, larger = np.linalg.eigvalsh(prior.covariances[0, :2, :2])
    if larger - smaller > _TOLERANCE * larger:
        return major_axis(prior.covariances[0])
    wind_x, wind_y = np.subtract(scenario.wind, prior.centre_velocity)
    return math.atan2(wind_y, wind_x)


def in_frame(scenario: Scenario, angle: float) -> Scenario:
    """Return the same problem, stated in the frame. Its start is left behind."""
    prior, turn = scenario.prior, rotation(-angle)
    means = np.zeros_like(prior.means)
    kinematics = prior.means[:, : prior.kinematic_size]
    means[:, : prior.kinematic_size] = kinematics - kinematics.mean(axis=0)
    wind_x, wind_y = turn @ np.subtract(scenario.wind, prior.centre_velocity)
    centred = Belief(means, prior.covariances, prior.moving).mapped(prior.planar_map(turn))
    heights, (x, y) = scenario.heights, prior.centre
    if heights.terrain:
        heights = replace(heights, terrain=heights.terrain.moved(-x, -y))
    wind = float(wind_x), float(wind_y)
    return replace(scenario, prior=centred, wind=wind, start=None, heights=heights)


def anchor_of(scenario: Scenario) -> tuple[float, float, float] | None:
    """Return the x and y of the frame's origin, and the z flown there, if there is terrain."""
    x, y = scenario.prior.centre
    return (x, y, float(scenario.heights.flight_z(x, y))) if scenario.terrain else None


def _turns_with_the_map(scenario: Scenario) -> bool:
    """A user's sensor may care where north is, and so does the ground."""
    return not scenario.terrain and all(one.kind.turns_with_the_map for one in scenario.sensors)


def turns_freely(local: Scenario) -> bool:
    """Whether a table also serves when its prior's ellipse is rotated."""
    alone = local.prior.targets == 1 and not local.prior.moving
    return alone and _unchanged_by(local, -np.eye(2))


def find_symmetry(local: Scenario, headings: int) -> Symmetry:
    """Return the symmetries of a problem that is stated in its frame."""
    if not local.solver.symmetry or local.expectation.method == "monte_carlo":
        return Symmetry()
    balanced = all(sensor.mirror_symmetric for sensor in local.sensors)
    return Symmetry(
        half_turn=headings % 2 == 0 and _unchanged_by(local, -np.eye(2)),
        mirror=balanced and _unchanged_by(local, np.diag([1.0, -1.0])),
        # Turning a layer interpolates it linearly, which would spoil a higher order.
        rotation=local.solver.accuracy not in ("eno2", "weno5")
        and _unchanged_by(local, rotation(1.0)),
    )


def _unchanged_by(local: Scenario, matrix: Array) -> bool:
    wind = np.array(local.wind)
    return (
        _turns_with_the_map(local)
        and math.dist(matrix @ wind, wind) <= _TOLERANCE * local.aircraft.speed
        and _same(local.prior, local.prior.mapped(local.prior.planar_map(matrix)))
    )


def _same(one: Belief, other: Belief) -> bool:
    sigmas = np.sqrt(np.diagonal(one.covariances, axis1=1, axis2=2))
    scales = sigmas[:, :, None] * sigmas[:, None, :]
    return bool(
        np.all(np.abs(one.means - other.means) <= _TOLERANCE * sigmas)
        and np.all(np.abs(one.covariances - other.covariances) <= _TOLERANCE * scales)
    )
