"""Many targets: the order of the tour, and a whole search for wandering tags."""

from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import minimize

from fim_planner import plan_flight
from fim_planner.mission.online import OnlinePlanner
from fim_planner.planning.search.patterns import lengths
from fim_planner.planning.search.tour import shortest_tour
from fim_planner.sim.search_mission import fly_search

from helpers import GOAL

START = np.zeros(2)


@pytest.mark.parametrize("count", range(1, 9))
def test_a_tour_is_as_short_as_the_best_of_all_orders(count):
    stops = np.random.default_rng(count).uniform(-1000, 1000, (count, 2))
    best = lengths(START, stops[np.array(list(permutations(range(count))))]).min()
    assert lengths(START, stops[shortest_tour(START, stops).order]) == pytest.approx(best)


def test_a_tour_of_the_most_targets_visits_each_once_and_never_grows():
    stops = np.random.default_rng(0).uniform(0, 1000, (64, 2))
    order = shortest_tour(START, stops).order
    assert sorted(order) == list(range(64))
    again = stops[order][shortest_tour(START, stops[order]).order]
    # The shortest path through n random points of an area A is about 0.76 √(n A) long.
    assert lengths(START, again) <= lengths(START, stops[order]) < 1.2 * 0.76 * 8 * 1000


@pytest.mark.parametrize("seed", range(4))
def test_a_close_enough_tour_is_nearly_as_short_as_convex_programs_over_all_orders(seed):
    stops, radius = np.random.default_rng(seed).uniform(-1000, 1000, (4, 2)), 200.0

    def shortest(centres):
        def room(flat):
            return radius**2 - ((flat.reshape(-1, 2) - centres) ** 2).sum(axis=1)

        def length(flat):
            return lengths(START, flat.reshape(-1, 2))

        return minimize(length, centres.ravel(), constraints={"type": "ineq", "fun": room}).fun

    order, points = shortest_tour(START, stops, radius)
    assert np.linalg.norm(points - stops[order], axis=1).max() <= radius + 1e-6
    best = min(shortest(stops[list(one)]) for one in permutations(range(4)))
    assert lengths(START, points) == pytest.approx(best, rel=0.02)


def test_a_target_that_cannot_be_fixed_does_not_hold_up_the_others(scenario_of):
    prior = "{{mean: [{}, 0], covariance: [[6400, 0], [0, 6400]]{}}}"
    restless, still = prior.format(300, ", wander: {sigma: 30, time: 1}"), prior.format(2500, "")
    finder = "{type: bearing, rate: 1, noise: 0.15, detection: {range: 500}}"
    scenario = scenario_of(f"[{restless}, {still}]", finder, "goal: {radius: 25}", horizon=500)
    assert np.isfinite(fly_search(scenario, OnlinePlanner(scenario), 0).times).tolist() == [0, 1]


def test_a_plan_goes_past_every_target_and_promises_no_fix_of_one_that_is_too_far(scenario_of):
    def plan(horizon):
        priors = [f"{{mean: [{x}, 0], covariance: [[6400, 0], [0, 6400]]}}" for x in xs]
        camera = "{type: line_of_sight, rate: 1, noise: 0.04, detection: {range: 300}}"
        return plan_flight(scenario_of(f"[{', '.join(priors)}]", camera, GOAL, horizon=horizon))

    xs = [400, 900, 1400, 2400, 3400]
    whole = plan(400)
    assert all(np.hypot(*(whole.poses[:, :2] - (x, 0)).T).min() < 250 for x in xs)
    assert whole.chance_of_fix > 0.9
    assert plan(130).chance_of_fix < 0.1


@pytest.mark.slow
def test_wandering_tags_are_found_in_about_the_time_of_one_tour(scenario_of):
    tag = "{area: [[0, 0], [2500, 0], [2500, 2500], [0, 2500]], wander: {sigma: 16, time: 100}}"
    finder = "{type: bearing, rate: 1, noise: 0.15}"
    scenario = scenario_of(f"[{', '.join(8 * [tag])}]", finder, "goal: {radius: 35}", horizon=900)
    start, seconds, tours, wrong = np.array(scenario.start[:2]), 0.0, 0.0, 0
    for seed in range(4):
        planner = OnlinePlanner(scenario)
        outcome = fly_search(scenario, planner, seed)
        seconds += outcome.times.max()
        tours += lengths(start, outcome.truth[shortest_tour(start, outcome.truth).order])
        wrong += np.count_nonzero(outcome.errors > 35)
        assert len(planner.finds.found) == 8
    assert seconds < 1.3 * tours / scenario.aircraft.speed
    assert wrong <= 2
