"""Several aircraft: sharing the ground, keeping apart, and merging what they heard."""

import json
import math

import numpy as np
import pytest

from fim_planner import InputError, load_scenario, locate
from fim_planner.autopilot.readiness import off_its_level
from fim_planner.mission.feed import Row
from fim_planner.mission.online import OnlinePlanner
from fim_planner.planning.search.shares import share_of
from fim_planner.recording.recorder import Recorder
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.receiver import Receiver
from fim_planner.sim.search_mission import fly_search
from ground import ridge, slope, written
from rigs import maps

from helpers import sized

EVEN = np.ones((50, 50))
FINDER = {"type": "bearing", "rate": 1, "noise": 0.03, "offset_sigma": 0.15}


def fleet_of(count):
    return [{"name": f"craft {k}", "start": [0, 0, math.tau * k / count]} for k in range(count)]


def shared(folder, fleet, chances=EVEN, **keys):
    return maps.search_of(folder, chances, **{"fleet": fleet, "start": None} | keys)


def test_a_fleet_shares_the_ground_and_each_gets_a_mission_at_its_own_height(cli, tmp_path):
    fleet = fleet_of(3)
    fleet[1]["name"] = "../$x$ Ω"
    path = shared(tmp_path, fleet, horizon=700, origin=[47, 8])
    files = (
        "--qgc-plan",
        tmp_path / "m.plan",
        "--geojson",
        tmp_path / "a.json",
        "--plot",
        tmp_path / "a.png",
    )
    result = json.loads(cli("plan", path, "--policy", "refined", "--json", *files)[1])
    assert [one["name"] for one in result["flights"]] == [one["name"] for one in fleet]
    tracks = [np.array(one["poses"]) for one in result["flights"]]
    together = maps.seen(EVEN, *tracks)
    assert together > 0.92 * 3 * 2 * maps.REACH * 7000 / 1500**2
    assert result["chance_of_hearing"] == pytest.approx(together, abs=0.03)
    missions = [json.loads(one.read_text())["mission"] for one in tmp_path.glob("m_*.plan")]
    assert sorted(one["items"][0]["Altitude"] for one in missions) == [80, 90, 100]
    features = json.loads((tmp_path / "a.json").read_text())["features"]
    assert [one["properties"].get("altitude") for one in features] == [80, 90, 100, None]


@pytest.mark.parametrize("count", [2, 5, 16])
def test_each_works_out_the_same_shares_and_they_are_equal(tmp_path, count):
    path, places = (
        shared(tmp_path, fleet_of(count), horizon=5000),
        np.mgrid[-740:750:20, -740:750:20].reshape(2, -1).T,
    )
    mine = np.array(
        [share_of(load_scenario(path, f"craft {k}")).weights(places) == 1 for k in range(count)]
    )
    assert (mine.sum(axis=0) == 1).all()
    metres = mine.mean(axis=1) * 1500**2 / (2 * maps.REACH) + [
        np.linalg.norm(places[one], axis=1).min() for one in mine
    ]
    assert metres.max() < 1.08 * metres.mean()


def test_one_that_starts_far_off_gets_the_near_side_and_less_of_it(tmp_path):
    fleet = [{"name": "far", "start": [6000, 0, 3]}, {"name": "near", "start": [0, 0, 0]}]
    places = np.mgrid[-740:750:20, -740:750:20].reshape(2, -1).T
    mine = (
        share_of(load_scenario(shared(tmp_path, fleet, horizon=5000), "far")).weights(places) == 1
    )
    assert 0.35 < mine.mean() < 0.46
    assert places[mine, 0].mean() > 300


@pytest.mark.parametrize(
    "sensor", sized([FINDER | {"detection": {"range": 200}}, maps.CAMERA], quick=2, slow=2)
)
def test_in_flight_each_keeps_to_its_share(tmp_path, sensor):
    scenario = load_scenario(
        shared(tmp_path, fleet_of(2), horizon=200, sensors=[sensor]), "craft 1"
    )
    poses = fly_search(scenario, OnlinePlanner(scenario, refined=True), None).poses
    assert (share_of(scenario).weights(poses[:, :2]) == 1).mean() > 0.85


@pytest.mark.parametrize(
    ("keys", "aircraft", "error"),
    [
        ({"start": [0, 0, 0]}, None, "leave out the scenario's own"),
        ({"fleet": fleet_of(17)}, None, "1 to 16 items"),
        ({"fleet": fleet_of(1) * 2}, None, "another aircraft is called 'craft 0'"),
        (
            {"fleet": [*fleet_of(1), {"name": "b", "start": [0, 0, 0], "altitude": 81}]},
            None,
            "within 3 m of",
        ),
        ({}, "", "name an aircraft; choose from craft 0, craft 1"),
        ({}, "craft 7", "'craft 7' is not in the fleet"),
        ({"fleet": None}, "kite", "the scenario has no 'fleet'"),
    ],
)
def test_a_bad_fleet_is_refused(tmp_path, keys, aircraft, error):
    with pytest.raises(InputError, match=error):
        load_scenario(shared(tmp_path, **{"fleet": fleet_of(2)} | keys), aircraft)


def test_over_hills_the_heights_stay_apart_and_under_the_ceiling(tmp_path):
    fleet = [{"name": name, "start": [x, 0, 0]} for name, x in (("low", -500), ("high", -420))]
    hills, path = written(tmp_path, ridge, {"ceiling": 260}, start=None, fleet=fleet)
    low, high = (load_scenario(path, name).heights for name in ("low", "high"))
    places = np.mgrid[-600:600:25, -600:600:25].reshape(2, -1).astype(float)
    assert high.flight_z(*places) - low.flight_z(*places) == pytest.approx(25, abs=1e-3)
    assert (high.flight_z(*places) - hills.at(places.T)).max() < 260
    _, path = written(tmp_path, slope, {"ceiling": 80}, start=None, fleet=fleet)
    with pytest.raises(InputError, match="at least 85 m, for the highest of the fleet"):
        load_scenario(path).require_plannable()


def test_one_that_is_at_anothers_height_is_not_engaged(tmp_path):
    scenario = load_scenario(shared(tmp_path, fleet_of(3)), "craft 1")
    assert off_its_level(scenario, (0, 0, 88), 0.5) == off_its_level(scenario, (0, 0, 80), 0) == ""
    assert "climb 9 m" in off_its_level(scenario, (0, 0, 81), 0.5)


def recorded(path, name, start, truth, bias, clock, seed):
    """Fly a straight pass, with a receiver whose bearings and clock are both out."""
    scenario, random = load_scenario(path, name), np.random.default_rng(seed)
    recorder, airframe = Recorder(scenario), Airframe(scenario.motion, start)
    recorder.join("estimator_node", str(path), path.parent / f"{name} {seed}", name, 1e9)
    recorder.set_clock_error(1.8e9 - clock)
    receiver = Receiver(scenario, np.array([[*truth, bias]]), random)
    late = 60 * (name == "craft 1")
    for time in np.arange(0.25, 120 + late, 0.25).tolist():
        view = airframe.viewpoint(time, scenario.heights.altitude)
        heard, stamped = receiver.measure(view), view._replace(time=clock + time)
        if time > late:
            recorder.add_rows([*(Row(stamped, (), one) for one in heard), Row(stamped, (0,))])
            airframe.step(0.0, 0.25)
    recorder.close(failed=False)
    return path.parent / f"{name} {seed}"


def two_passes(folder, seed, moving=False):
    prior = {"mean": [0, 0], "covariance": [[4e4, 0], [0, 4e4]]}
    prior |= {"velocity": {"mean": [0, 0], "covariance": [[1, 0], [0, 1]]}} if moving else {}
    path = shared(folder, fleet_of(2), prior=prior, sensors=[FINDER], origin=[47, 8])
    random = np.random.default_rng(seed)
    truth = [*random.normal(0, 100, 2), *random.normal(0, 1, 2 * moving)]
    passes = (
        ("craft 0", (-600.0, -400.0, 0.0), 0.12, 500.0),
        ("craft 1", (-400.0, 600.0, -1.57), -0.1, 9e5),
    )
    return truth, [
        recorded(path, name, start, truth, *errors, 2 * seed + k)
        for k, (name, start, *errors) in enumerate(passes)
    ]


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.usefixtures("errors_as_stated")  # as straight legs cannot rule out a compass error
def test_recordings_merge_with_each_receivers_own_bias_and_clock(tmp_path, moving):
    truth, flights = two_passes(tmp_path, 1, moving)
    (fix,) = locate(flights[0], flights[1:]).targets
    place = np.add(truth[:2], fix.time * np.array(truth[2:] or 0))
    assert fix.time == pytest.approx(179, abs=1.5)
    assert (
        math.dist(fix.mean, place) < fix.semi_major < 0.8 * locate(flights[0]).targets[0].semi_major
    )
    assert [noise.sensor for noise in fix.noise] == ["bearing of craft 0", "bearing of craft 1"]
    assert [noise.offset for noise in fix.noise] == pytest.approx(
        [0.12, -0.1], abs=0.06 if moving else 0.02
    )


@pytest.mark.slow
def test_merged_ellipses_hold_the_truth(tmp_path):
    inside = 0
    for seed in range(20):
        truth, flights = two_passes(tmp_path, seed)
        (fix,) = locate(flights[0], flights[1:]).targets
        inside += (fix.mean - truth) @ np.linalg.solve(fix.covariance, fix.mean - truth) < 5.99
    assert inside >= 18


def test_a_flight_counts_once_and_the_report_names_each_aircraft(cli, tmp_path, caplog):
    _, flights = two_passes(tmp_path, 0)
    twice, once = (
        json.loads(cli("locate", *flights, *more, "--json")[1]) for more in (flights, ())
    )
    assert (len(twice.pop("notes")), once.pop("notes")) == (1, [])
    assert twice == once
    assert "counts once" in caplog.text
    assert cli("report", *flights)[0] == 0
    assert "by craft 0, craft 1" in (flights[0] / "report.html").read_text(encoding="utf-8")
    assert "only those can be merged" in cli("locate", flights[0], tmp_path / "map.asc")[2]
