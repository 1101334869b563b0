"""The problem that a search's table is solved for: one patch of ground, and a few turns over it.

The paper's criterion lets what is learnt of one place count for all, so over a wide prior its
optimum is to circle the mean. The table serves a patch, and the search moves it about.
"""

import math
from dataclasses import replace

import numpy as np

from fim_planner.model.belief import Belief
from fim_planner.model.sensor import nuisances
from fim_planner.scenario.problem import Scenario

_SIGMA = 0.4  # of the widest narrow belief
_TURNS = 2.0


def patch_scenario(scenario: Scenario) -> Scenario:
    """It does not depend on the belief, so one table serves a whole search."""
    prior, size = scenario.prior, scenario.prior.kinematic_size
    sigmas = [_SIGMA * scenario.widest_narrow] * 2 + [0.02 * scenario.aircraft.speed] * (size - 2)
    sigmas += [sigma for _, sigma in nuisances(scenario.sensors)]
    patch = Belief(prior.means[:1], np.diag(np.square(sigmas))[None], prior.moving)
    horizon = min(
        scenario.horizon, float(math.ceil(_TURNS * math.tau / scenario.aircraft.max_turn_rate))
    )
    return replace(
        scenario,
        prior=patch,
        horizon=horizon,
        start=None,
        solver=replace(scenario.solver, accuracy=scenario.solver.accuracy or "upwind"),
        goal=None,
        airspace=None,
        regions=(),
        wander=(),
        target_names=(),
    )


def table_scenario(scenario: Scenario) -> Scenario:
    """Return the problem that a scenario's table is for."""
    return patch_scenario(scenario) if scenario.is_search else scenario
