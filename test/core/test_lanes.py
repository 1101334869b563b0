"""Lanes, scored by a plain count of the cells within reach of the track."""

import cmath
import json
import math
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fim_planner import load_scenario
from fim_planner.mission.loop import Loop
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.airspace import clearances
from fim_planner.model.detection import Detection
from fim_planner.planning.airspace.escape import NO_LIMITS
from fim_planner.planning.coverage.dubins import shortest_length, ways_between
from fim_planner.planning.coverage.ground import Ground
from fim_planner.planning.coverage.laying import _cost_over, lay_lanes
from fim_planner.planning.coverage.layouts import layouts
from fim_planner.planning.coverage.ordering import Tour
from fim_planner.planning.coverage.settings import TOUR
from fim_planner.planning.coverage.stretches import stretches_of
from fim_planner.planning.coverage.swath import swath_of
from fim_planner.planning.search.forecast import forecast_step, path_cost
from fim_planner.planning.search.planner import SearchPlanner
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.settings import COST
from fim_planner.planning.search.sweeping import new_sweep
from fim_planner.planning.search.whole import plan_search
from fim_planner.planning.situation import Situation
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.search_mission import fly_search
from rigs import maps
from rigs.hills import hills_of

from helpers import sized

ANGLES, GAPS = st.floats(-math.pi, math.pi), st.complex_numbers(min_magnitude=0.1, max_magnitude=8)
AEROPLANE = {"speed": 16, "max_turn_rate": 0.3, "altitude": maps.ALTITUDE}
EVEN = np.ones((40, 40))


def scenario_of(folder, chances, **keys):
    return load_scenario(maps.search_of(folder, chances, **keys))


@settings(max_examples=200)
@given(GAPS, ANGLES, ANGLES)
def test_every_way_between_poses_arrives_and_is_flyable(gap, first, last):
    ways = ways_between(0j, first, gap, last, 1.0, 0.01)
    for way in ways:
        steps = np.diff(way, prepend=0)
        assert abs(way[-1] - gap) < 1e-4
        assert abs(steps[-1] / abs(steps[-1]) - cmath.exp(1j * last)) < 0.02
        assert np.abs(np.angle(steps[1:] / steps[:-1])).max() < 0.0101
    assert np.abs(np.diff(ways[0], prepend=0)).sum() == pytest.approx(
        shortest_length(gap, first, last, 1.0), rel=1e-3
    )


@pytest.mark.parametrize("width", [0.5, 1.0, 2.0, 5.0])
def test_a_turn_into_the_next_lane_has_its_known_length(width):
    bulb = math.pi + 4 * math.acos(min((2 + width) / 4, 1))
    assert shortest_length(1j * width, 0.0, math.pi, 1.0) == pytest.approx(bulb + max(width - 2, 0))


@pytest.mark.parametrize("seed", range(3))
def test_a_tours_worth_is_that_of_adding_up_its_legs(tmp_path, seed):
    scenario = scenario_of(tmp_path, maps.countryside(seed, 50), horizon=600)
    ground = Ground.of(Search(Situation.at_start(scenario)), swath_of(scenario))
    stretches = stretches_of(ground, [(ground, list(layouts(ground))[-seed])], NO_LIMITS)
    tour = Tour(ground, stretches, 0.0, NO_LIMITS.borders)
    first = tour.worth
    list(tour.improve(300, TOUR.heat))
    assert len({leg // 2 for leg in tour.legs}) == len(tour.legs)
    place, heading, flown, worth, before = 0j, 0.0, 0.0, 0.0, -9
    for leg in tour.legs:
        places, directions = stretches.along(leg // 2, leg % 2)
        gap, length = places[0] - place, stretches.lengths[leg // 2]
        way = shortest_length(gap, heading, cmath.phase(directions[0]), ground.swath.turn_radius)
        is_on_lane = leg - before == 2 - 4 * (leg % 2) and abs(gap) < 1.5 * ground.swath.width
        way = abs(gap) if is_on_lane else way + TOUR.turn_charge * ground.swath.width
        share = min((ground.length - flown) / (way + length), 1.0)
        when = min((flown + way + length / 2) / ground.length, 1.0) if share == 1 else 1.0
        worth += share * stretches.chances[leg // 2] * (1 - when / (1 + COST.failure))
        place, heading, flown, before = (
            places[-1],
            cmath.phase(directions[-1]),
            flown + way + length,
            leg,
        )
    assert first < tour.worth == pytest.approx(worth, rel=1e-3)


@pytest.mark.parametrize("seed", sized(range(10), quick=0, slow=3))
def test_lanes_beat_the_patterns_keep_their_promise_and_take_the_best_first(tmp_path, seed):
    chances = maps.countryside(seed)
    plan = plan_search(scenario_of(tmp_path, chances))
    seen, half = maps.seen(chances, plan.poses), len(plan.poses) // 2
    assert seen > max(maps.seen(chances, one(15e3)) for one in (maps.spiral, maps.lawnmower))
    assert plan.chance_of_hearing == pytest.approx(seen, abs=0.03)
    assert maps.seen(chances, plan.poses[:half]) > seen / 2
    assert (plan.times[-1], np.abs(plan.turn_rates).max() <= 0.5) == (1500, True)


@pytest.mark.parametrize("seed", sized(range(4), quick=2, slow=4))
def test_no_track_that_was_tried_is_better_than_the_one_laid(tmp_path, monkeypatch, seed):
    wide_turning = AEROPLANE | {"speed": 20, "max_turn_rate": 0.2}
    keys = {"aircraft": wide_turning, "wind": [5, 2], "horizon": 1000}
    scenario = scenario_of(tmp_path, maps.countryside(seed, 120), **keys)
    search = Search(Situation.at_start(scenario))
    ground, tried = Ground.of(search, swath_of(scenario)), []
    cost_of = _cost_over(search, ground)

    def noted(track):
        tried.append(cost_of(track))
        return tried[-1]

    def laid():
        yield (yield from lay_lanes(search, ground))

    monkeypatch.setattr(f"{lay_lanes.__module__}._cost_over", lambda *_: noted)
    *_, track = laid()
    assert cost_of(track) == min(tried) < max(tried)


def test_the_cost_of_a_path_is_the_mean_wait_and_a_charge_for_the_ground_that_it_misses(tmp_path):
    scenario = scenario_of(tmp_path, EVEN, horizon=1500)
    plan, step = plan_search(scenario), forecast_step(scenario)
    sweep = new_sweep(scenario, scenario.prior.as_clouds(), (0.0, 0.0), step)
    seen = [maps.seen(EVEN, plan.poses[plan.times <= time]) for time in range(50, 1500, 100)]
    missed = 1 - maps.seen(EVEN, plan.poses)
    assert path_cost(scenario, sweep, (plan.times, plan.poses), 1500.0) == pytest.approx(
        1500 * (1 - np.mean(seen) + COST.failure * missed), rel=0.05
    )


def test_lanes_are_laid_a_step_at_a_time_and_a_route_is_flown_meanwhile(tmp_path, monkeypatch):
    scenario = scenario_of(tmp_path, EVEN, horizon=1500)
    situation, planner = Situation.at_start(scenario), SearchPlanner(scenario)
    at_once = SearchPlanner(scenario).plan(situation)
    clock = SimpleNamespace(monotonic=count().__next__)  # each step takes one tick
    monkeypatch.setattr(f"{SearchPlanner.__module__}.time", clock)
    routes = []
    for _ in range(40):
        deadline = clock.monotonic() + 6.5
        routes.append(planner.plan(situation, deadline=deadline))
        assert clock.monotonic() - 1 < deadline
    assert all(len(route.waypoints) and not route.lanes for route in routes[:5])
    assert np.array_equal(routes[-1].lanes[1], at_once.lanes[1])


def test_lanes_over_even_ground_lie_edge_to_edge(tmp_path):
    plan = plan_search(scenario_of(tmp_path, EVEN, horizon=1500))
    assert maps.seen(EVEN, plan.poses) > 0.95 * 2 * maps.REACH * 15e3 / 1200**2


def test_a_camera_that_looks_far_ahead_weaves_and_sees_more_than_along_lanes(tmp_path, monkeypatch):
    view = {"azimuth": 0, "depression": 0.8, "half_angle": 0.6}
    camera = maps.CAMERA | {"field_of_view": view, "detection": {"range": 350}}
    aircraft = maps.MULTIROTOR | {"altitude": 80}
    keys = {"aircraft": aircraft, "sensors": [camera], "horizon": 400}
    scenario = scenario_of(tmp_path, np.ones((80, 80)), **keys)
    places = np.random.default_rng(0).uniform(-1200, 1200, (2000, 2)) @ [1, 1j]

    def seen():
        x, y, heading = plan_search(scenario).poses[::4].T
        ahead = (places[:, None] - x - 1j * y) * np.exp(-1j * heading)
        slant = np.hypot(abs(ahead), 80)
        cosine = (ahead.real * math.cos(0.8) + 80 * math.sin(0.8)) / slant
        return ((slant < 350) & (cosine > math.cos(0.6))).any(axis=1).mean()

    monkeypatch.setattr(f"{SearchPlanner.__module__}._falls_short", lambda _: True)
    weaving = seen()
    # With no difference of cost, lanes win.
    monkeypatch.setattr(f"{SearchPlanner.__module__}.path_cost", lambda *_: 1.0)
    assert weaving > 1.3 * seen()


def test_a_curved_lane_is_flown_with_a_steady_turn(tmp_path):
    distance = np.hypot(*np.mgrid[-39.5:40, -39.5:40])
    rates = plan_search(scenario_of(tmp_path, np.exp(-distance / 25))).turn_rates
    assert np.percentile(np.abs(np.diff(rates)), 90) < 0.01


def test_a_winding_trail_one_cell_wide_is_followed(tmp_path):
    chances, columns = np.zeros((200, 200)), np.arange(100, 200, 0.1)
    chances[columns.astype(int), (100 + 14 * np.sin((columns - 100) / 9)).astype(int)] = 1.0
    trail = chances.copy()
    chances += trail.sum() / chances.size
    plan = plan_search(scenario_of(tmp_path, chances, horizon=500))
    assert maps.seen(trail, plan.poses) > 0.95


def test_an_aeroplane_in_wind_holds_its_lanes_whatever_its_turn(tmp_path):
    chances = np.ones((70, 70))
    scenario = scenario_of(tmp_path, chances, aircraft=AEROPLANE, wind=[3, -3], horizon=1800)
    plan = plan_search(scenario)
    assert maps.seen(chances, plan.poses) > 0.8 * 2 * maps.REACH * 16 * 1800 / 2100**2


def test_a_camera_that_looks_aside_puts_its_picture_on_the_lanes(tmp_path):
    aside = maps.CAMERA | {
        "field_of_view": maps.VIEW | {"azimuth": 1.57, "depression": 1.0, "half_angle": 0.3}
    }
    scenario = scenario_of(tmp_path, EVEN, sensors=[aside])
    width = maps.ALTITUDE * (1 / math.tan(0.7) - 1 / math.tan(1.3))
    assert swath_of(scenario).width == pytest.approx(width, rel=0.03)
    assert plan_search(scenario).chance_of_hearing > 0.8 * width * 15e3 / 1200**2


@pytest.mark.parametrize("hilly", sized([False, True], quick=1, slow=2))
def test_lanes_keep_to_the_airspace_and_search_both_sides_of_a_wall(tmp_path, hilly):
    fence = [[-700, -700], [700, -700], [700, 700], [-700, 700]]
    keys = {
        "airspace": {
            "keep_in": fence,
            "keep_out": [[[100, -700], [160, -700], [160, 300], [100, 300]]],
        }
    }
    if hilly:
        hills_of(lambda x, y: 500 + 40 * np.sin(x / 300) * np.cos(y / 250)).write(
            tmp_path / "hills.asc"
        )
        keys |= {
            "terrain": {"file": "hills.asc", "clearance": 30},
            "aircraft": maps.MULTIROTOR | {"max_climb_rate": 3},
        }
    scenario = scenario_of(tmp_path, EVEN, horizon=2200, **keys)
    plan = plan_search(scenario)
    assert clearances(scenario.airspace.borders, plan.poses[:, :2].copy()).min() > 10
    assert maps.seen(EVEN, plan.poses) > 0.85


def test_a_long_mission_fits_an_autopilot_and_stays_on_its_lanes(cli, tmp_path):
    from shapely.geometry import LineString, MultiPoint

    path = maps.search_of(tmp_path, maps.countryside(1), origin=[47, 8])
    code, said, _ = cli(
        "plan", path, "--json", "--qgc-plan", tmp_path / "a.plan", "--plot", tmp_path / "a.png"
    )
    items = json.loads((tmp_path / "a.plan").read_text())["mission"]["items"]
    items = [item for item in items if "Altitude" in item]
    stops = load_scenario(path).origin.all_to_local(np.array([one["params"][4:6] for one in items]))
    poses = MultiPoint(np.array(json.loads(said)["poses"])[::7, :2])
    assert (code, len(items) < 400) == (0, True)
    assert max(map(LineString(stops).distance, poses.geoms)) < 4


@pytest.mark.slow
@pytest.mark.parametrize("readings", [1, 2, 4])
def test_in_flight_it_takes_a_second_look_and_goes_back_to_its_lanes(tmp_path, readings):
    camera = maps.CAMERA | {"rate": 1, "detection": {"probability": 0.5}, "false_alarms": 0.003}
    scenario = scenario_of(tmp_path, EVEN, horizon=1500, sensors=[camera])
    planner = OnlinePlanner(scenario, refined=True)
    loop, airframe, track = (
        Loop(scenario, planner),
        Disturbance(turn_lag=0.7).airframe(scenario),
        [],
    )
    deer = 0j
    for time in np.arange(0, 500, 0.5).tolist():
        rate = loop.steer(view := airframe.viewpoint(time))
        deer = complex(view.x, view.y) + 20 * cmath.exp(1j * view.heading) if time <= 100 else deer
        if time in range(100, 100 + readings):
            ray = np.array([deer.real - view.x, deer.imag - view.y, -80])
            loop.detect(Detection(time, 0, 0, ray / np.linalg.norm(ray)))
        if time == 140:
            loop.dismiss(0)  # which does nothing unless it was taken for the target
        airframe.step(rate, 0.5)
        track.append(airframe.pose)
    track, whole = np.array(track), plan_search(scenario)
    lanes = whole.poses
    assert np.abs(track[222:, :2] @ [1, 1j] - deer).min() < maps.REACH
    assert planner.plan.route.lanes
    assert maps.seen(EVEN, track) > 0.75 * maps.seen(EVEN, lanes[whole.times <= 500])
    astray = np.abs((track[-300:, :2] @ [1, 1j])[:, None] - lanes[:, :2] @ [1, 1j]).min(axis=1)
    assert np.median(astray) < 4


def test_the_live_chance_is_that_of_the_whole_plan(tmp_path):
    scenario = scenario_of(tmp_path, maps.countryside(4))
    planner = OnlinePlanner(scenario, refined=True)
    planner.steer(0.0, scenario.start)
    whole = plan_search(scenario).chance_of_hearing
    assert planner.plan.prospects.hearing == pytest.approx(whole, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("refined", [True, False])
def test_searches_along_lanes_find_their_targets_despite_false_alarms(tmp_path, refined):
    from fim_planner import solve_table

    chances = maps.countryside(2, 40)
    scenario = scenario_of(tmp_path, chances, horizon=2500, sensors=[maps.CAMERA | {"rate": 2}])
    world, table = (
        Disturbance(turn_lag=1.0, faults=Faults(false_alarms=0.01)),
        solve_table(scenario),
    )
    errors = [
        fly_search(scenario, OnlinePlanner(scenario, table, refined=refined), seed, world).errors[0]
        for seed in range(3)
    ]
    assert np.max(errors) < 20
