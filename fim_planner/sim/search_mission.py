"""One simulated search, until every target is fixed or the horizon has passed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fim_planner.mission.listener import Listener
from fim_planner.model.belief import ELLIPSE_95, semi_axes
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.receiver import Receiver, draw_targets

STEP = 0.5  # seconds
_STEPS_BETWEEN_CHECKS = 4

Steer = Callable[[float, Pose], float]


@dataclass(frozen=True, eq=False)
class SearchOutcome:
    poses: Array
    truth: Array
    """(targets, 2), at the end."""
    heard: bool
    """Whether every target was."""
    times: Array
    """When each target's ellipse first fitted within the goal, or infinity."""
    errors: Array
    """Of its estimate then, or NaN."""
    covered: Array
    """Whether the truth was in that ellipse."""


def fly_search(
    scenario: Scenario,
    listener: Listener,
    steer: Steer,
    seed: int | tuple[int, ...] | None,
    disturbance: Disturbance | None = None,
    watch: Callable[[float, Airframe, Array], None] | None = None,
) -> SearchOutcome:
    """`steer` may read the `listener`, which has seen each pose by then. `watch` sees the truth.

    With no seed, nothing is ever heard.
    """
    disturbance, random = disturbance or Disturbance(), np.random.default_rng(seed or 0)
    receiver = Receiver(scenario, draw_targets(scenario, random), random, disturbance.junk)
    airframe = Airframe(
        disturbance.motion(scenario), scenario.required_start(), disturbance.turn_lag
    )
    targets, altitude = scenario.prior.targets, scenario.aircraft.altitude
    times = np.full(targets, math.inf)
    errors = np.full(targets, math.nan)
    covered = np.zeros(targets, bool)
    poses, heard = [], set()
    for step in range(math.floor(scenario.horizon / STEP) + 1):
        time = step * STEP
        poses.append(airframe.pose)
        listener.see(time, airframe.pose, airframe.bank, altitude)
        readings = receiver.measure(airframe.viewpoint(time, altitude))
        for sensor, target, value in () if seed is None else readings:
            listener.hear(time, sensor, value, target)
            heard.add(target)
        truth = receiver.truth_at(time)[:, :2]
        for target in heard if step % _STEPS_BETWEEN_CHECKS == 0 else ():
            if times[target] == math.inf:
                mean, covariance = listener.estimator.targets[target].moments(time)
                if semi_axes(covariance)[0] <= scenario.fix_radius:
                    miss = mean[:2] - truth[target]
                    times[target], errors[target] = time, np.linalg.norm(miss)
                    covered[target] = miss @ np.linalg.solve(covariance[:2, :2], miss) <= ELLIPSE_95
        if watch:
            watch(time, airframe, truth)
        if np.isfinite(times).all():
            break
        airframe.step(steer(time, airframe.pose), STEP)
    return SearchOutcome(np.array(poses), truth, len(heard) == targets, times, errors, covered)
