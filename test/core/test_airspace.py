"""Airspaces: their files, their geometry, the guard, and plans that go round."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely.geometry import Point

from fim_planner import InputError, Navigator, load_scenario, plan_flight
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.airspace import clearances
from fim_planner.model.geodesy import LocalFrame
from fim_planner.planning.airspace.escape import NO_LIMITS
from fim_planner.planning.airspace.guard import Action, Guard
from fim_planner.planning.objective import evaluate
from fim_planner.planning.situation import Situation
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.search_mission import fly_search
from fim_planner.table.cache import cached_table
from rigs import airspaces
from rigs.airspaces import least_clearance

from helpers import SMALL, python, searching, sized, write

POLICIES = pytest.mark.parametrize("policy", ["bang_bang", "refined"])
BOX = "[[-600, -500], [700, -500], [700, 600], [-600, 600]]"
# A wall with wings, whose hollow faces the start.
CUP = "[[-900, -500], [-500, -500], [-500, 500], [-900, 500], [-900, 420], [-580, 420], [-580, -420], [-900, -420]]"  # noqa: E501
NO_CIRCLES = np.empty((0, 4))
FRAME = LocalFrame(47.0, 8.0)


@pytest.fixture
def fenced(tmp_path):
    def load(airspace, start="[-200.0, 50.0, 1.0]", horizon=30):
        text = SMALL.replace("[-200.0, 50.0, 1.0]", start).replace("30.0", str(horizon))
        return load_scenario(write(tmp_path, f"{text}origin: [47, 8]\nairspace: {airspace}\n"))

    return load


def flown(scenario, policy, seconds, lag=1.0, wind=(2.0, -2.0)):
    """Return the path of a Navigator that hears nothing, and whether its guard ever acted."""
    navigator, motion = Navigator(scenario, policy), Disturbance(lag, wind).motion(scenario)
    airframe, poses, guarded = Airframe(motion, scenario.start, lag), [], False
    for time in np.arange(0.0, seconds, 0.5).tolist():
        poses.append(airframe.pose)
        airframe.step(navigator.steer(time, airframe.pose, listening=False), 0.5)
        guarded |= navigator.guarding
    return np.array(poses), guarded


@given(st.integers(0, 10_000))
def test_clearance_is_shapelys_distance_inside_and_negative_outside(seed):
    airspace = airspaces.random_world(seed).scenario.airspace
    points = np.random.default_rng(seed).normal(0, 500, (40, 2))
    for point, ours in zip(map(Point, points), clearances(airspace.borders, points), strict=True):
        theirs = airspace.shape.boundary.distance(point)
        if airspace.shape.contains(point):
            assert min(ours, 1e6) == pytest.approx(
                min(theirs, 1e6), abs=1.5
            )  # its circles have corners
        else:
            assert ours < 1.5


@POLICIES
@pytest.mark.parametrize(
    "seeds", sized([(0, 16), (16, 250), (250, 1000)], quick=1, slow=2), ids=str
)
def test_no_flight_leaves_a_random_airspace_in_an_unknown_wind_and_lag(policy, seeds):
    worlds = {seed: airspaces.random_world(seed) for seed in range(*seeds)}
    nearest = {
        seed: least_clearance(world.scenario.airspace, airspaces.fly(world, policy))
        for seed, world in worlds.items()
    }
    assert {seed: metres for seed, metres in nearest.items() if metres <= 0.0} == {}
    assert np.mean(np.array(list(nearest.values())) < 60) > 0.3  # so the borders did matter


@given(st.integers(0, 10_000), st.sampled_from([0.05, 0.5, 1.0]))
def test_the_guard_holds_against_wild_commands_and_noisy_poses(seed, step):
    scenario, _, disturbance = airspaces.random_world(seed)
    random, limit = np.random.default_rng(seed), scenario.aircraft.max_turn_rate
    airframe = Airframe(disturbance.motion(scenario), scenario.start, disturbance.turn_lag)
    guard, poses, wanted = Guard(scenario), [], 0.0
    for time in np.arange(0.0, 200.0, step).tolist():
        if random.random() < step / 6:
            wanted = limit * random.choice([-1.0, 0.0, 0.0, 1.0])
        seen = tuple((airframe.pose + random.normal(0, (0.2, 0.2, 0.005))).tolist())
        rate = guard.protect(time, seen, wanted, NO_CIRCLES)
        assert abs(rate) <= limit
        assert (guard.action is Action.PASSED) == (rate == wanted)
        airframe.step(rate, step)
        poses.append(airframe.pose)
    assert least_clearance(scenario.airspace, np.array(poses)) > 0.0


@POLICIES
def test_a_plan_and_its_flight_go_round_a_concave_zone(fenced, policy):
    scenario = fenced(f"{{keep_out: [{CUP}]}}", "[-1500, 20, 0]", horizon=150)
    plan = plan_flight(scenario, cached_table(scenario), policy=policy)
    for path, step in (
        (plan.poses, np.diff(plan.times).max()),
        (flown(scenario, policy, 150)[0], 0.5),
    ):
        assert least_clearance(scenario.airspace, path) > 0.0
        arrival = np.flatnonzero(np.hypot(*path[:, :2].T) < 250)[0] * step
        assert arrival < 1.3 * (770 + 400 + 707 - 250) / 20  # by the corners


@POLICIES
def test_a_wide_airspace_costs_a_plan_nothing(fenced, policy):
    scenario = fenced("{keep_in: {centre: [0, 0], radius: 5000}}")
    table = cached_table(scenario)
    free = plan_flight(replace(scenario, airspace=None), table, policy=policy)
    gain = plan_flight(scenario, table, policy=policy).information_gain
    assert gain == pytest.approx(free.information_gain, abs=0.03)


@POLICIES
@pytest.mark.parametrize(
    ("airspace", "nearest"),
    [("{stand_off: 220}", 220), ("{keep_out: [[[-150, -9e3], [9e3, 0], [-150, 9e3]]]}", 150)],
    ids=["stand-off", "forbidden target"],
)
def test_it_stays_as_near_as_it_may_to_a_target_it_must_not_overfly(
    fenced, policy, airspace, nearest
):
    scenario = fenced(airspace, "[-700, 60, 0]", horizon=90)
    path, guarded = flown(scenario, policy, 300)
    distances = np.hypot(*path[:, :2].T)
    assert nearest < distances.min() < nearest + 100
    assert distances[100:].max() < 750
    assert guarded
    plan = plan_flight(scenario, cached_table(scenario), policy=policy)
    assert np.hypot(*plan.poses[:, :2].T).min() > nearest


@POLICIES
@pytest.mark.parametrize("heading", [0.0, 1.6, 3.1])
def test_from_outside_it_returns_by_a_short_way_and_stays(fenced, policy, heading):
    scenario = fenced(f"{{keep_in: {BOX}}}", f"[-1100, 400, {heading}]", horizon=120)
    path, _ = flown(scenario, policy, 150, wind=(0.0, 0.0))
    back = np.flatnonzero(clearances(scenario.airspace.borders, path[:, :2].copy()) > 0.0)[0]
    assert 0.5 * back < 500 / 20 + heading / 0.2 + 5
    assert least_clearance(scenario.airspace, path[back + 4 :]) > 0.0


def test_the_penalty_has_its_gradient(fenced):
    situation = Situation.at_start(
        fenced("{keep_in: {centre: [-100, 0], radius: 260}, stand_off: 90}")
    )
    objective = situation.objective(situation.even_times(1.0))
    rates, gradient = np.random.default_rng(0).uniform(-0.1, 0.02, 30), np.empty(30)
    value = evaluate(objective, rates, gradient)
    assert value < evaluate(objective._replace(limits=NO_LIMITS), rates, np.empty(0)) - 1.0
    nudged = [evaluate(objective, rates + 1e-7 * unit, np.empty(0)) for unit in np.eye(30)]
    assert gradient == pytest.approx((np.array(nudged) - value) / 1e-7, rel=1e-2, abs=1e-2)


@POLICIES
def test_a_search_finds_targets_on_both_sides_of_a_wall(tmp_path, policy):
    airspace = (
        "airspace: {keep_in: [[-700, -600], [2100, -600], [2100, 1700], [-700, 1700]],"
        " keep_out: [[[750, -700], [850, -700], [850, 800], [750, 800]]]}\ngoal: {radius: 30}"
    )
    field = "{area: [[0, 0], [1600, 0], [1600, 1000], [0, 1000]]}"
    finder = "{type: bearing, rate: 1, noise: 0.1, detection: {range: 400}}"
    scenario = load_scenario(write(tmp_path, searching(field, finder, airspace)))
    table = cached_table(scenario)
    plan = plan_flight(scenario, table, policy=policy)
    assert least_clearance(scenario.airspace, plan.poses) > 0.0
    assert plan.chance_of_hearing > 0.9
    for seed in range(4):
        planner = OnlinePlanner(scenario, table, refined=policy == "refined")
        outcome = fly_search(scenario, planner, seed, Disturbance(1.5, (2.0, 3.0)))
        assert least_clearance(scenario.airspace, outcome.poses) > 0.0
        assert outcome.times[0] < 400


@pytest.mark.parametrize(
    ("airspace", "message"),
    [
        (
            "{keep_in: [[0, 0], [900, 900], [900, 0], [0, 900]]}",
            "keep_in: the polygon crosses itself",
        ),
        (
            f"{{keep_out: [{BOX}, [[0, 0], [9, 9], [9, 0], [0, 9]]]}}",
            r"keep_out\[1\]: the polygon cr",
        ),
        ("{keep_in: [[0, 0], [9000, 0], [9000, 200], [0, 200]]}", "too small to turn in.*263 m"),
        (f"{{keep_in: {BOX}, keep_out: {BOX}}}", "no place is inside"),
        ("{keep_in: {radius: 500}}", "needs one 'centre'"),
        ("{standoff: 5}", "did you mean 'stand_off'"),
        ("{file: missing.plan}", "missing.plan: cannot be read"),
    ],
)
def test_a_bad_airspace_is_refused_by_name(fenced, airspace, message):
    with pytest.raises(InputError, match=rf"scenario.yaml:11: airspace.*{message}"):
        fenced(airspace)


@pytest.mark.parametrize(
    ("airspace", "message"),
    [
        ("{keep_out: {centre: [-200, 0], radius: 90}}", "40.0 m inside a keep_out"),
        ("{keep_out: [[-300, 0], [0, 0], [0, 60], [-300, 60]]}", "10.0 m inside a keep_out"),
        ("{keep_in: [[0, -900], [900, 0], [0, 900]]}", "200.0 m outside a keep_in"),
    ],
)
def test_no_flight_is_planned_from_outside_the_airspace(fenced, cli, tmp_path, airspace, message):
    scenario = fenced(airspace)
    code, _, said = cli("plan", tmp_path / "scenario.yaml", "--qgc-plan", tmp_path / "a.plan")
    assert (code, message in said, (tmp_path / "a.plan").exists()) == (2, True, False)
    with pytest.raises(InputError, match=f"the start, at x -200 m, y 50 m, is {message}"):
        plan_flight(scenario, cached_table(scenario))


def test_each_start_of_a_fleet_must_be_in_the_airspace(cli, tmp_path):
    fleet = "fleet: [{name: a, start: [0, 0, 0]}, {name: b, start: [900, 0, 3]}]\ngoal: {radius: 9}"
    text = SMALL.replace("start: [-200.0, 50.0, 1.0]", fleet) + f"airspace: {{keep_in: {BOX}}}"
    code, _, said = cli("plan", write(tmp_path, text))
    assert (code, "the start of 'b'" in said) == (2, True)


@POLICIES
def test_a_fence_narrower_than_the_guards_cushion_is_planned_in(cli, tmp_path, policy):
    text = """\
aircraft: {kind: multirotor, speed: 0.5, max_turn_rate: 1, altitude: 10}
horizon: 20
start: [0, 0, 0]
sensors: [{type: signal_strength, rate: 1, noise: 4, offset_sigma: 100}]
prior: {mean: [0, 0], covariance: [[250000, 0], [0, 250000]]}
airspace: {keep_in: [[-5, -4], [5, -4], [5, 4], [-5, 4]], margin: 1, turn_lag: 0.3}
"""
    code, said, _ = cli("plan", write(tmp_path, text), "--policy", policy, "--json")
    assert code == 0
    assert (np.abs(json.loads(said)["poses"])[:, :2] < [5, 4]).all()


def feature(corners, **properties):
    ring = [FRAME.to_global(*corner)[::-1] for corner in [*corners, corners[0]]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


@pytest.mark.parametrize("option", ["--qgc-plan", "--geojson"])
def test_an_exported_airspace_reads_back(fenced, cli, tmp_path, option):
    zones = "[{centre: [300, 300], radius: 80}, [[0, -400], [90, -400], [0, -300]]]"
    scenario = fenced(f"{{keep_in: {BOX}, keep_out: {zones}}}")
    assert cli("plan", tmp_path / "scenario.yaml", option, tmp_path / "fence.json")[0] == 0
    document = json.loads((tmp_path / "fence.json").read_text())
    if "features" in document:
        document["features"] = [
            f for f in document["features"] if "keep" in f["properties"]["name"]
        ]
    (tmp_path / "fence.json").write_text(json.dumps(document), encoding="utf-16")
    points = np.random.default_rng(0).normal(0, 400, (200, 2))
    again = clearances(fenced("{file: fence.json}").airspace.borders, points)
    assert again == pytest.approx(clearances(scenario.airspace.borders, points), abs=0.1)


def test_a_geojson_shape_is_kept_in_or_out_by_its_property_or_its_key_and_never_by_a_guess(
    fenced, tmp_path
):
    box = feature(json.loads(BOX))
    box["geometry"]["coordinates"] += feature([[0, 0], [0, 50], [50, 0]])["geometry"]["coordinates"]
    write(tmp_path, json.dumps(box), "a.geojson")
    points = np.array([[-300.0, 0.0], [10.0, 10.0], [-900.0, 0.0]])
    inside = clearances(fenced("{keep_in: a.geojson}").airspace.borders, points)
    assert inside == pytest.approx([300, -10, -300], abs=0.1)
    assert clearances(fenced("{keep_out: [a.geojson]}").airspace.borders, points)[2] > 299
    with pytest.raises(InputError, match="feature 1 does not say what it is"):
        fenced("{file: a.geojson}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "is not JSON"),
        ("[1, 2]", "is neither GeoJSON nor"),
        ('{"geoFence": {"polygons": []}}', "has no polygon or circle"),
        ('{"type": "LineString", "coordinates": []}', "is a LineString"),
        (
            '{"type": "Polygon", "coordinates": [[[47, 8], [47.1, 8], [47, 8.1]]]}',
            "longitude first",
        ),
        (
            '{"polygons": [{"inclusion": "no", "polygon": [[47, 8], [47.1, 8], [47, 8.1]]}]}',
            "true or",
        ),
    ],
)
def test_a_bad_fence_file_is_refused_with_its_cause(fenced, tmp_path, text, message):
    write(tmp_path, text, "bad.json")
    with pytest.raises(InputError, match=f"bad.json: .*{message}"):
        fenced("{keep_in: bad.json}")


def test_the_picture_shows_the_airspace_and_compare_holds_baselines_to_it(fenced, cli, tmp_path):
    from fim_planner.sim.comparison import _pilot
    from fim_planner.sim.mission import fly_mission

    scenario = fenced(f"{{keep_in: {BOX}, stand_off: 60}}", horizon=60)
    straight = fly_mission(scenario, _pilot("straight", scenario, None, None), 0)
    assert least_clearance(scenario.airspace, straight.poses) > 0.0
    if python("-c", "import matplotlib").returncode == 0:
        assert cli("plan", tmp_path / "scenario.yaml", "--plot", tmp_path / "a.svg")[0] == 0
        assert all(word in (tmp_path / "a.svg").read_text() for word in ("keep in", "stand-off"))


def test_a_multirotor_feels_no_wind_and_shares_an_aeroplanes_table(tmp_path):
    text = SMALL.replace("altitude: 150.0", "altitude: 150.0, kind: Multirotor") + "wind: [25, 0]"
    scenario = load_scenario(write(tmp_path, text, "copter.yaml"))
    plan = plan_flight(scenario, cached_table(load_scenario(write(tmp_path))))
    assert math.dist(*plan.poses[:2, :2]) == pytest.approx(20 * plan.times[1], rel=1e-3)
