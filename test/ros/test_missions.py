"""The nodes together."""

import math
import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")

from geometry_msgs.msg import (
    PoseArray,
    PoseStamped,
    PoseWithCovarianceStamped,
    TwistStamped,
    Vector3Stamped,
)
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32, String

from fim_planner import load_scenario, load_table
from fim_planner.formats.topics import seconds
from fim_planner.nodes.processes import stop
from fim_planner.nodes.topics.messages import (
    LATCHED,
    belief_message,
    header,
    read_belief,
    read_position,
)

from helpers import ENDLESS, python, write
from scene import Scene, prior

pytestmark = pytest.mark.usefixtures("small")


def demo(domain, picture, *arguments):
    pytest.importorskip("matplotlib", reason="the plot extra is not installed")
    done = python("-m", "fim_planner.nodes.demo", "--domain", domain, "--plot", picture, *arguments)
    assert done.returncode == 0, done.stderr
    assert picture.read_bytes().startswith(b"\x89PNG")
    return {
        name: float(value) for name, value in re.findall(r"(?m)^(\w+ \w+): +([\d.]+)", done.stdout)
    }


@pytest.mark.slow
def test_the_demo_flies_the_papers_scenario_and_leaves_no_process(domain, tmp_path, monkeypatch):
    monkeypatch.setenv("DEMO_MARK", str(tmp_path))
    figures = demo(domain, tmp_path / "demo.png")
    assert figures["Gain flown"] >= 6.45
    assert figures["Gain straight"] == pytest.approx(2.93, abs=0.01)
    marked = []
    for environment in Path("/proc").glob("[0-9]*/environ"):
        try:
            marked += [environment] * (f"DEMO_MARK={tmp_path}".encode() in environment.read_bytes())
        except OSError:
            continue
    assert marked == []


@pytest.mark.slow
def test_a_mission_finds_a_target_under_a_wide_prior(domain, tmp_path):
    figures = demo(domain, tmp_path / "mission.png", "--mission", "wide_prior", "--seed", 1)
    assert figures["Position error"] < 25
    assert figures["Gain flown"] > figures["Gain straight"] + 4


@pytest.mark.slow
def test_a_stream_of_priors_causes_few_solves_and_a_seamless_swap(probe, small, tmp_path):
    probe.environment["FIM_PLANNER_CACHE"] = str(tmp_path)
    paths = probe.record(String, "table_path", LATCHED)
    progress = probe.record(Float32, "table_progress", LATCHED)
    probe.start_node("planner_node", scenario=small["scenario"], horizon_mode="receding")
    probe.start_node("table_node", scenario=small["scenario"], solve_pause=0.3)
    scene = Scene(probe)
    scene.answer()
    priors = probe.publisher(PoseWithCovarianceStamped, "target_prior", listeners=2)
    probe.said.clear()
    for shrink in np.geomspace(1, 1e-6, 60):
        priors.publish(prior(0.0, 0.0, (2500 * shrink, 900 * shrink)))
        scene.answer()
        probe.spin(0.08)
    probe.until(lambda: load_table(paths[-1].data).prior.covariances.max() < 0.01, scene.send)
    probe.until(lambda: probe.value("planner_node", "table") == paths[-1].data, scene.send)
    assert 2 <= len(paths) <= 12
    assert len(os.listdir(tmp_path / "live")) <= 4
    assert progress[-1].data == 1.0
    assert not [text for text in probe.said["planner_node"] if "waiting" in text]


def test_precomputing_reuses_a_good_table_and_mends_a_damaged_one(probe, small, tmp_path):
    path, stamps = tmp_path / "table.npz", []
    path.write_bytes(Path(small["table"]).read_bytes()[:999])
    for _ in range(2):
        node = probe.start_node(
            "table_node", scenario=small["scenario"], table=str(path), exit_when_done=True
        )
        assert probe.finish(node)[0] == 0
        stamps.append(path.stat().st_mtime_ns)
    assert np.array_equal(load_table(path).values, load_table(small["table"]).values)
    assert stamps[0] == stamps[1]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_solve_exits_cleanly(probe, tmp_path, number):
    node = probe.start_node(
        "table_node", scenario=str(write(tmp_path, ENDLESS)), table=str(tmp_path / "t")
    )
    assert probe.until(lambda: float(probe.value("table_node", "progress") or 0)) < 1
    node.send_signal(number)
    code, output = probe.finish(node)
    assert (code, "Traceback" in output, os.listdir(tmp_path)) == (0, False, ["scenario.yaml"])


def test_a_node_runs_with_a_home_that_cannot_be_written(probe, small, tmp_path):
    for name in ("ROS_LOG_DIR", "ROS_HOME", "XDG_CACHE_HOME", "FIM_PLANNER_CACHE"):
        probe.environment.pop(name, None)
    probe.environment |= {"HOME": str(write(tmp_path) / "below a file"), "TMPDIR": str(tmp_path)}
    paths = probe.record(String, "table_path", LATCHED)
    probe.start_node("table_node", scenario=small["scenario"])
    assert tmp_path in Path(probe.until(lambda: paths)[0].data).parents


@pytest.mark.slow
def test_every_node_survives_the_others_restarts(probe, small):
    common = {"scenario": small["scenario"], "use_sim_time": True}
    starts = {
        "estimator_node": common,
        "planner_node": common | {"horizon_mode": "receding"},
        "table_node": common,
        "sim_node": {"scenario": small["scenario"], "publish_clock": True, "time_scale": 4},
    }
    nodes = {
        name: probe.start_node(name, "-r", "__ns:=/one", **options)
        for name, options in starts.items()
    }
    commands = probe.record(TwistStamped, "one/cmd_vel")
    estimates = probe.record(PoseWithCovarianceStamped, "one/target_prior")
    for name in (None, *starts):
        if name:
            assert stop(nodes[name]) == 0
            nodes[name] = probe.start_node(name, "-r", "__ns:=/one", **starts[name])
            probe.spin(0.3)
            probe.wait_for(f"one/{name}", "")
        commands.clear()
        estimates.clear()
        probe.until(lambda: len(commands) > 20 and len(estimates) > 2)
    assert all(node.poll() is None for node in nodes.values())


def test_the_simulator_flies_commands_in_wind_and_measures_at_the_sensors_rates(probe):
    options = {"publish_clock": True, "time_scale": 10, "extra_wind": [3, 0], "target": "40, 30"}
    probe.start_node("sim_node", scenario="mixed", **options, command_timeout=100)
    poses = probe.record(PoseStamped, "pose")
    truths = probe.record(PoseArray, "true_targets", LATCHED)
    sights = probe.record(Vector3Stamped, "measurements/sensor_1")
    command, commands = TwistStamped(), probe.publisher(TwistStamped, "cmd_vel", listeners=1)
    probe.until(
        lambda: truths and len(poses) > 20 and probe.node.count_publishers("measurements/sensor_1")
    )
    command.twist.angular.z = 9.0
    probe.until(lambda: len(sights) >= 8, lambda: commands.publish(command))
    sighted = [seconds(sight.header.stamp) for sight in sights]
    probe.until(lambda: seconds(poses[-1].header.stamp) >= sighted[-1])  # poses may be queued
    assert np.diff(sighted) == pytest.approx(5.0)
    assert (truths[-1].poses[0].position.x, truths[-1].poses[0].position.y) == (40, 30)
    first, last = poses[-629].pose.position, poses[-1].pose.position  # one whole turn at the limit
    assert (last.x - first.x, last.y - first.y) == pytest.approx((3 * 31.4, 0), abs=1.0)


@pytest.mark.slow
def test_the_estimator_shares_a_whole_belief_drops_nonsense_and_obeys_a_new_prior(probe):
    scenario = load_scenario("five_tags")
    for name in ("estimator_node", "planner_node", "table_node"):
        probe.start_node(name, scenario="five_tags", use_sim_time=True)
    beliefs = probe.record(PointCloud2, "target_belief")
    truths = probe.record(PoseArray, "true_targets", LATCHED)
    positions = probe.record(PoseWithCovarianceStamped, "target_prior")
    probe.start_node("sim_node", scenario="five_tags", publish_clock=True, time_scale=5)
    probe.until(
        lambda: beliefs and read_belief(beliefs[-1], scenario.prior).covariances.max() < 100
    )
    truth = [(pose.position.x, pose.position.y) for pose in truths[-1].poses]
    assert np.abs(read_belief(beliefs[-1], scenario.prior).means - truth).max() < 35

    nonsense = Vector3Stamped(header=header(0.0, "map"))
    nonsense.vector.x = math.nan
    sensor = probe.publisher(Vector3Stamped, "measurements/sensor_0/target_2", listeners=1)
    probe.wait_for("estimator_node", "measurement is not finite", lambda: sensor.publish(nonsense))
    wrong = belief_message(0.0, "map", load_scenario("paper").prior)
    with probe.repeating("target_belief", wrong):
        probe.wait_for("planner_node", "does not describe 5 target")

    operator = probe.publisher(PoseWithCovarianceStamped, "target_prior", LATCHED)
    operator.publish(prior(1.0, 2.0, (0.01, 0.01)))
    probe.until(
        lambda: (
            seconds(positions[-1].header.stamp)
            and math.dist(read_position(positions[-1])[0], (1, 2)) < 0.3
        )
    )


def test_a_simulator_that_keeps_in_step_waits_for_commands(probe):
    options = {"publish_clock": True, "keep_in_step": True, "time_scale": 100}
    probe.start_node("sim_node", scenario="paper", **options)
    with probe.repeating("cmd_vel", TwistStamped()):
        probe.wait_for("sim_node", "flying")
    probe.spin(1.0)
    probe.wait_for("sim_node", "")
    assert float(probe.value("sim_node", "seconds flown")) < 30  # and not over 100
