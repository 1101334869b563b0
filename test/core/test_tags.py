"""The scenario `twenty_tags`, and what its benchmark needs of the simulator."""

import numpy as np
import pytest

from fim_planner import load_scenario
from fim_planner.mission.online import OnlinePlanner
from fim_planner.sim.search_mission import fly_search
from tags import PUBLISHED_POSITIONS

from helpers import FIELD, FINDER, GOAL


def test_twenty_tags_has_the_published_wander_and_a_goal_that_is_as_strict():
    scenario = load_scenario("twenty_tags")
    assert scenario.prior.targets == len(PUBLISHED_POSITIONS) == 20
    assert scenario.wander_rates == pytest.approx(2.5)
    largest_variance = scenario.goal**2 / (-2 * np.log(0.05))
    assert largest_variance**2 < 2e4


def test_a_search_can_be_given_its_targets_and_reports_each_fix(scenario_of):
    scenario, positions = scenario_of(FIELD, FINDER, GOAL, horizon=200), np.array([[300.0, 250.0]])
    outcome = fly_search(scenario, OnlinePlanner(scenario), 0, positions=positions)
    assert outcome.truth_at_fixes == pytest.approx(positions)
    assert np.linalg.norm(outcome.fixes - positions, axis=1) == pytest.approx(outcome.errors)
    assert outcome.errors[0] < scenario.goal
