"""One simulated search, until every target is fixed or the horizon has passed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fim_planner.mission.loop import Loop, Pilot
from fim_planner.model.belief import ELLIPSE_95
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.receiver import Receiver, draw_targets

STEP = 0.5  # seconds


@dataclass(frozen=True, eq=False)
class SearchOutcome:
    poses: Array
    truth: Array
    """(targets, 2), at the end."""
    heard: bool
    """Whether every target was."""
    times: Array
    """When the pilot was first told that each target is found, or infinity."""
    errors: Array
    """Of its estimate then, or NaN."""
    covered: Array
    """Whether the truth was in that ellipse."""
    turn_rates: Array
    """Those that were commanded."""
    fixes: Array
    """(targets, 2): each estimate at the time of its find, or NaN."""
    truth_at_fixes: Array
    """(targets, 2): each true position at that time, or NaN."""


def fly_search(
    scenario: Scenario,
    pilot: Pilot,
    seed: int | tuple[int, ...] | None,
    disturbance: Disturbance | None = None,
    watch: Callable[[Loop], None] | None = None,
    *,
    positions: Array | None = None,
) -> SearchOutcome:
    """With no seed, nothing is ever heard. `watch` is called after each step.

    The targets start at `positions` (targets, 2), or else are drawn from the prior.
    """
    disturbance, random = disturbance or Disturbance(), np.random.default_rng(seed or 0)
    unknowns = draw_targets(scenario, random)
    if positions is not None:
        unknowns[:, :2] = positions
    receiver = Receiver(scenario, unknowns, random, disturbance.faults)
    airframe = disturbance.airframe(scenario)
    loop, targets = Loop(scenario, pilot), scenario.prior.targets
    times = np.full(targets, math.inf)
    errors = np.full(targets, math.nan)
    covered = np.zeros(targets, bool)
    fixes, truth_at_fixes = np.full((2, targets, 2), math.nan)
    poses, rates, heard = [], [], set()
    for step in range(math.floor(scenario.horizon / STEP) + 1):
        time = step * STEP
        poses.append(airframe.pose)
        rates.append(turn_rate := loop.steer(viewpoint := airframe.viewpoint(time)))
        for detection in () if seed is None else receiver.measure(viewpoint):
            loop.detect(detection)
            heard.add(detection.target)
        truth = receiver.truth_at(time)[:, :2]
        for target in heard.intersection(scenario.found_targets(loop.belief)):
            if times[target] == math.inf:
                mean, covariance = loop.estimator.targets[target].posterior(time).moments
                fixes[target], truth_at_fixes[target] = mean[:2], truth[target]
                miss = mean[:2] - truth[target]
                times[target], errors[target] = time, np.linalg.norm(miss)
                covered[target] = miss @ np.linalg.solve(covariance[:2, :2], miss) <= ELLIPSE_95
        if watch:
            watch(loop)
        if np.isfinite(times).all():
            break
        airframe.step(turn_rate, STEP, pilot.climb_rate)
    return SearchOutcome(
        np.array(poses),
        truth,
        len(receiver.heard) == targets,
        times,
        errors,
        covered,
        np.array(rates),
        fixes,
        truth_at_fixes,
    )
