"""The height that is flown, and the guard, against hills that are read without the package."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fim_planner import InputError, Navigator, load_scenario
from fim_planner.mission.homing import Homing
from fim_planner.mission.safety import Safety
from fim_planner.scenario.fleet_keys import member_of
from fim_planner.sim.airframe import Airframe
from ground import AEROPLANE, CAMERA, MULTIROTOR, over, ridge, slope, written
from rigs.hills import random_flight, random_world

from helpers import sized

VIEW = {"azimuth": 0, "depression": 1.2, "half_angle": 0.6}
FLEET = [{"name": "kite", "start": [-100, 0, 0]}, {"name": "tern", "start": [100, 0, 0]}]


def cliff(x, y):
    return 500 + 300 * (x > 0)


def cone(x, y):
    return 500 + np.maximum(300 - np.hypot(x, y), 0)


def basin(x, y):
    """Its floor is 800 m across, and its walls are 400 m high."""
    return 500 + np.clip(np.hypot(x, y) - 400, 0, 400)


def track_of(scenario, z, steer, seconds, climb=1.0, sink=0.0):
    """`steer` takes the time, the pose and z, and gives the turn rate and the climb rate."""
    most = climb * scenario.aircraft.max_climb_rate
    airframe = Airframe(scenario.motion, scenario.start, 1.0, z=z, max_climb_rate=most, sink=sink)
    track = []
    for time in np.arange(0.0, seconds, 0.5).tolist():
        turn_rate, climb_rate = steer(time, airframe.pose, airframe.z)
        airframe.step(turn_rate, 0.5, climb_rate)
        track.append((*airframe.pose[:2], airframe.z))
    return np.array(track)


def straight_on(scenario):
    safety = Safety(scenario)

    def steer(time, pose, z):
        wanted = float(np.clip(-math.remainder(pose[2], math.tau), -0.2, 0.2))
        return safety.guarded(time, pose, wanted, scenario.prior, 0, 0, z), safety.climb_rate

    return steer


def navigated(navigator):
    return lambda time, pose, z: (navigator.steer(time, pose, elevation=z), navigator.climb_rate)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_surface_is_clear_of_the_ground_and_can_be_climbed_downwind(tmp_path, seed):
    hills, scenario, _ = random_world(seed, tmp_path)
    places = np.random.default_rng(seed).uniform(-1400, 1400, (2000, 2))
    if scenario.airspace:
        from shapely.geometry import Point

        places = places[[scenario.airspace.shape.contains(Point(one)) for one in places]]
    zs, aircraft, terrain = (
        scenario.heights.flight_z(*places.T),
        scenario.aircraft,
        scenario.terrain,
    )
    heights = zs - hills.at(places)
    assert (terrain.clearance < heights).all()
    assert (heights < terrain.ceiling).all()
    if aircraft.max_climb_rate and terrain.ceiling == math.inf:
        assert (heights > scenario.heights.altitude - 1.0).all()
    ahead = scenario.heights.flight_z(*(places + np.array([120.0, 160.0])).T)
    fastest = aircraft.speed + math.hypot(*scenario.wind)
    assert (abs(ahead - zs) / 200.0 <= aircraft.max_climb_rate / fastest + 1e-6).all()


def test_on_a_gentle_slope_it_flies_at_the_altitude(tmp_path):
    hills, scenario = over(tmp_path, lambda x, y: 500 + 0.1 * x)
    track = track_of(scenario, 450 + 60, straight_on(scenario), 150)
    assert track[-1, 0] > 800
    assert (track[:, 2] - hills.at(track))[40:] == pytest.approx(60, abs=2)


def test_downwind_it_begins_to_climb_sooner_and_need_not_turn(tmp_path):
    begins = []
    for wind in (0, 8):
        keys = {"aircraft": AEROPLANE, "climb": 5, "wind": [wind, 0], "start": [-2700, 0, 0]}
        hills, scenario = over(tmp_path, cliff, **keys)
        track = track_of(scenario, 560, straight_on(scenario), 3000 / (20 + wind))
        assert (track[:, 2] - hills.at(track)).min() > 55
        assert abs(track[:, 1]).max() < 1.0
        begins.append(track[track[:, 2] > 570][0, 0])
    assert begins[1] < begins[0] - 400


@pytest.mark.parametrize("aircraft", [MULTIROTOR, AEROPLANE], ids=["multirotor", "aeroplane"])
@pytest.mark.parametrize(("climb", "sink"), [(0.8, 0.0), (0.3, 0.0), (0.0, 0.0), (0.8, 2.0)])
def test_an_aircraft_that_climbs_badly_circles_short_of_a_cliff(tmp_path, aircraft, climb, sink):
    hills, scenario = over(tmp_path, cliff, aircraft=aircraft, start=[-900, 0, 0])
    track = track_of(scenario, 560, straight_on(scenario), 900, climb, sink)
    assert (track[:, 2] - hills.at(track)).min() > 30
    assert (track[:, 0].max() > 0) == (climb > 0)


@pytest.mark.parametrize(("climb", "terrain"), [(0, {}), (1, {"ceiling": 100})])
def test_with_no_climb_or_a_ceiling_a_search_goes_round(tmp_path, climb, terrain):
    beyond = {"area": [[900, -200], [1300, -200], [1300, 200], [900, 200]]}
    hills, scenario = over(tmp_path, cone, terrain, climb=climb, prior=beyond, start=[-700, 0, 0])
    track = track_of(scenario, 560, navigated(Navigator(scenario)), 220)
    heights = track[:, 2] - hills.at(track)
    assert 30 < heights.min() <= heights.max() < 100
    assert track[:, 0].max() > 500
    assert np.hypot(*track[:, :2].T).min() > 200


def closing_in_a_basin(folder, **keys):
    """It hears nothing, and is too far from its goal to leave the place."""
    prior = {"mean": [0, 0], "covariance": [[900, 0], [0, 900]]}
    keys = {"start": [-100, 0, 0], "goal": {"radius": 1}} | keys
    hills, scenario = over(folder, basin, climb=4, prior=prior, **keys)
    scenario = member_of(scenario, "kite" if scenario.fleet else "")
    z = scenario.heights.flight_z(-100, 0)
    assert z > 500 + 200
    return hills, scenario, track_of(scenario, z, navigated(Navigator(scenario)), 150)


def test_over_a_target_in_a_valley_it_comes_down_to_its_altitude(tmp_path):
    hills, _, track = closing_in_a_basin(tmp_path)
    assert np.sort(track[:, 2] - hills.at(track))[:20] == pytest.approx(60, abs=3)


@pytest.mark.parametrize(
    "keys", [{"sensors": [CAMERA | {"field_of_view": VIEW}]}, {"fleet": FLEET, "start": None}]
)
def test_a_camera_or_one_of_a_fleet_stays_at_the_height_that_was_planned(tmp_path, keys):
    _, scenario, track = closing_in_a_basin(tmp_path, **keys)
    assert (track[:, 2] > scenario.heights.flight_z(*track[:, :2].T) - 10).all()


def test_the_way_home_from_a_valley_is_clear_and_allows_for_the_climb(tmp_path):
    hills, scenario = over(tmp_path, basin, climb=2, start=[0, 0, 0])
    homing, home = Homing(scenario), (1000.0, 0.0)

    def steer(time, pose, z):
        return homing.rate_home(time, pose, home, z), homing.climb_rate

    track = track_of(scenario, 560, steer, 400, climb=0.8)
    seconds = 0.5 * np.argmax(np.hypot(*(track[:, :2] - home).T) < 50)
    level = homing.seconds_home(scenario.start, home, scenario.aircraft.speed)
    assert 1.5 * level < seconds < level + homing.seconds_to_climb(scenario.start, 560)
    assert (track[:, 2] - hills.at(track)).min() > 30


@pytest.mark.parametrize("seed", sized(range(1, 1001), quick=8, slow=40))
def test_a_random_flight_keeps_its_clearance_ceiling_and_fence(seed):
    assert min(random_flight(seed)) > 0.0


def test_the_navigator_needs_to_know_how_high_it_is(tmp_path):
    _, scenario = over(tmp_path, slope)
    one, other, pose = Navigator(scenario), Navigator(scenario), (-500, 0, 0)
    for keys, error in [
        ({}, "needs the aircraft's elevation"),
        ({"height": 1, "elevation": 1}, "not both"),
        ({"elevation": math.nan}, "finite"),
    ]:
        with pytest.raises(InputError, match=error):
            one.steer(0, pose, **keys)
    assert one.steer(0, pose, height=50) == other.steer(0, pose, elevation=450)
    assert 0 < one.climb_rate == other.climb_rate <= 3


def test_over_flat_ground_it_never_climbs():
    navigator = Navigator(load_scenario("hiker"))
    navigator.steer(0, (0, 0, 0), height=5)
    assert navigator.climb_rate == 0.0


@pytest.mark.parametrize("aircraft", [MULTIROTOR, AEROPLANE], ids=["multirotor", "aeroplane"])
@pytest.mark.parametrize("home", [None, [-1500, 0]])
def test_an_exported_mission_is_clear_between_its_waypoints(tmp_path, cli, aircraft, home):
    pytest.importorskip("pyproj", reason="the mavlink extra is not installed")
    terrain = {"home": home} if home else {}
    hills, path = written(tmp_path, ridge, terrain, aircraft=aircraft, origin=[47, 8], horizon=150)
    files = "--qgc-plan", tmp_path / "a.plan", "--landing", 47, 7.98, 0
    code, _, said = cli("plan", path, *files)
    assert code == 0, said
    *items, _ = json.loads((tmp_path / "a.plan").read_text())["mission"]["items"]
    items = [item for item in items if item["command"] != 178]  # the speed has no position
    assert {item["frame"] for item in items} == {3 if home else 0}  # above home, or above the sea
    frame = load_scenario(path).origin
    stops = np.array([[*frame.to_local(*one["params"][4:6]), one["params"][6]] for one in items])
    stops[:, 2] += 500 * bool(home)
    if items[-1]["command"] == 31:  # an aeroplane arrives level, and circles down to its approach
        stops[-1, 2] = stops[-2, 2]
    legs = np.linspace(stops[:-1], stops[1:], 200).reshape(-1, 3)
    assert (legs[:, 2] - hills.at(legs)).min() >= 30 - 0.01
    assert legs[:, 0].max() > -100


def test_a_landing_through_a_hill_is_refused(tmp_path, cli):
    pytest.importorskip("pyproj", reason="the mavlink extra is not installed")
    _, path = written(tmp_path, ridge, aircraft=AEROPLANE, origin=[47, 8], horizon=60)
    code, _, said = cli("plan", path, "--qgc-plan", tmp_path / "a.plan", "--landing", 47, 8.005, 90)
    assert (code, "too near the ground" in said) == (2, True), said
    assert not (tmp_path / "a.plan").exists()
