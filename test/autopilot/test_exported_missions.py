"""Exported missions, judged from the file alone by the rules of ArduPilot and PX4."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely.geometry import LineString, Point, Polygon

from fim_planner import InputError, load_scenario
from fim_planner.formats.qgroundcontrol import qgc_plan
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.polylines import thinned
from fim_planner.planning.situation import Situation
from ground import written

from helpers import SMALL, sized, write

pytest.importorskip("pyproj", reason="the mavlink extra is not installed")

FRAME = LocalFrame(47, 8)
KINDS = pytest.mark.parametrize("kind", ["multirotor", "fixed_wing"])
WALL = [[-1000, -400], [-900, -400], [-900, 400], [-1000, 400]]
# The commands whose fourth parameter ArduPilot lets be NaN. It accepts no other NaN from these.
MAY_HAVE_NO_YAW = {16, 17, 21, 22}


def ring(radius, corners, centre=(0, 0), ripple=0.0):
    angles = np.arange(corners) * math.tau / corners
    radii = radius + ripple * (-1) ** np.arange(corners)
    return (centre + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()


@pytest.fixture
def export(tmp_path):
    def mission(kind, airspace=None, legs=((30, 0.1),), start=(-200, 50, 1), landing=None, more=""):
        """Export a flight whose legs are pairs of seconds and a turn rate."""
        text = SMALL.replace("{speed", f"{{kind: {kind}, speed") + more
        text += f"\nairspace: {json.dumps(airspace)}" if airspace else ""
        seconds, rates = np.array(legs, float).T.copy()
        scenario = load_scenario(write(tmp_path, text))
        scenario = replace(scenario, start=start, horizon=seconds.sum())
        plan = Situation.at_start(scenario).assess(np.append(0, seconds.cumsum()), rates)
        return json.loads(json.dumps(qgc_plan(scenario, plan, FRAME, landing), allow_nan=False))

    return mission


def commands(document):
    return [item["command"] for item in document["mission"]["items"]]


def position(item):
    return FRAME.to_local(*item["params"][4:6])


def legs_of(document):
    """Return the lines between waypoints, and the circles of the loiters."""
    shapes, last = [], None
    for item in document["mission"]["items"]:
        if item["command"] in (17, 31):
            radius = abs(item["params"][2 if item["command"] == 17 else 1])
            shapes, last = [*shapes, Point(position(item)).buffer(radius)], None
        elif item["frame"] != 2:
            shapes += [LineString([last, position(item)])] if last else []
            last = position(item)
    return shapes


def fence_of(document):
    """Return the inclusion zones, the exclusion zones, and how many points they have."""
    zones, points = {True: [], False: []}, 0
    for one in document["geoFence"]["polygons"]:
        zones[one["inclusion"]].append(Polygon(FRAME.all_to_local(np.array(one["polygon"]))))
        points += len(one["polygon"])
    for one in document["geoFence"]["circles"]:
        centre = Point(FRAME.to_local(*one["circle"]["center"]))
        zones[one["inclusion"]].append(centre.buffer(one["circle"]["radius"]))
        points += 1
    return zones[True], zones[False], points


@KINDS
@pytest.mark.parametrize("landing", [None, (500, 0, 0)])
@pytest.mark.parametrize("ground", [0, 40, -40])
def test_ardupilot_accepts_every_item_and_the_speed_is_commanded(export, kind, landing, ground):
    items = export(kind, landing=landing, more=f"ground: {ground}")["mission"]["items"]
    for item in items:
        nulls = {i for i, value in enumerate(item["params"]) if value is None}
        assert nulls <= ({3} if item["command"] in MAY_HAVE_NO_YAW else set())
    speed = items[1]
    assert (speed["command"], speed["frame"]) == (178, 2)
    assert speed["params"] == [int(kind == "multirotor"), 20, -1, 0, 0, 0, 0]
    assert sum(item["command"] == 21 for item in items) == (landing is not None)


def test_a_multirotor_takes_off_and_returns_only_from_over_home(export):
    # It flies round the end of the wall, and stops behind it.
    legs = [(30, 0), (7.85, 0.2), (20, 0), (7.85, 0.2), (25, 0)]
    document = export("multirotor", {"keep_out": WALL}, legs, start=(-700, 0, math.pi / 2))
    takeoff, *_, last, home = document["mission"]["items"]
    assert (takeoff["command"], home["command"]) == (22, 20)
    for place in position(takeoff), position(last):
        assert place == pytest.approx((-700, 0), abs=0.01)
    assert document["mission"]["plannedHomePosition"][:2] == takeoff["params"][4:6]
    assert min(map(Polygon(WALL).distance, legs_of(document))) > 10


def test_an_aeroplane_with_no_landing_circles_over_home(export, caplog):
    document = export("fixed_wing")
    assert commands(document)[-1] == 17
    assert position(document["mission"]["items"][-1]) == pytest.approx((-200, 50), abs=0.01)
    assert "PX4 rejects" in caplog.text


def test_an_aeroplane_goes_round_a_zone_from_its_runway_in_turns_that_it_can_fly(export):
    document = export("fixed_wing", {"keep_out": WALL}, landing=(-1500, 0, math.pi / 2))
    assert min(map(Polygon(WALL).distance, legs_of(document))) > 10
    items = document["mission"]["items"]
    assert position(items[0]) == pytest.approx((-1500, 0), abs=0.01)
    stops = np.array([position(item) for item in items if item["command"] == 16]) @ [1, 1j]
    legs = np.diff(stops)
    assert np.abs(np.angle(legs[1:] / legs[:-1])).max() < 0.6


@KINDS
def test_the_way_home_keeps_the_stand_off(export, kind):
    legs = [(15, 0), (7.85, -0.2), (30, 0), (7.85, -0.2), (15, 0)]  # to the far side of the target
    document = export(kind, {"stand_off": 200}, legs, start=(-400, 0, math.pi / 2))
    assert min(map(Point(0, 0).distance, legs_of(document))) > 200


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("multirotor", {"landing": (-950, 0, 0)}, "--landing, at x -950 m, y 0 m, is outside"),
        ("fixed_wing", {"landing": (-950, 0, 0)}, "is outside the airspace"),
        ("multirotor", {"start": (-880, 0, math.pi), "legs": [(31, 0.2)]}, "would leave the air"),
        ("multirotor", {"legs": [(8, 0.2), (8, -0.2)] * 200}, "may hold only 500; shorten"),
    ],
)
def test_a_mission_that_cannot_be_flown_is_refused_by_name(export, kind, keys, message):
    with pytest.raises(InputError, match=message):
        export(kind, {"keep_out": WALL}, **keys)


@KINDS
def test_a_landing_beyond_a_wall_with_no_gap_is_refused(export, kind):
    wall = [[500, -9e3], [600, -9e3], [600, 9e3], [500, 9e3]]
    with pytest.raises(InputError, match="no route"):
        export(kind, {"keep_in": ring(3000, 8), "keep_out": wall}, landing=(1800, 0, 0))


def test_a_long_mission_is_thinned_to_fit(export):
    document = export("fixed_wing", legs=[(1500, 0.2)], start=(0, -100, 0))
    stops = [position(one) for one in document["mission"]["items"] if one["command"] == 16]
    assert 250 < len(commands(document)) <= 500
    assert Point(0, 0).distance(LineString(stops[40:-40])) > 85


def test_several_inclusion_zones_become_their_intersection(export):
    zones = [ring(1000, 4, (-300, 0)), ring(1000, 6, (300, 0))]
    (inside,), _, _ = fence_of(export("multirotor", {"keep_in": zones}))
    both = Polygon(zones[0]).intersection(Polygon(zones[1]))
    assert inside.symmetric_difference(both).area < 1e-6 * both.area


def test_a_large_fence_is_simplified_on_the_safe_side(export):
    keep_in, keep_out = ring(1200, 400, ripple=4), ring(200, 150, (500, 300), ripple=3)
    beyond = [ring(50, 5, (5000, 200 * i)) for i in range(20)]
    document = export("multirotor", {"keep_in": keep_in, "keep_out": [keep_out, *beyond]})
    (inside,), (outside,), points = fence_of(document)
    assert points <= 64
    assert Polygon(keep_in).buffer(0.01).covers(inside)
    assert inside.area > 0.95 * Polygon(keep_in).area
    assert outside.buffer(0.01).covers(Polygon(keep_out))
    assert all(map(inside.difference(outside).covers, legs_of(document)))


@pytest.mark.parametrize(
    "zones",
    [
        [ring(30, 4, (1000, 100 * i)) for i in range(17)],
        [{"centre": [1000, 100 * i], "radius": 30} for i in range(43)],
    ],
    ids=["points", "bytes"],
)
def test_a_fence_that_cannot_fit_is_refused(export, zones):
    assert fence_of(export("multirotor", {"keep_out": zones[1:]}))[2] <= 64
    with pytest.raises(InputError, match="may hold only 64 points or 42 circles"):
        export("multirotor", {"keep_out": zones})


@KINDS
@pytest.mark.parametrize("seed", sized(range(60), quick=3, slow=15))
def test_the_routes_keep_to_a_random_airspace(export, kind, seed):
    random = np.random.default_rng(seed)
    zones = [
        ring(random.uniform(50, 250), random.integers(3, 7), (x, random.uniform(-250, 250)))
        for x in (-800, -1500)
    ]
    landing = -2500, random.uniform(-300, 300), random.uniform(-math.pi, math.pi)
    airspace = {"keep_in": ring(2200, 7, (-1300, 0)), "keep_out": zones}
    start, wind = (-100, 0, random.uniform(-3, 3)), f"wind: {random.uniform(-2, 2, 2).tolist()}"
    document = export(kind, airspace, [(random.uniform(1, 30), 0.2)], start, landing, wind)
    (inside,), outside, _ = fence_of(document)
    for shape in legs_of(document):
        assert inside.covers(shape)
        assert min(map(shape.distance, outside)) > 5


@given(st.integers(0, 999), st.integers(1, 300), st.floats(0.01, 5))
def test_a_thinned_path_keeps_its_ends_and_its_tolerance(seed, count, tolerance):
    points = np.random.default_rng(seed).normal(size=(count, 2)).round().cumsum(axis=0)
    kept = thinned(points, tolerance)
    assert np.array_equal(kept[[0, -1]], points[[0, -1]])
    line = LineString([kept[0], *kept])
    assert max(line.distance(Point(point)) for point in points) <= tolerance + 1e-9


def test_the_ground_is_read_as_far_as_the_landing(cli, tmp_path):
    def height(x, y):  # a ridge that lies beyond what the plan itself needs
        return 500 + 150 * np.exp(-(((x - 2400) / 120) ** 2))

    prior = {"mean": [-600, 0], "covariance": [[900, 0], [0, 900]]}
    hills, path = written(tmp_path, height, origin=[47, 8], horizon=20, prior=prior, goal=None)
    command = "plan", path, "--qgc-plan", tmp_path / "a.plan", "--landing"
    code, _, said = cli(*command, *FRAME.to_global(2800, 0), 0)
    assert code == 0, said
    *items, land = json.loads((tmp_path / "a.plan").read_text())["mission"]["items"]
    stops = np.array([[*position(one), one["Altitude"]] for one in items if "Altitude" in one])
    legs = np.linspace(stops[:-1], stops[1:], 200).reshape(-1, 3)
    assert (legs[:, 2] - hills.at(legs)).min() > 30
    assert land["Altitude"] == pytest.approx(500, abs=1)
    assert "no ground at the --landing" in cli(*command, *FRAME.to_global(20e3, 0), 0)[2]
