"""The policy and the refinement."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fim_planner import InputError, load_scenario, plan_flight, solve_table
from fim_planner.model.belief import rotation
from fim_planner.planning.controls import Controls, follow_table
from fim_planner.planning.least_information import least_informative_flight
from fim_planner.planning.objective import evaluate
from fim_planner.planning.policy import place_table, table_rate
from fim_planner.planning.refinement import refine
from fim_planner.planning.situation import Situation
from fim_planner.table.cache import cached_table

from helpers import DATA, coarse, solved

BEST_KNOWN = json.loads((DATA / "best_known.json").read_text())


def rate_at(pose, time_to_go=60.0, name="paper"):
    scenario, table = solved(name)
    return table_rate(place_table(table, scenario), pose, 0.0, time_to_go, 1.0)


@pytest.mark.parametrize(
    ("policy", "mean", "worst"), [("bang_bang", 0.035, 0.15), ("refined", 0.005, 0.02)]
)
def test_flights_come_close_to_the_best_known(policy, mean, worst):
    shortfalls = []
    for name, rows in BEST_KNOWN.items():
        for row in rows:
            scenario = replace(load_scenario(name), start=tuple(row["start"]))
            gain = plan_flight(scenario, cached_table(scenario), policy=policy).information_gain
            shortfalls.append(row["best_gain"] - gain)
            assert policy == "bang_bang" or gain >= row["best_orbit_gain"] - 0.002
    assert np.mean(shortfalls) <= mean
    assert np.max(shortfalls) <= worst


@pytest.mark.parametrize("name", BEST_KNOWN)
def test_the_gain_of_flying_straight_matches_the_reference(name):
    row = BEST_KNOWN[name][0]
    situation = Situation.at_start(replace(load_scenario(name), start=tuple(row["start"])))
    times = situation.even_times(1.0)
    assert situation.assess(times, 0 * times[1:]).information_gain == pytest.approx(
        row["straight_gain"], abs=2e-3
    )


@given(st.floats(-1e7, 1e7), st.floats(-3000, 3000), st.floats(-100, 100), st.floats(-10, 500))
def test_every_rate_is_within_the_limit(x, y, heading, time_to_go):
    assert abs(rate_at((x, y, heading), time_to_go)[0]) <= 0.05


@given(st.floats(-2000, 2000), st.floats(10, 2000))
def test_the_policy_is_continuous_across_pi(x, y):
    assert rate_at((x, y, math.pi - 1e-7))[0] == pytest.approx(
        rate_at((x, y, 1e-7 - math.pi))[0], abs=1e-4
    )


def test_flying_straight_away_from_the_target_turns_hard():
    assert abs(rate_at((900.0, 0.0, 0.0), 120.0)[0]) == 0.05


def test_off_the_grid_it_turns_toward_the_target_and_says_so():
    assert rate_at((50_000.0, 0.0, 2.0)) == (0.05, False)
    assert rate_at((50_000.0, 0.0, -2.0)) == (-0.05, False)


@pytest.mark.parametrize("start", [(0, 0), (0, math.nan, 0), (math.inf, 0, 0)])
def test_a_bad_start_is_refused(start):
    with pytest.raises(InputError, match="start must be three finite numbers"):
        plan_flight(*solved("paper"), start=start)


def test_a_near_tie_on_a_ridge_does_not_rock_the_wings():
    scenario, table = solved("paper")
    situation, policy = Situation.at_start(scenario), place_table(table, scenario)
    rates = follow_table(situation, policy, times=situation.even_times(0.05)).turn_rates
    assert np.count_nonzero(np.abs(np.diff(rates)) > scenario.aircraft.max_turn_rate) <= 4


def test_a_straight_leg_does_not_rock_the_wings():
    scenario, table = solved("camera")
    plan = plan_flight(scenario, table, start=(-520, 5, 0))
    leg = plan.turn_rates[(plan.times[1:] > 3) & (plan.times[1:] < 13)]
    assert np.abs(leg).max() < 0.25 * scenario.aircraft.max_turn_rate


@given(st.floats(-3, 3), st.floats(-1e5, 1e5))
def test_one_table_serves_a_moved_and_turned_prior(angle, shift):
    scenario, table = solved("long_ellipse")
    turned = scenario.prior.mapped(rotation(angle))
    x, y = rotation(angle) @ scenario.start[:2] + shift
    moved = replace(
        scenario,
        prior=replace(turned, means=turned.means + shift),
        start=(x, y, scenario.start[2] + angle),
    )
    assert table.staleness(moved) < 1e-6
    assert plan_flight(moved, table).information_gain == pytest.approx(
        plan_flight(scenario, table).information_gain, abs=1e-3
    )


@pytest.mark.parametrize(
    "name", ["windy", "nose_camera", "pulse_timing", "moving_target", "five_tags", "a_optimal"]
)
def test_the_adjoint_gradient_matches_finite_differences(name):
    situation = Situation.at_start(load_scenario(name))
    objective = situation.objective(np.linspace(0.0, situation.end, 21))
    rates, gradient = np.random.default_rng(1).uniform(-0.1, 0.1, 20), np.empty(20)
    evaluate(objective, rates, gradient)
    ahead, behind = (
        np.array(
            [evaluate(objective, rates + way * step, np.empty(0)) for step in 1e-5 * np.eye(20)]
        )
        for way in (1, -1)
    )
    assert gradient == pytest.approx((ahead - behind) / 2e-5, abs=2e-3 * np.abs(gradient).max())


@pytest.mark.parametrize("name", ["beacon_offset", "a_optimal"])
def test_ipopt_agrees_with_the_refined_gain_and_cannot_better_it(name):
    shooting = pytest.importorskip("rigs.shooting", reason="CasADi is not installed")
    scenario, table = solved(name)
    plan = plan_flight(scenario, table, policy="refined")
    rival = shooting.Shooting(scenario, order=3, intervals=30)
    assert rival.score(*rival.path(plan.times, plan.turn_rates)) == pytest.approx(
        plan.metric_gain, abs=0.005
    )
    assert rival.best(list(rival.guesses(3)))[0] <= plan.metric_gain + 0.01


def test_over_a_long_horizon_refinement_still_loses_nothing():
    scenario = replace(load_scenario("windy"), horizon=840.0)
    table = solve_table(scenario)
    rough, fine = (plan_flight(scenario, table, policy=p) for p in ("bang_bang", "refined"))
    assert fine.information_gain >= rough.information_gain


@pytest.mark.parametrize("nudge", range(8))
def test_refinement_closes_the_gap_to_the_maximum_principle(nudge):
    """A start that is a micrometre away rounds differently, as another processor does."""
    scenario, table = solved("low_doppler")
    scenario = replace(scenario, start=tuple(np.add(scenario.start, (1e-6 * nudge, 0, 0))))
    plans = (plan_flight(scenario, table, policy=policy) for policy in ("bang_bang", "refined"))
    rough, fine = (
        Situation.at_start(scenario).optimality_gap(plan.times, plan.turn_rates) for plan in plans
    )
    assert 0.0 <= fine < min(0.05, rough / 5)


@pytest.mark.parametrize("way", [1, -1])
def test_a_plan_keeps_to_its_own_mirror_image(way):
    scenario, table = solved("paper")
    situation = Situation.at_start(replace(scenario, start=(-800.0, 0.0, 0.0)))
    policy = place_table(table, scenario)
    first = refine(situation, policy)
    second = refine(situation, policy, Controls(first.times, way * first.turn_rates))
    assert second.turned[-1] == pytest.approx(way * first.turned[-1], abs=0.1)
    assert abs(first.turned[-1]) > 1.0


def test_with_no_time_left_the_refinement_gives_the_table_flight():
    scenario, table = solved("low_doppler")
    situation = Situation.at_start(scenario)
    hurried = refine(situation, place_table(table, scenario), deadline=0.0)
    gain = situation.assess(hurried.times, hurried.turn_rates).information_gain
    assert gain == pytest.approx(plan_flight(scenario, table).information_gain, abs=0.05)


def test_a_target_that_no_sensor_can_see_still_gives_a_finite_plan():
    scenario = replace(coarse("nose_camera"), start=(9e6, 0.0, 0.0))
    plan = plan_flight(scenario, solve_table(scenario), policy="refined")
    assert np.isfinite(plan.poses).all()
    assert plan.information_gain == pytest.approx(0.0, abs=1e-3)


def test_the_least_informative_flight_leaves_along_a_ray():
    plan = least_informative_flight(load_scenario("paper"))
    x, y, heading = plan.poses[-10]
    assert plan.information_gain == pytest.approx(2.93, abs=0.01)
    assert math.remainder(heading - math.atan2(y, x), math.tau) == pytest.approx(0.0, abs=0.05)
