"""Whole searches: their plans, their promises and their finds."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from fim_planner import InputError, load_scenario, load_table, plan_flight, solve_table
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.aircraft import GRAVITY
from fim_planner.model.belief import ELLIPSE_95
from fim_planner.planning.mode import Mode
from fim_planner.planning.search.planner import SearchPlanner
from fim_planner.planning.situation import Situation
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.search_mission import STEP, fly_search
from fim_planner.table.cache import cached_table
from fim_planner.table.patch import table_scenario
from rigs.swings import swings

from helpers import (
    CAMERA,
    DATA,
    FIELD,
    FINDER,
    GOAL,
    gaussian,
    python,
    searching,
    write,
)


def searches(scenario, runs, disturbance=None):
    for seed in range(runs):
        yield fly_search(scenario, OnlinePlanner(scenario), seed, disturbance)


def test_a_search_rolls_no_faster_than_it_can(scenario_of):
    scenario = scenario_of(FIELD, CAMERA)
    scenario = replace(scenario, aircraft=replace(scenario.aircraft, max_roll_rate=0.15))
    controls = SearchPlanner(scenario).plan(Situation.at_start(scenario)).controls
    banks = np.arctan(20 * controls.turn_rates / GRAVITY)
    assert 0.1 < np.abs(np.diff(banks) / np.diff(controls.times)[:-1]).max() <= 0.15


@pytest.mark.slow
def test_the_demos_search_swings_under_twice_a_minute():
    flights = [one.turn_rates for one in searches(load_scenario("jammer"), 8)]
    minutes = sum(map(len, flights)) * STEP / 60
    assert sum(swings(rates, 0.15) for rates in flights) < 2 * minutes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sensor", "horizon"), [(FINDER, 110), (CAMERA, 150)], ids=["finder", "camera"]
)
def test_the_chances_are_what_missions_then_show(scenario_of, sensor, horizon):
    scenario = scenario_of(FIELD, sensor, GOAL, horizon=horizon)
    plan = plan_flight(scenario)
    assert (plan.times[0], plan.times[-1]) == (0.0, pytest.approx(horizon))
    assert 0.1 < plan.chance_of_fix < plan.chance_of_hearing < 0.95
    outcomes = list(searches(scenario, runs := 200))
    for promised, shown in (
        (plan.chance_of_hearing, np.mean([run.heard for run in outcomes])),
        (plan.chance_of_fix, np.mean([np.isfinite(run.times[0]) for run in outcomes])),
    ):
        luck = 2 * math.sqrt(promised * (1 - promised) / runs)  # at most 0.07
        assert shown == pytest.approx(promised, abs=0.05 + luck)


def test_a_goal_that_cannot_be_reached_has_no_chance(scenario_of):
    scenario = scenario_of(FIELD, FINDER, "goal: {radius: 0.05}")
    plan = plan_flight(scenario)
    assert plan.chance_of_hearing > 0.95
    assert plan.chance_of_fix == 0.0


@pytest.mark.slow
def test_targets_are_found_in_a_world_with_lag_wind_and_outliers(scenario_of):
    scenario = scenario_of(f"[{FIELD}, {FIELD}]", FINDER, GOAL, horizon=900)
    outcomes = list(searches(scenario, 4, Disturbance(1.0, (3.0, -2.0), faults=Faults(junk=0.08))))
    assert np.mean([run.times.max() for run in outcomes]) < 400
    assert np.max([run.errors for run in outcomes]) < 1.5 * 25


@pytest.mark.parametrize("policy", ["refined", "bang_bang"])
@pytest.mark.parametrize("sigma", [30, 500])
def test_it_flies_straight_toward_a_belief_that_is_far_off(scenario_of, policy, sigma):
    scenario = scenario_of(
        f"{{mean: [2e4, 3e3], covariance: [[{sigma**2}, 0], [0, {sigma**2}]]}}", CAMERA, horizon=300
    )
    plan = plan_flight(scenario, cached_table(scenario), policy=policy)
    assert (
        math.dist(plan.poses[-1, :2], (2e4, 3e3)) < math.dist(scenario.start[:2], (2e4, 3e3)) - 5980
    )
    assert plan.chance_of_hearing == (0.0 if sigma == 500 else None)


def test_an_area_is_not_far_off_from_its_own_edge(scenario_of):
    scenario = scenario_of("{area: [[0, 0], [15e3, 0], [15e3, 12e3], [0, 12e3]]}", FINDER, GOAL)
    assert SearchPlanner(scenario).plan(Situation.at_start(scenario)).mode is Mode.SEARCH


def distances_from(scenario, position):
    """Return those along the first route, if the first target is in contact."""
    first, *others = scenario.prior.as_clouds()
    belief = replace(scenario.prior, clouds=(replace(first, heard=True), *others))
    situation = replace(Situation.at_start(scenario), belief=belief, pose=(0.0, 0.0, 0.0))
    controls = SearchPlanner(scenario).plan(situation).controls
    return np.hypot(*(situation.poses(controls.times, controls.turn_rates)[:, :2] - position).T)


def test_a_contact_is_closed_in_on_before_the_other_targets_are_sought(scenario_of):
    behind = "{mean: [-400, 0], covariance: [[40000, 0], [0, 40000]]}"
    ahead = "{area: [[500, -1500], [4000, -1500], [4000, 1500], [500, 1500]]}"
    scenario = scenario_of(f"[{behind}, {ahead}, {ahead}]", FINDER, "goal: {radius: 15}")
    distances = distances_from(scenario, (-400, 0))
    assert distances[: distances.argmin()].max() < 600
    assert distances.min() < 200


def test_a_range_sensor_does_not_wait_far_off_for_the_last_few_percent(scenario_of):
    nearly_fixed = "{mean: [0, 1500], covariance: [[100, 0], [0, 165]]}"  # a radius of 31 m
    sensor = "{type: range, rate: 1, noise: 20, offset_sigma: 12}"
    scenario = scenario_of(nearly_fixed, sensor, "goal: {radius: 30}")
    assert distances_from(scenario, (0, 1500)).min() < 700


def test_a_wide_plan_prints_chances_and_exports_the_area_but_no_lucky_ellipse(cli, tmp_path):
    scenario = write(tmp_path, searching(FIELD, CAMERA, "origin: [47, 8]", horizon=120))
    exports = "--geojson", tmp_path / "a.json", "--qgc-plan", tmp_path / "a.plan"
    picture = (
        ("--plot", tmp_path / "a.svg") if python("-c", "import matplotlib").returncode == 0 else ()
    )
    code, out, _ = cli("plan", scenario, "--policy", "refined", *exports, *picture)
    plan = json.loads(cli("plan", scenario, "--policy", "refined", "--json")[1])
    assert code == 0
    assert f"chance of hearing  {plan['chance_of_hearing']:.0%}" in out
    assert "ellipse" not in out
    assert math.sqrt(ELLIPSE_95 * plan["covariance"][0][0]) > 500
    path, *others = json.loads((tmp_path / "a.json").read_text())["features"]
    assert path["properties"]["chance_of_fix"] == plan["chance_of_fix"]
    assert [
        (one["properties"]["name"], len(one["geometry"]["coordinates"][0])) for one in others
    ] == [("prior", 5)]
    assert len(json.loads((tmp_path / "a.plan").read_text())["mission"]["items"]) > 10
    assert not picture or "prior, searched" in (tmp_path / "a.svg").read_text()


def test_a_stored_table_still_serves_when_its_prior_turns_out_wide():
    scenario = load_scenario(DATA / "format_1.yaml")
    scenario = replace(scenario, prior=scenario.prior.with_position(np.zeros(2), 1e6 * np.eye(2)))
    plan = plan_flight(scenario, load_table(DATA / "format_1.npz"))
    assert plan.chance_of_hearing == 1.0
    assert plan.information_gain > 1.0


def test_one_table_serves_a_whole_search():
    scenario = load_scenario("herd")
    table = solve_table(scenario)
    narrower = table_scenario(
        scenario, replace(scenario.prior, covariances=scenario.prior.covariances / 1e4)
    )
    assert table.staleness(narrower) < 1e-6


def test_both_policies_fly_the_same_search_and_need_no_table(scenario_of):
    scenario = scenario_of(FIELD, FINDER, GOAL, horizon=100)
    one, other = (plan_flight(scenario, policy=policy) for policy in ("bang_bang", "refined"))
    assert np.array_equal(one.poses, other.poses)
    with pytest.raises(InputError, match="needs a table"):
        plan_flight(load_scenario("paper"))


def test_a_search_that_ends_before_its_table_has_come_keeps_to_the_target(scenario_of):
    planner = OnlinePlanner(scenario_of(FIELD, FINDER))
    planner.steer(0.0, (0.0, 0.0, 0.0))
    planner.believe(gaussian([0, 900], 400 * np.eye(2)), 0.0)
    rates = [planner.steer(time, (0.0, 0.0, 0.0)) for time in (30.0, 31.0)]
    assert rates[-1] > 0.0
    assert (planner.mode, planner.fault) == (Mode.APPROACH, "")


@pytest.mark.slow
def test_compare_sets_a_search_beside_tuned_patterns(cli, tmp_path):
    small = "{area: [[0, 0], [800, 0], [800, 600], [0, 600]]}"
    scenario = write(tmp_path, searching(small, FINDER, "goal: {radius: 40}", horizon=200))
    picture = (
        ("--plot", tmp_path / "a.png") if python("-c", "import matplotlib").returncode == 0 else ()
    )
    result = json.loads(cli("compare", scenario, "--runs", 3, "--json", *picture)[1])
    assert list(result["strategies"]) == ["refined", "bang_bang", "lawnmower", "likeliest"]
    assert all(summary["fixed"] == 1.0 for summary in result["strategies"].values())
    assert (
        min(result["strategies"][name]["time_over_pattern"] for name in result["patterns"]) == 1.0
    )
