"""Searches: their cost, their plans, their promises, and the Navigator."""

import json
import math
from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from fim_planner import InputError, Navigator, load_scenario, load_table, plan_flight, solve_table
from fim_planner.mission.finds import Finds
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.aircraft import GRAVITY, fly
from fim_planner.model.belief import ELLIPSE_95
from fim_planner.model.hearing import predict
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.planning.mode import Mode
from fim_planner.planning.policy import place_table
from fim_planner.planning.search.annealing import Annealer
from fim_planner.planning.search.cost import route_cost
from fim_planner.planning.search.patterns import tours
from fim_planner.planning.search.planner import SearchPlanner
from fim_planner.planning.search.prospects import swept
from fim_planner.planning.search.route import Route
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.settings import CALM, COST
from fim_planner.planning.situation import Situation
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.receiver import Receiver
from fim_planner.sim.search_mission import STEP, fly_search
from fim_planner.table.cache import cached_table
from fim_planner.table.patch import table_scenario
from rigs.swings import swings

from helpers import DATA, ROOT, gaussian, python, searching, solved, write

FIELD = "{area: [[0, 0], [1600, 0], [1600, 1200], [0, 1200]]}"
FINDER = "{type: bearing, rate: 1, noise: 0.1, detection: {range: 350, probability: 0.8}}"
CAMERA = (
    "{type: line_of_sight, rate: 1, noise: 0.04, mount: body, "
    "field_of_view: {azimuth: 0, depression: 1.57, half_angle: 0.8}}"
)
GOAL = "goal: {radius: 25}"


@pytest.fixture
def scenario_of(tmp_path):
    return lambda *parts, **options: load_scenario(write(tmp_path, searching(*parts, **options)))


def first_search(scenario):
    return Search(Situation.at_start(scenario))


def poses_of_looks(search):
    looks = search.critic.flown.looks
    return np.column_stack(
        [looks["x"], looks["y"], np.arctan2(looks["nose_north"], looks["nose_east"])]
    )


def scored(search, waypoints):
    Annealer(search.critic, waypoints, (1.0, 1.0), None).cost(waypoints)
    return search.critic.done.copy(), Route.through(search, waypoints).controls


def searches(scenario, policy, runs, disturbance=None):
    table = cached_table(scenario)
    for seed in range(runs):
        planner = OnlinePlanner(scenario, table, refined=policy == "refined")
        yield fly_search(scenario, planner, seed, disturbance)


@given(st.integers(0, 1000), st.floats(-8, 8))
def test_a_route_is_flown_as_exact_arcs_are_within_the_limit(scenario_of, seed, wind):
    search = first_search(scenario_of(FIELD, FINDER, f"wind: [{wind:.3f}, 2]"))
    waypoints = np.random.default_rng(seed).uniform(0, 1500, (5, 2))
    route = Route.through(search, waypoints)
    poses = fly(
        search.scenario.motion,
        search.situation.pose,
        route.controls.times,
        route.controls.turn_rates,
    )
    looks = poses[search.pace.holds // 2 :: search.pace.holds]
    assert np.abs(route.controls.turn_rates).max() <= 0.2
    assert poses_of_looks(search)[:, :2] == pytest.approx(looks[:, :2], abs=0.1)
    reached = np.isfinite(route.arrivals)
    passed = poses[np.searchsorted(route.controls.times, route.arrivals[reached] - 1e-6), :2]
    assert reached[0]
    assert np.linalg.norm(passed - waypoints[reached], axis=1).max() < 3 * 100


def test_a_route_banks_by_the_ratio_and_rolls_no_faster_than_it_can(scenario_of):
    scenario = scenario_of(FIELD, CAMERA)
    slow = replace(scenario.aircraft, max_roll_rate=0.15, bank_ratio=1.3)
    search = first_search(replace(scenario, aircraft=slow))
    route = Route.through(search, np.array([[1300.0, 200], [500, 700], [1400, 1000]]))
    banks = np.arctan(1.3 * 20 * route.controls.turn_rates / GRAVITY)
    assert np.abs(np.diff(banks) / np.diff(route.controls.times)[1:]).max() <= 0.15
    assert np.abs(search.critic.flown.looks["turn_rate"]).max() == pytest.approx(
        np.abs(route.controls.turn_rates).max()
    )
    assert np.isfinite(route.arrivals).all()


def test_a_search_by_the_table_rolls_no_faster_than_it_can(scenario_of):
    scenario = scenario_of(FIELD, CAMERA)
    scenario = replace(scenario, aircraft=replace(scenario.aircraft, max_roll_rate=0.15))
    table = place_table(cached_table(scenario), scenario)
    controls = SearchPlanner(scenario).plan(Situation.at_start(scenario), table, 0.0).controls
    banks = np.arctan(20 * controls.turn_rates / GRAVITY)
    assert 0.1 < np.abs(np.diff(banks) / np.diff(controls.times)[:-1]).max() <= 0.15


@pytest.mark.parametrize("sensor", [FINDER, CAMERA], ids=["finder", "banked camera"])
def test_the_chance_of_hearing_is_that_of_each_reading_in_turn(scenario_of, sensor):
    scenario = scenario_of(FIELD, sensor)
    search = first_search(scenario)
    done, controls = scored(search, np.array([[1300.0, 200], [900, 700], [1400, 1000], [200, 900]]))
    times = np.arange(0.0, controls.times[-1])
    rates = controls.over(times)
    places, unheard = scenario.prior.regions[0].even_points(4000), 1.0
    for (x, y, heading), rate in zip(
        fly(scenario.motion, scenario.start, times, rates), rates, strict=False
    ):
        viewpoint = Viewpoint(0.0, x, y, 100.0, heading, bank=math.atan(20 * rate / GRAVITY))
        unheard = unheard * (1 - predict(scenario.sensor_records, 0, viewpoint, places).chances)
    poses = fly(scenario.motion, scenario.start, controls.times, controls.turn_rates)
    promised = swept(scenario, scenario.prior, [(controls.times, poses)])[2]
    assert promised[-1, 0] == pytest.approx(1 - unheard.mean(), abs=0.04)
    assert done[-1, 0] == pytest.approx(promised[-1, 0], abs=0.04)  # the cost takes longer steps


def misread(scenario, look, unknowns, delay=0.0, by_cosine=0.0, by_sine=0.0):
    """Return what was to be read so long before a look, on its arc, with a compass that is out."""
    heading = math.atan2(look["nose_north"], look["nose_east"]) - delay * look["turn_rate"]
    cos, sin = math.cos(heading), math.sin(heading)
    place = look["x"] - delay * 20 * cos, look["y"] - delay * 20 * sin
    heading += by_cosine * cos + by_sine * sin
    viewpoint = Viewpoint(0.0, *place, 100.0, heading, 20 * cos, 20 * sin)
    return predict(scenario.sensor_records, 0, viewpoint, unknowns)


@pytest.mark.parametrize(
    "sensor",
    [
        "{type: doppler, rate: 1, noise: 3, carrier_frequency: 4e8, offset_sigma: 100}",
        "{type: bearing, rate: 1, noise: 0.1, offset_sigma: 0.1}",
    ],
    ids=["doppler", "bearing"],
)
def test_each_places_covariance_is_the_inverse_of_its_own_information(scenario_of, sensor):
    scenario = scenario_of(
        "{mean: [600, 0], covariance: [[9e4, 0], [0, 4e4]]}", sensor, "goal: {radius: 0.1}"
    )
    search = first_search(scenario)
    scored(search, np.array([[500.0, 300], [900, -200], [300, 0]]))
    looks, closing = search.critic.flown.looks, search.critic.closing
    unknowns = np.column_stack([*closing.places[:2], np.zeros(len(closing.shares))])
    errors = np.diag(np.array([COST.delay_sigma, COST.compass_sigma, COST.compass_sigma]) ** -2)
    information = block_diag(scenario.caution * scenario.prior.information[0], errors)
    for look in looks:
        here = misread(scenario, look, unknowns)
        nudged = [misread(scenario, look, unknowns + d[:3], *d[3:]) for d in 1e-6 * np.eye(6)]
        slopes = np.hstack([one.means - here.means for one in nudged]) / here.noises[:, None] / 1e-6
        information = information + search.pace.step * slopes[:, None] * slopes[:, :, None]
    largest = np.linalg.eigvalsh(np.linalg.inv(information)[:, :2, :2])[:, 1]
    assert closing.goal / closing.progress == pytest.approx(largest, rel=1e-4)
    assert np.abs(looks["turn_rate"]).max() == pytest.approx(0.2)


@pytest.mark.parametrize(("sensor", "charge"), [(FINDER, CALM.swing / 0.2), (CAMERA, 0.0)])
def test_a_route_pays_for_a_swing_unless_turning_is_how_it_looks(scenario_of, sensor, charge):
    def cost(present_rate):
        search = Search(replace(Situation.at_start(scenario), turn_rate=present_rate))
        return Annealer(search.critic, hard_left, (1.0, 1.0), None).cost(hard_left)

    scenario, hard_left = scenario_of(FIELD, sensor), np.array([[-400.0, 900.0]])
    assert cost(-0.2) - cost(0.2) == pytest.approx(charge)


@cache
def critic_of(name):
    return first_search(load_scenario(name)).critic


@given(st.sampled_from(["jammer_fenced", "camera"]), st.integers(0, 10**6), st.floats(0.05, 0.99))
def test_a_limit_cuts_short_only_the_scoring_of_routes_that_cost_more(name, seed, share):
    critic, route = critic_of(name), np.random.default_rng(seed).uniform(-800, 800, (6, 2))
    cost, count = route_cost(critic, route, len(route), math.inf)
    assert route_cost(critic, route, len(route), 1.001 * cost) == (cost, count)
    assert share * cost < route_cost(critic, route, len(route), share * cost)[0] <= cost
    assert route_cost(critic, route, len(route), 0.0)[0] < cost


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_the_tours_of_a_few_places_are_the_shortest_there_are(seed, count):
    def length(order):
        return sum(map(math.dist, [start, *order], order))

    start, *places = np.random.default_rng(seed).uniform(-900, 900, (count + 1, 2))
    found = [length(order) for order in tours(start, np.array(places), 4)]
    assert found == pytest.approx(sorted(map(length, permutations(places)))[:4])


@pytest.mark.slow
def test_the_demos_search_swings_under_twice_a_minute():
    flights = [one.turn_rates for one in searches(load_scenario("jammer"), "refined", 8)]
    minutes = sum(map(len, flights)) * STEP / 60
    assert sum(swings(rates, 0.15) for rates in flights) < 2 * minutes


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["refined", "bang_bang"])
@pytest.mark.parametrize(
    ("sensor", "horizon"), [(FINDER, 110), (CAMERA, 150)], ids=["finder", "camera"]
)
def test_the_chances_are_what_missions_then_show(scenario_of, sensor, horizon, policy):
    scenario = scenario_of(FIELD, sensor, GOAL, horizon=horizon)
    plan = plan_flight(scenario, cached_table(scenario), policy=policy)
    assert (plan.times[0], plan.times[-1]) == (0.0, pytest.approx(horizon))
    assert 0.1 < plan.chance_of_fix < plan.chance_of_hearing < 0.95
    outcomes = list(searches(scenario, policy, runs := 200))
    for promised, shown in (
        (plan.chance_of_hearing, np.mean([run.heard for run in outcomes])),
        (plan.chance_of_fix, np.mean([np.isfinite(run.times[0]) for run in outcomes])),
    ):
        luck = 2 * math.sqrt(promised * (1 - promised) / runs)  # at most 0.07
        assert shown == pytest.approx(promised, abs=0.05 + luck)


def test_a_goal_that_cannot_be_reached_has_no_chance(scenario_of):
    scenario = scenario_of(FIELD, FINDER, "goal: {radius: 0.05}")
    plan = plan_flight(scenario, cached_table(scenario), policy="refined")
    assert plan.chance_of_hearing > 0.95
    assert plan.chance_of_fix == 0.0


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["refined", "bang_bang"])
def test_targets_are_found_in_a_world_with_lag_wind_and_junk(scenario_of, policy):
    scenario = scenario_of(f"[{FIELD}, {FIELD}]", FINDER, GOAL, horizon=900)
    outcomes = list(
        searches(scenario, policy, 4, Disturbance(1.0, (3.0, -2.0), faults=Faults(junk=0.08)))
    )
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
    assert SearchPlanner(scenario).plan(Situation.at_start(scenario), None).mode is Mode.SEARCH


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


def fly_navigator(navigator, scenario, truth, seconds, listening=True):
    airframe, modes = Airframe(scenario.motion, scenario.start, 0.7), []
    receiver, poses = Receiver(scenario, np.array(truth, float), np.random.default_rng(0)), []
    for time in np.arange(0.0, seconds, 0.5).tolist():
        rate = navigator.steer(1e9 + time, airframe.pose, airframe.bank, listening=listening)
        for heard in receiver.measure(airframe.viewpoint(time, scenario.heights.altitude)):
            navigator.measure(1e9 + time, heard.sensor, tuple(heard.value), heard.target)
        modes += [navigator.mode] * (navigator.mode not in modes[-1:])
        poses.append(airframe.pose)
        airframe.step(rate, 0.5)
    return modes, np.array(poses)


def test_with_a_goal_it_searches_closes_in_and_holds_and_the_same_calls_give_the_same_flight(
    scenario_of,
):
    scenario = scenario_of(FIELD, FINDER, GOAL)
    navigator = Navigator(scenario)
    modes, poses = fly_navigator(navigator, scenario, [[1200, 800]], 240)
    holding = "every target is found: holding"
    assert (modes[:3], modes[-1]) == (["searching", "closing in", holding], holding)
    assert "searching" not in modes[1:]  # though an ellipse that widens again is closed in on
    assert navigator.estimate().found
    assert navigator.chances() == (1.0, 1.0)
    assert np.linalg.norm(poses[-60:, :2] - (1200, 800), axis=1) == pytest.approx(120, abs=25)
    assert np.array_equal(
        fly_navigator(Navigator(scenario), scenario, [[1200, 800]], 240)[1], poses
    )


def test_with_no_goal_a_search_ends_in_the_refined_flight(scenario_of):
    scenario = scenario_of(FIELD, FINDER)
    navigator = Navigator(scenario)
    modes, _ = fly_navigator(navigator, scenario, [[700, 400]], 130)
    assert (modes[0], modes[-1]) == ("searching", "flying the refined plan")
    assert math.dist(navigator.estimate().mean, (700, 400)) < 10
    assert navigator.chances() is None


def test_on_a_narrow_belief_the_navigator_does_as_well_as_the_plan_promised():
    scenario, table = solved("low_doppler")
    navigator = Navigator(scenario, table=table)
    fly_navigator(navigator, scenario, [[20, -30]], 60)
    planned = plan_flight(scenario, table, policy="refined").covariance
    assert np.linalg.det(navigator.estimate().covariance) < 2 * np.linalg.det(planned)


def test_a_receiver_that_is_off_is_no_evidence(scenario_of):
    scenario, means = scenario_of(FIELD, FINDER, GOAL), []
    for listening in (False, True):
        fly_navigator(navigator := Navigator(scenario), scenario, [[9e3, 9e3]], 50, listening)
        means.append(navigator.estimate().mean)
    assert means[0] == pytest.approx([800, 600])
    assert math.dist(*means) > 100


def test_the_navigator_names_bad_input_and_goes_on(scenario_of):
    navigator = Navigator(scenario_of(FIELD, FINDER, GOAL))
    with pytest.raises(InputError, match="must follow a steer"):
        navigator.measure(0.0, 0, (0.1,))
    navigator.steer(5.0, (0, 0, 0))
    for call, message in (
        (lambda: navigator.steer(6.0, (0, math.nan, 0)), "must be finite"),
        (lambda: navigator.steer(4.0, (0, 0, 0)), "must not go back"),
        (lambda: navigator.steer(6.0, (0, 0)), "three numbers"),
        (lambda: navigator.measure(5.0, 0, (math.inf,)), "not finite"),
        (lambda: navigator.measure(5.0, 0, (1.0, 2.0)), "reads 1 number"),
        (lambda: navigator.measure(5.0, 1, (1.0,)), "sensor 1 is not one"),
        (lambda: navigator.estimate(-1), "target -1 is not one"),
        (lambda: Navigator(load_scenario("paper"), "refine"), "did you mean 'refined'"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    assert abs(navigator.steer(5.5, (10, 0, 0))) <= 0.2


def test_each_find_is_announced_once_and_withdrawn_when_it_is_contradicted(scenario_of):
    finds = Finds(scenario_of(FIELD, FINDER, GOAL))
    beliefs = [(5, 50), (5, 9), (15, 11), (5, 8), (5, 40), (5, 4), (90, 4)]
    news = [finds.news(gaussian([x, 7], sigma**2 * np.eye(2))) for x, sigma in beliefs]
    assert [[one.text for one in some] for some in news] == [
        [],
        ["found target 0 at x 5 m, y 7 m, to within 22 m"],
        [],
        [],
        ["withdrawn: target 0 at x 5 m, y 7 m, as its ellipse has grown to 98 m"],
        ["found target 0 at x 5 m, y 7 m, to within 10 m"],
        [
            "withdrawn: target 0 at x 5 m, y 7 m, as the estimate has moved 85 m from there",
            "found target 0 at x 90 m, y 7 m, to within 10 m",
        ],
    ]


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


@pytest.mark.slow
def test_the_navigators_example_finds_its_target():
    done = python(ROOT / "examples/navigator.py", check=True)
    assert float(done.stdout.split()[-3]) < 45
