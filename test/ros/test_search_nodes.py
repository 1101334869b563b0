"""A search over DDS."""

import itertools
import json
import math
import pathlib
import re
import signal

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Vector3, Vector3Stamped
from nav_msgs.msg import OccupancyGrid, Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, String
from visualization_msgs.msg import MarkerArray

from fim_planner import load_scenario, load_table, locate
from fim_planner.formats.topics import seconds
from fim_planner.mission.finds import Finds
from fim_planner.model.cloud import Cloud
from fim_planner.nodes.base.health import OK, WARN
from fim_planner.nodes.demo import _Record
from fim_planner.nodes.topics.cloud_message import cloud_message, read_clouds
from fim_planner.nodes.topics.messages import LATCHED, pose_message, position_message
from fim_planner.planning.search.shares import share_of
from fim_planner.recording.replay import Recording
from rigs import maps

from helpers import SMALL, gaussian, python, searching, write
from scene import Scene, prior

FIELD = "{area: [[0, 0], [1200, 0], [1200, 900], [0, 900]]}"
FINDER = "{type: bearing, name: DF, rate: 1, noise: 0.1, detection: {range: 350}}"


@pytest.fixture
def scenario(tmp_path):
    return str(write(tmp_path, searching(FIELD, FINDER, "goal: {radius: 30}")))


@pytest.mark.slow
def test_the_demo_finds_and_announces_a_target_in_an_area(domain, scenario, tmp_path):
    pytest.importorskip("matplotlib", reason="the plot extra is not installed")
    options = "--mission", "--domain", domain, "--plot", tmp_path / "a.png", "--seed", 2
    done = python("-m", "fim_planner.nodes.demo", scenario, *options)
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"After (\d+) s: found target 0 at", done.stdout)[1]) < 300
    assert re.search(r"Found: +target 0 at x .* m, after \d+ s", done.stdout)
    assert float(re.search(r"Position error: ([\d.]+)", done.stdout)[1]) < 45


@pytest.mark.parametrize("policy", ["bang_bang", "refined"])
def test_with_a_goal_the_planner_commands_with_no_table_node(probe, policy):
    probe.start_node("planner_node", scenario="jammer", policy=policy)
    scene = Scene(probe)
    probe.wait_for("planner_node", "waiting for a pose")
    assert abs(scene.answer().twist.angular.z) <= 0.15
    assert probe.wait_for("planner_node", "searching", scene.send).level == OK
    assert [probe.value("planner_node", key) for key in ("ready", "table")] == ["true", ""]


def test_with_a_goal_the_table_node_solves_only_to_store_a_table(probe, scenario, tmp_path):
    cache = tmp_path / "cache"
    probe.environment["FIM_PLANNER_CACHE"] = str(cache)
    probe.start_node("table_node", scenario=scenario)
    assert probe.wait_for("table_node", "needs no table").level == OK
    probe.spin(1.0)
    assert (probe.value("table_node", "tables announced"), list(cache.glob("*.npz"))) == ("0", [])
    storing = probe.start_node("table_node", scenario=scenario, exit_when_done=True)
    assert probe.finish(storing)[0] == 0
    (path,) = cache.glob("*.npz")
    load_table(path).require_fit(load_scenario(scenario))


def test_silence_counts_only_while_the_receiver_is_known_to_listen(probe, scenario):
    clouds = probe.record(PointCloud2, "target_cloud", LATCHED)
    probe.start_node("estimator_node", scenario=scenario, publish_rate=100)
    poses = probe.publisher(PoseStamped, "pose", 100, listeners=1)
    signs, times = probe.publisher(Bool, "listening/sensor_0", listeners=1), iter(range(1, 10**6))

    def fly(alive=None):
        if alive is not None:
            signs.publish(Bool(data=alive))
        poses.publish(pose_message(0.5 * next(times), "map", (300.0, 300.0, 0.0), 100.0))

    def share_nearby():
        (cloud,) = read_clouds(clouds[-1], 1)
        return cloud.weights[np.linalg.norm(cloud.points - 300, axis=1) < 200].sum()

    probe.until(lambda: len(clouds) > 10, fly)
    assert share_nearby() == pytest.approx(math.pi * 200**2 / (1200 * 900), abs=0.005)
    deaf = "not known to be listening, so silence does not count: DF"
    assert probe.wait_for("estimator_node", deaf, fly).level == WARN
    probe.until(lambda: 0 < share_nearby() < 0.005, lambda: fly(True))
    assert probe.wait_for("estimator_node", "estimating", lambda: fly(True)).level == OK
    probe.wait_for("estimator_node", deaf, fly)


def test_the_planner_flies_for_the_cloud_and_then_for_an_operators_prior(probe, scenario):
    probe.start_node("planner_node", scenario=scenario, policy="refined", plan_rate=20)
    scene = Scene(probe)
    scene.answer()
    probe.until(lambda: probe.value("planner_node", "chance of a fix"), scene.send)
    assert 0.9 < float(probe.value("planner_node", "chance of hearing")) <= 1.0
    probe.wait_for("planner_node", "searching", scene.send)
    assert probe.value("planner_node", "predicted gain") is None

    def passes_near(place):
        stops = [(stop.pose.position.x, stop.pose.position.y) for stop in scene.plans[-1].poses]
        return min(math.dist(stop, place) for stop in stops) < 400

    # Two places, with nothing at their mean.
    (blob,) = load_scenario("camera").prior.as_clouds()
    places = np.array([[-200.0, -1800.0], [2400.0, -1800.0]])
    cloud = Cloud((blob.points[:200, None] + places).reshape(-1, 2), np.full(400, 1 / 400))
    priors = probe.publisher(PoseWithCovarianceStamped, "target_prior", LATCHED)
    shapes = probe.publisher(PointCloud2, "target_cloud", LATCHED, listeners=1)
    priors.publish(position_message(scene.time, "map", cloud.mean, cloud.covariance))
    shapes.publish(cloud_message(scene.time, "map", [cloud], 0.0))
    probe.until(lambda: all(map(passes_near, places)), scene.send)

    priors.publish(
        position_message(scene.time, "map", np.array([-1500.0, 900.0]), 2500 * np.eye(2))
    )
    probe.until(lambda: passes_near((-1500, 900)) and not passes_near(places[0]), scene.send)
    shapes.publish(PointCloud2())
    probe.wait_for("planner_node", "dropped a target_cloud", scene.send)


def test_rviz_keeps_a_find_where_it_was_made_when_its_target_wanders_on(probe, tmp_path):
    field = FIELD.replace("]]}", "]], wander: {sigma: 100, time: 10}}")
    markers = probe.record(MarkerArray, "markers", 1)
    path = write(tmp_path, searching(field, FINDER, "goal: {radius: 30}"))
    probe.start_node("planner_node", scenario=str(path))
    scene, priors = (
        Scene(probe),
        probe.publisher(PoseWithCovarianceStamped, "target_prior", LATCHED),
    )
    scene.answer()

    def drawn(layer):
        return [one for one in markers[-1].markers if one.ns == layer] if markers else []

    def centre(line):
        return np.mean([(point.x, point.y) for point in line.points[:-1]], axis=0)

    priors.publish(prior(600, 400, (64, 64), scene.time))
    label = probe.until(lambda: drawn("finds"), scene.send)[1].text
    assert re.fullmatch(r"0 found after \d+ s", label)
    for _ in range(4):
        scene.send(step=1.0)
    priors.publish(prior(700, 400, (1600, 1600), scene.time))
    probe.until(lambda: drawn("prior") and centre(drawn("prior")[0])[0] > 690, scene.send)
    ring, text = drawn("finds")
    assert (centre(ring), text.text) == (pytest.approx([600, 400], abs=0.1), label)


def test_the_demo_counts_only_the_finds_that_stand():
    finds, record = Finds(load_scenario("jammer")), _Record()
    for time, (x, variance) in enumerate([(5, 64), (5, 1e4), (90, 64)]):
        for news in finds.news(gaussian([x, 7], variance * np.eye(2)), time):
            (record.announced if news.found else record.withdrawn).append(news.text)
    assert record.finds == ["target 0 at x 90 m, y 7 m, to within 20 m, after 2 s"]


def test_the_status_says_when_the_guard_acts_and_rviz_gets_the_airspace(probe, tmp_path):
    zone = "airspace: {keep_out: [{centre: [0, 0], radius: 5000}]}"
    scenario = str(write(tmp_path, SMALL + zone))
    markers = probe.record(MarkerArray, "markers", 1)
    probe.start_node("planner_node", scenario=scenario)
    probe.start_node("table_node", scenario=scenario)
    scene = Scene(probe)
    scene.answer()
    assert (
        probe.wait_for("planner_node", "outside the airspace: returning", scene.send).level == WARN
    )
    probe.until(lambda: markers, scene.send)
    assert "keep_out" in {marker.ns for marker in markers[-1].markers}


@pytest.mark.slow
def test_a_dismissed_find_is_withdrawn_and_stays_so_in_the_recording(probe, scenario):
    said = {topic: probe.record(String, topic, LATCHED) for topic in ("found", "withdrawn")}
    estimates = probe.record(PoseWithCovarianceStamped, "target_prior", LATCHED)
    probe.start_node("planner_node", scenario=scenario, policy="refined")
    estimator = probe.start_node("estimator_node", scenario=scenario)
    poses = probe.publisher(PoseStamped, "pose", 100, listeners=1)
    readings = probe.publisher(Vector3Stamped, "measurements/sensor_0", 100, listeners=1)
    probe.join_estimator("estimator_node", poses, readings)
    assert not probe.call("estimator_node/dismiss").success
    seconds_flown, random = iter(range(1, 10**6)), np.random.default_rng(0)

    def circle_a_deer():
        time = next(seconds_flown)
        x, y, heading = (
            600 + 150 * math.cos(time / 8),
            450 + 150 * math.sin(time / 8),
            time / 8 + 1.57,
        )
        poses.publish(pose := pose_message(float(time), "map", (x, y, heading), 100.0))
        bearing = math.remainder(
            math.atan2(470 - y, 630 - x) - heading + random.normal(0, 0.1), math.tau
        )
        readings.publish(Vector3Stamped(header=pose.header, vector=Vector3(x=bearing)))
        if time > 5:  # the clock waits for the estimator
            probe.until(lambda: estimates and seconds(estimates[-1].header.stamp) > time - 4)

    probe.until(lambda: said["found"], circle_a_deer)
    result = (
        pathlib.Path(probe.until(lambda: probe.value("estimator_node", "flight"))) / "result.txt"
    )
    probe.until(lambda: result.exists() and "\n  found  " in result.read_text())
    assert probe.call("estimator_node/dismiss").success
    probe.until(lambda: said["withdrawn"], circle_a_deer)
    for _ in range(30):
        circle_a_deer()
    assert said["withdrawn"][0].data.startswith("withdrawn: target 0 at x 6")
    probe.until(lambda: float(probe.value("estimator_node", "chance that it was heard") or 1) < 0.5)
    folder = probe.value("estimator_node", "flight")
    estimator.send_signal(signal.SIGINT)
    assert probe.finish(estimator)[0] == 0
    assert (len(said["found"]), locate(folder).targets[0].heard < 0.5) == (1, True)
    assert "\n  found  " not in result.read_text()


def test_the_simulator_raises_false_alarms_and_refuses_a_fault_that_it_lacks(probe, scenario):
    readings = probe.record(Vector3Stamped, "measurements/sensor_0")
    far = {"target": [9e4, 0.0], "wait_for_command": False, "publish_clock": True, "time_scale": 20}
    probe.start_node("sim_node", scenario=scenario, faults="false_alarms=0.5,late=1", **far)
    probe.until(lambda: len(readings) > 10)
    assert np.ptp([reading.vector.x for reading in readings]) > 2
    elsewhere = "-r", "__ns:=/other"
    code, said = probe.finish(
        probe.start_node("sim_node", *elsewhere, scenario=scenario, faults="wolf=1", record=False)
    )
    assert (code, "there is no fault 'wolf'" in said) == (2, True)


def drawn_site(probe):
    """Publish a fence far from the scenario's area, as the area to search."""
    fence = [[-2000, -600], [-800, -600], [-800, 600], [-2000, 600]]
    text = json.dumps({"keep_in": [fence], "area": [fence], "margin": 60})
    probe.publisher(String, "site", LATCHED).publish(String(data=text))


@pytest.mark.slow
def test_the_planner_searches_a_drawn_area_and_keeps_its_margin(probe, scenario):
    plans = probe.record(Path, "plan", LATCHED)
    drawn_site(probe)
    probe.start_node("planner_node", scenario=scenario, policy="refined", plan_rate=20)
    poses, times = probe.publisher(PoseStamped, "pose", listeners=1), itertools.count(1.0, 0.01)

    def fly():
        poses.publish(pose_message(next(times), "map", (-1400.0, 0.0, 0.0), 100.0))

    probe.until(lambda: plans and probe.value("planner_node", "chance of a fix"), fly)
    stops = np.array([(stop.pose.position.x, stop.pose.position.y) for stop in plans[-1].poses])
    assert 300 < np.abs(stops - (-1400, 0)).max() < 600 - 60


def stored_share(flight):
    """Return the share searched that would outlast a power cut, in both the result and the log."""
    result = flight / "result.geojson"  # as result.txt rounds it
    if not (result.exists() and (recording := Recording.read(flight)).history.starts):
        return 0.0
    facts = (one["properties"] for one in json.loads(result.read_text())["features"])
    stated = next(one["searched"] for one in facts if one["kind"] == "position")
    return min(stated, recording.final_tracker().estimator.targets[0].searched)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["", "ridge"])
def test_a_search_goes_on_after_a_power_cut_with_the_clock_set_back(probe, scenario, name):
    drawn_site(probe)
    poses, signs = probe.publisher(PoseStamped, "pose"), probe.publisher(Bool, "listening/sensor_0")

    def fly(place, is_listening):
        signs.publish(Bool(data=is_listening))
        poses.publish(pose_message(next(times), "map", (*place, 0.0), 100.0))

    def listen():
        fly((-1400.0, 0.0), True)

    def value(key):
        return float(probe.value("estimator_node", key) or 0)

    def boot():
        named = {"search": name} if name else {}
        nodes = "estimator_node", "planner_node"
        return [probe.start_node(node, scenario=scenario, **named) for node in nodes]

    times, nodes = itertools.count(9e5, 0.25), boot()
    probe.wait_for("planner_node", "searching", lambda: fly((-1400.0, 0.0), False))
    probe.until(lambda: value("share searched") > 0.2, listen)
    flight = pathlib.Path(probe.value("estimator_node", "flight"))
    probe.until(lambda: stored_share(flight) > 0.2, listen)
    for node in nodes:
        node.kill()
        node.wait()
    probe.spin(0.5)
    probe.statuses.clear()

    times, deaf = itertools.count(1e3, 0.25), lambda: fly((-900.0, 500.0), False)
    boot()
    if not name:
        probe.until(lambda: value("share searched by an unfinished search") >= 0.2, deaf)
        assert value("share searched") == value("earlier flights") == 0
        assert probe.call("estimator_node/resume").success
    probe.until(lambda: value("earlier flights") == 1 and value("share searched") >= 0.2, deaf)
    assert not probe.call("estimator_node/resume").success


def test_an_occupancy_grid_is_the_prior_and_one_of_a_fleet_flies_lanes_in_its_share(
    probe, tmp_path
):
    fleet = [{"name": "1", "start": [0, 0, 0]}, {"name": "2", "start": [0, 0, 3]}]
    path = maps.search_of(tmp_path, np.ones((4, 4)), start=None, fleet=fleet, horizon=900)
    shared = {"scenario": str(path), "aircraft": "2", "flight": str(tmp_path / "flight")}
    plans, times = probe.record(Path, "plan", LATCHED), itertools.count(1.0, 0.01)
    nodes = [
        probe.start_node("estimator_node", **shared),
        probe.start_node("planner_node", **shared, refine_budget=60),  # lanes in the first plan
    ]
    grid = OccupancyGrid(data=[101] * 2400)
    grid.info.resolution, grid.info.width, grid.info.height = 30.0, 80, 30
    grid.info.origin.position.x, grid.info.origin.position.y = -1200.0, 100.0
    with probe.repeating("target_map", grid):
        probe.wait_for("planner_node", "must be from 0 to 100")
    grid.data = [-1] * 80 + [50] * 2320
    probe.publisher(OccupancyGrid, "target_map", LATCHED).publish(grid)
    probe.until(lambda: probe.value("estimator_node", "prior") in ("0, 565", "-0, 565"))
    poses = probe.publisher(PoseStamped, "pose", listeners=2)
    probe.until(
        lambda: plans and plans[-1].poses and plans[-1].poses[-1].pose.position.y > 130,
        lambda: poses.publish(pose_message(next(times), "map", (0.0, 0.0, 3.0), 90.0)),
    )
    stops = np.array([(stop.pose.position.x, stop.pose.position.y) for stop in plans[-1].poses])
    for node in nodes:
        node.send_signal(signal.SIGINT)
        assert probe.finish(node)[0] == 0
    scenario = Recording.read(tmp_path / "flight").scenario
    assert (scenario.heights.altitude, scenario.prior.region(0).size) == (90, 2320 * 900)
    is_own = share_of(scenario).weights(stops) == 1.0
    assert is_own[is_own.argmax() :].all() and is_own.mean() > 0.3


def test_a_belief_is_taken_with_its_own_cloud_even_if_that_comes_late(probe, tmp_path):
    path = write(tmp_path, searching(FIELD, FINDER, "goal: {radius: 30}"))
    in_use = probe.record(PoseWithCovarianceStamped, "prior_in_use", LATCHED)
    probe.start_node("planner_node", scenario=str(path))
    priors = probe.publisher(PoseWithCovarianceStamped, "target_prior", LATCHED)
    shapes = probe.publisher(PointCloud2, "target_cloud", LATCHED, listeners=1)
    (cloud,) = load_scenario(path).prior.as_clouds()

    def stamps():
        return [seconds(message.header.stamp) for message in in_use]

    shapes.publish(cloud_message(100.0, "map", [cloud], 0.0))
    probe.sync("planner_node")
    for time in (100.0, 101.0, 102.0):
        priors.publish(position_message(time, "map", cloud.mean, cloud.covariance))
        probe.until(stamps)
        probe.sync("planner_node")
    assert stamps() == [100.0]
    for time in (101.0, 102.0):
        shapes.publish(cloud_message(time, "map", [cloud], 0.0))
        probe.until(lambda time=time: stamps()[-1] == time)
