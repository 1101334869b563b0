"""Which problem a table is solved for.

A search reads no table. One with no goal ends once its belief is narrow, and a table steers from
then on. That belief is unknown beforehand, so the table is solved for a typical one: a Gaussian
over one patch of ground, with a horizon of a few turns.
"""

import math
from dataclasses import replace

import numpy as np

from fim_planner.model.belief import Belief
from fim_planner.model.sensor import nuisances
from fim_planner.scenario.problem import Scenario

_SIGMA = 0.4  # of the widest narrow belief
_TURNS = 2.0


def patch_scenario(scenario: Scenario, belief: Belief | None = None) -> Scenario:
    """Only a belief's velocity matters to it, so one table serves wherever a search ends."""
    prior, size = belief or scenario.prior, scenario.prior.kinematic_size
    sigmas = [_SIGMA * scenario.widest_narrow] * 2 + [0.02 * scenario.aircraft.speed] * (size - 2)
    error = scenario.terrain.error if scenario.terrain else 0.0
    sigmas += [sigma for _, sigma in nuisances(scenario.sensors, error)]
    patch = Belief(prior.means[:1], np.diag(np.square(sigmas))[None], prior.moving)
    horizon = min(
        scenario.horizon, float(math.ceil(_TURNS * math.tau / scenario.aircraft.max_turn_rate))
    )
    return replace(
        scenario.flattened,
        prior=patch,
        horizon=horizon,
        start=None,
        solver=replace(scenario.solver, accuracy=scenario.solver.accuracy or "upwind"),
        goal=None,
        airspace=None,
        wander=(),
        target_names=(),
    )


def table_scenario(scenario: Scenario, belief: Belief | None = None) -> Scenario:
    """Return the problem whose table serves a scenario, at its start or on a later belief."""
    belief, start = belief or scenario.prior, scenario.start
    if scenario.needs_search(belief):
        return patch_scenario(scenario, belief)
    if belief.moving:  # a table's frame moves with the target, and the ground does not
        scenario = scenario.flattened
    if belief is scenario.prior:
        return scenario
    if start is not None:  # it sets the grid's size, so it keeps its place beside the mean
        x, y = np.add(start[:2], belief.centre) - scenario.prior.centre
        start = float(x), float(y), start[2]
    return replace(scenario, prior=belief, start=start)
