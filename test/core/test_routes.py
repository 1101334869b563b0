"""Routes of waypoints: how they are flown, and what they cost."""

import math
from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from fim_planner import load_scenario
from fim_planner.model.aircraft import GRAVITY, fly
from fim_planner.model.errors import ERRORS, prior_variance
from fim_planner.model.hearing import predict
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.packed import unpack
from fim_planner.planning.coverage.dubins import shortest_length
from fim_planner.planning.search.annealing import Annealer
from fim_planner.planning.search.choosing import choose_route
from fim_planner.planning.search.cost import route_cost
from fim_planner.planning.search.forecast import swept
from fim_planner.planning.search.patterns import tours
from fim_planner.planning.search.route import Route
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.settings import CALM
from fim_planner.planning.situation import Situation

from helpers import CAMERA, FIELD, FINDER, GOAL

NEAR = "{mean: [600, 0], covariance: [[6400, 0], [0, 6400]]}"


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
    errors = np.diag([1 / prior_variance(one) for one in (ERRORS.delay, *[ERRORS.attitude] * 2)])
    information = block_diag(np.linalg.inv(unpack(closing.first[:, 0])[:3, :3]), errors)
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


@pytest.mark.parametrize("onward", [(9000, 0), (3000, 8000), (-9000, 0), (-2000, -9000)])
def test_a_closing_route_pays_for_the_shortest_way_on_with_its_turn(scenario_of, onward):
    search = first_search(scenario_of(NEAR, FINDER, GOAL))
    ahead = np.array([[2e4, 0.0]])

    def cost(places):
        critic = search.critic._replace(onward=np.array(places, float).reshape(-1, 2))
        return route_cost(critic, ahead, 1, math.inf)[0]

    alone = cost([])
    shares = np.diff([0.0, *search.critic.done[:-1, 0], 1.0])
    courses = np.arange(0, math.tau, 0.02)
    ways = [
        min(
            shortest_length(complex(*onward) - complex(x, y), nose, last, 100.0) for last in courses
        )
        for x, y, nose in poses_of_looks(search)
    ]
    assert cost([onward]) - alone == pytest.approx(shares @ ways / 20, abs=0.3)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_contact_is_rounded_toward_the_ground_that_is_still_to_search(scenario_of, side):
    area = [[x, side * y] for x, y in ((0, 2000), (3000, 2000), (3000, 5000), (0, 5000))]
    search = first_search(scenario_of(f"[{NEAR}, {{area: {area}}}]", FINDER, GOAL))
    fixed = np.argmax(choose_route(search, None, True, 0).progress[:, 0] > 0.9)
    assert (search.in_contact, search.unheard) == ([0], [1])
    assert side * search.critic.flown.looks["turn_rate"][:fixed].sum() > 0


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
