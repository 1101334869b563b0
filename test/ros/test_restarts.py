"""Nodes that are killed in mid-flight and started again by hand."""

import json
import math
import random
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped

from fim_planner import load_scenario, locate
from fim_planner.formats.topics import seconds
from fim_planner.model.belief import semi_axes
from fim_planner.nodes.processes import stop
from fim_planner.nodes.topics.messages import LATCHED, pose_message, read_position
from fim_planner.recording.replay import Recording

from helpers import ROOT, SMALL, with_sensor, write
from scene import Scene, prior

pytestmark = pytest.mark.usefixtures("small")


class Mission:
    def __init__(self, probe, scenario, time_scale, **planning):
        self.probe, self.nodes = probe, {}
        self.estimates = probe.record(PoseWithCovarianceStamped, "target_prior")
        self.poses = probe.record(PoseStamped, "pose")
        common = {"scenario": scenario, "use_sim_time": True}
        self._parameters = {
            "estimator_node": common,
            "sim_node": {"scenario": scenario, "publish_clock": True, "time_scale": time_scale},
            "planner_node": common | planning,
        } | ({} if "table" in planning else {"table_node": common})

    def start(self, *names):
        for name in names or self._parameters:
            self.nodes[name] = self.probe.start_node(name, **self._parameters[name])

    def begin(self):
        self.start(*self._parameters.keys() - {"planner_node"})
        self.probe.wait_for("estimator_node", "")
        self.probe.until(lambda: not self.probe.says("estimator_node", "compiling"))
        self.start("planner_node")
        self.probe.wait_for("sim_node", "flying")
        self.folder = Path(self.probe.value("sim_node", "flight"))

    def kill(self, name):
        self.nodes[name].kill()
        self.nodes[name].wait()

    def fly_until(self, flown):
        self.probe.until(lambda: float(self.probe.value("sim_node", "seconds flown") or 0) >= flown)

    def end(self):
        self.estimates.clear()
        self.probe.until(lambda: len(self.estimates) > 1)
        for node in self.nodes.values():
            node.send_signal(signal.SIGINT)
        ends = [self.probe.finish(node) for node in self.nodes.values()]
        assert [code for code, _ in ends] == [0] * len(ends)
        return "".join(output for _, output in ends)


def test_a_mission_outlives_each_of_its_nodes_and_the_next_starts_afresh(probe, small):
    mission = Mission(probe, small["scenario"], 2, table=small["table"])
    mission.begin()
    operator = probe.publisher(PoseWithCovarianceStamped, "target_prior", LATCHED, listeners=4)
    operator.publish(prior(5.0, -5.0, (400.0, 400.0)))
    mission.fly_until(5)
    for name, state in (
        ("planner_node", "the "),
        ("estimator_node", "estimating"),
        ("sim_node", ""),
    ):
        last_kill = seconds(mission.poses[-1].header.stamp)
        mission.kill(name)
        mission.start(name)
        probe.spin(0.3)
        probe.wait_for(name, state)
    probe.wait_for("planner_node", "orbiting")
    said, recording = mission.end(), Recording.read(mission.folder)

    assert (len(recording.history.starts), len(recording.history.priors)) == (1, 1)
    first, last = recording.commands[0], recording.commands[-1]
    assert first.time + first.time_to_go == pytest.approx(recording.history.starts[0] + 30)
    assert last.time_to_go == 0.0
    heard = [row.viewpoint.time for row in recording.rows if row.detection]
    # A new simulator speaks before anyone has found it, but until then no reading is lost.
    assert np.diff([time for time in heard if time <= last_kill]) == pytest.approx(1.0, abs=0.1)
    assert np.count_nonzero(np.diff(heard) > 1.1) <= 1
    assert np.diff(heard).max() < 10.0
    assert np.diff([seconds(pose.header.stamp) for pose in mission.poses]).min() > 0
    (fix,), (mean, covariance) = (
        locate(mission.folder).targets,
        read_position(mission.estimates[-1]),
    )
    assert math.dist(fix.mean, mean) < 0.2 * fix.semi_major
    assert fix.semi_major == pytest.approx(semi_axes(covariance)[0], rel=0.1)
    (result,) = json.loads((mission.folder / "result.geojson").read_text())["features"]
    assert result["properties"]["used"] == pytest.approx(fix.used, abs=1)  # nodes stop one by one
    assert said.count(f"recorded in {mission.folder}\ntarget 0\n") == 1

    mission.start("estimator_node")
    probe.statuses.clear()
    probe.wait_for("estimator_node", "waiting")
    assert probe.value("estimator_node", "flight") != str(mission.folder)


def test_with_no_recording_a_new_estimator_takes_the_planners_belief(probe, small):
    probe.start_node("planner_node", **small, flight=small["table"] + "/below a file")
    scene, estimates = Scene(probe), probe.record(PoseWithCovarianceStamped, "target_prior")
    scene.answer()
    probe.wait_for("planner_node", "is not being recorded", scene.send)
    in_use = probe.record(PoseWithCovarianceStamped, "prior_in_use", LATCHED)
    with probe.repeating("target_prior", prior(700.0, 0.0)):
        probe.until(lambda: in_use)
    probe.start_node("estimator_node", scenario=small["scenario"], record=False)
    probe.until(lambda: probe.value("estimator_node", "prior") == "700, 0", scene.send)
    estimates.clear()
    scene.time -= 500  # which makes the estimator say what it started from
    assert probe.until(lambda: estimates, scene.send)[-1].pose.pose.position.x == 700.0


@pytest.mark.parametrize("pause", [0.3, 0.9])
def test_ctrl_c_during_the_imports_is_quiet(probe, small, pause):
    node = probe.start_node("estimator_node", scenario=small["scenario"])
    caught = 1 << signal.SIGTERM - 1
    status = Path(f"/proc/{node.pid}/status")
    probe.until(lambda: int(status.read_text().split("SigCgt:")[1].split()[0], 16) & caught)
    probe.spin(pause)
    assert (stop(node), "Traceback" in probe.output(node)) == (0, False)


def test_the_example_receiver_leads_to_a_fix(probe, tmp_path):
    scenario = write(tmp_path, with_sensor("type: bearing, noise: 0.05", SMALL))
    probe.start_node("estimator_node", scenario=str(scenario), publish_rate=100)
    estimates = probe.record(PoseWithCovarianceStamped, "target_prior")
    poses, clock = probe.publisher(PoseStamped, "pose", listeners=1), probe.node.get_clock()
    command = [sys.executable, ROOT / "examples/receiver_node.py"]
    with subprocess.Popen(
        command, env=probe.environment, stdin=subprocess.PIPE, text=True
    ) as receiver:

        def circle():
            now = clock.now().nanoseconds / 1e9
            x, y = 200 * math.cos(now / 2), 200 * math.sin(now / 2)
            poses.publish(pose_message(now, "map", (x, y, 1.0), 150.0))
            clockwise = math.degrees(1.0 - math.atan2(-20 - y, 30 - x)) % 360
            print(f"-\n{clockwise:.1f}", file=receiver.stdin, flush=True)

        probe.until(lambda: probe.node.count_publishers("listening/sensor_0"))
        probe.until(lambda: estimates and read_position(estimates[-1])[1].max() < 4, circle)
    assert math.dist(read_position(estimates[-1])[0], (30, -20)) < 8


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "name"), [(0, "mixed"), (1, "direction_finder"), (2, "camera")])
def test_kills_at_random_moments_leave_the_final_ellipse_within_a_tenth(probe, seed, name):
    horizon, chance, radii = load_scenario(name).horizon, random.Random(seed), []
    for disturbed in (False, True):
        probe.statuses.clear()
        mission = Mission(probe, name, 1 if disturbed else 4, policy="refined")
        mission.begin()
        victims = chance.sample(sorted(mission.nodes), len(mission.nodes)) * disturbed
        moments = sorted(chance.uniform(0.05, 0.85) * horizon for _ in victims)
        for victim, moment in zip(victims, moments, strict=True):
            mission.fly_until(moment)
            mission.kill(victim)
            mission.start(victim)
        mission.fly_until(horizon)
        radii.append(np.prod(semi_axes(read_position(mission.estimates[-1])[1])) ** 0.5)
        mission.end()
    print(name, radii)
    assert radii[1] == pytest.approx(radii[0], rel=0.1)
