"""Nodes that are killed in mid-flight and started again by hand."""

import itertools
import json
import math
import random
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header, String

from fim_planner import load_scenario, locate
from fim_planner.formats.topics import seconds
from fim_planner.model.belief import semi_axes
from fim_planner.model.geodesy import LocalFrame
from fim_planner.nodes.processes import stop
from fim_planner.nodes.topics.messages import LATCHED, pose_message, read_position, to_stamp
from fim_planner.recording.replay import Recording

from helpers import DATA, FINDER, GOAL, ROOT, SMALL, searching, with_sensor, write
from scene import Scene, prior

pytestmark = pytest.mark.usefixtures("small")

OUTAGE = 3.0  # seconds
READY = {
    "estimator_node": "waiting for poses|estimating",
    "sim_node": "holding|flying|no command",
    "planner_node": "waiting for a pose",
    "table_node": "ready",
}


class Mission:
    """Its clock waits for the nodes, so an outage lasts as long on a busy machine as on any."""

    def __init__(self, probe, scenario, **planning):
        self.probe, self.nodes, self.ticks = probe, {}, 0
        self.estimates = probe.record(PoseWithCovarianceStamped, "target_prior")
        self.poses = probe.record(PoseStamped, "pose")
        self._commands = probe.record(TwistStamped, "cmd_vel")
        self._clock = probe.publisher(Clock, "/clock", 1)
        common = {"scenario": scenario, "use_sim_time": True}
        self._parameters = ({} if "table" in planning else {"table_node": common}) | {
            "estimator_node": common,
            "sim_node": common | {"rate": 10},
            "planner_node": common | {"refine_budget": 60} | planning,
        }

    def start(self, name):
        self.nodes[name] = self.probe.start_node(name, **self._parameters[name])
        self.probe.until(
            lambda: re.search(f"]: ({READY[name]})", self.probe.output(self.nodes[name]))
        )

    def begin(self):
        for name in self._parameters:
            self.start(name)
        starts = self.probe.record(Header, "mission_start", LATCHED)  # commands can be missed
        self.probe.until(lambda: starts and self._commands, self._tick)
        self.began = seconds(starts[0].stamp)
        self.probe.wait_for("sim_node", "flying", self.step)
        self.folder = Path(self.probe.value("sim_node", "flight"))

    def restart(self, name):
        """Kill a node, and fly on without it for about as long as it takes to start."""
        self.nodes[name].kill()
        self.nodes.pop(name).wait()
        if name != "sim_node":
            self.fly_until(self.flown + OUTAGE)
        self.start(name)
        if name == "sim_node":
            self._crawl_until_estimated()

    def _crawl_until_estimated(self):
        """Readings are lost until the estimator finds a new simulator, which takes wall time."""
        since, estimates = self.ticks / 10, self.estimates

        def crawl():
            self.step()
            self.probe.spin(0.5)

        self.probe.until(lambda: estimates and seconds(estimates[-1].header.stamp) > since, crawl)

    @property
    def flown(self):
        return self.ticks / 10 - self.began

    def fly_until(self, flown):
        while self.flown < flown:
            self.step()

    def step(self):
        """Go on once the nodes have answered, or after a while if a message was lost."""
        self._tick()
        streams = [self.poses, *([self._commands] if "planner_node" in self.nodes else [])]
        deadline, now = time.monotonic() + 1.0, self.ticks / 10 - 1e-6
        self.probe.spin(0.02)
        self.probe.until(
            lambda: (
                time.monotonic() > deadline
                or all(seconds(stream[-1].header.stamp) >= now for stream in streams)
            )
        )

    def _tick(self):
        self.ticks += 1
        self._clock.publish(Clock(clock=to_stamp(self.ticks / 10)))

    def end(self):
        self.estimates.clear()
        while len(self.estimates) < 2:
            self.step()
        # The clock does not wait for the estimator, which may be behind after its restart.
        self.probe.until(lambda: seconds(self.estimates[-1].header.stamp) > self.ticks / 10 - 1.5)
        for node in self.nodes.values():
            node.send_signal(signal.SIGINT)
        ends = [self.probe.finish(node) for node in self.nodes.values()]
        assert [code for code, _ in ends] == [0] * len(ends)
        return "".join(output for _, output in ends)


@pytest.mark.slow
def test_a_mission_outlives_each_of_its_nodes_and_the_next_starts_afresh(probe, small):
    mission = Mission(probe, small["scenario"], table=small["table"])
    mission.begin()
    operator = probe.publisher(PoseWithCovarianceStamped, "target_prior", LATCHED, listeners=4)
    operator.publish(prior(5.0, -5.0, (400.0, 400.0)))
    mission.fly_until(5)
    first_kill = seconds(mission.poses[-1].header.stamp)
    # The estimator goes last. One that found a new simulator late would lack recorded readings.
    for name in ("sim_node", "planner_node", "estimator_node"):
        mission.restart(name)
        mission.fly_until(mission.flown + 4)
    mission.fly_until(31)
    said, recording = mission.end(), Recording.read(mission.folder)

    assert (len(recording.history.starts), len(recording.history.priors)) == (1, 1)
    first, last = recording.commands[0], recording.commands[-1]
    assert first.time + first.time_to_go == pytest.approx(recording.history.starts[0] + 30)
    assert last.time_to_go == 0.0
    heard = [row.viewpoint.time for row in recording.rows if row.detection]
    # A new simulator speaks before anyone has found it, but no other reading is lost.
    before, after = np.split(heard, [np.searchsorted(heard, first_kill + 0.05)])
    assert np.r_[np.diff(before), np.diff(after)] == pytest.approx(1.0, abs=0.1)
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


@pytest.mark.slow
def test_a_killed_simulator_takes_up_its_own_clock_where_it_stopped(probe, small):
    poses, options = probe.record(PoseStamped, "pose"), {"publish_clock": True, "time_scale": 5}
    probe.start_node("estimator_node", scenario=small["scenario"])  # which keeps the flight open
    probe.wait_for("estimator_node", "")
    for _ in range(2):
        count = len(poses)
        simulator = probe.start_node("sim_node", scenario=small["scenario"], **options)
        probe.until(lambda count=count: len(poses) > count + 100)
        simulator.kill()
        simulator.wait()
    assert np.diff([seconds(pose.header.stamp) for pose in poses]).min() > 0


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


@pytest.mark.slow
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
def test_kills_at_random_moments_leave_the_final_ellipse_within_a_tenth(probe, request, seed, name):
    horizon, chance, flown = load_scenario(name).horizon, random.Random(seed), []
    for disturbed in (False, True):
        probe.statuses.clear()
        mission = Mission(probe, name, policy="refined")
        mission.begin()
        victims = chance.sample(sorted(mission.nodes), len(mission.nodes)) * disturbed
        moments = sorted(chance.uniform(0.05, 0.85) * horizon for _ in victims)
        for victim, moment in zip(victims, moments, strict=True):
            mission.fly_until(moment)
            mission.restart(victim)
        mission.fly_until(horizon)
        mission.end()
        recording = Recording.read(mission.folder)
        target = recording.final_tracker().estimator.targets[0]
        replayed = target.posterior(target.latest).moments[1][:2, :2]
        features = json.loads((mission.folder / "result.geojson").read_text())["features"]
        stored = next(one["properties"] for one in features if "mean" in one["properties"])
        assert stored["semi_major"] == pytest.approx(semi_axes(replayed)[0], rel=0.1)
        # The flight goes on until the estimator has caught up, which is no part of the mission.
        assert recording.history.starts == pytest.approx([mission.began])
        rows = [row for row in recording.rows if row.time <= mission.began + horizon]
        flown.append(replace(recording, rows=rows))
    # How far the readings rule out a delay or a compass error varies with their noise alone.
    request.getfixturevalue("errors_as_stated")
    targets = [recording.final_tracker().estimator.targets[0] for recording in flown]
    radii = [np.prod(semi_axes(one.posterior(one.latest).moments[1])) ** 0.5 for one in targets]
    assert radii[1] == pytest.approx(radii[0], rel=0.1)


@pytest.mark.slow
def test_two_aircraft_resume_a_damaged_search_under_an_edited_scenario(probe, tmp_path, flights):
    search = shutil.copytree(DATA / "search_3", flights / "ridge")
    with (search / "flight_2/log.csv").open("a") as log:
        log.write("1699913630,710,7\n")
    text = (search / "flight/scenario.yaml").read_text().replace("{area", "{name: walker, area")
    text = text.replace(
        "sensors: [", "sensors: [{type: range, rate: 1, noise: 9, offset_sigma: 5}, "
    )
    scenario, names = str(write(tmp_path, text, "edited.yaml")), ("kite", "heron")
    truth = LocalFrame(47, 8).to_global(900, 500)
    origins = {"kite": LocalFrame(47.001, 8.004), "heron": LocalFrame(46.999, 7.997)}
    poses, estimates, nodes, times = {}, {}, [], itertools.count(1e3, 0.25)
    for name in names:
        estimates[name] = probe.record(PoseWithCovarianceStamped, f"{name}/target_prior")
        poses[name] = probe.publisher(PoseStamped, f"{name}/pose")
        arguments = "estimator_node", "-r", f"__ns:=/{name}"
        nodes.append(probe.start_node(*arguments, scenario=scenario, search="ridge"))

    def fly():
        for publisher in poses.values():
            publisher.publish(pose_message(next(times), "map", (0.0, 0.0, 0.0), 100.0))

    def is_at_truth(name, origin):
        heard = estimates[name]
        return heard and math.dist(read_position(heard[-1])[0], origin.to_local(*truth)) < 40

    for name in names:
        probe.until(lambda name=name: is_at_truth(name, LocalFrame(47, 8)), fly)
    # Each autopilot then states an origin of its own, after the search has been resumed.
    for name, origin in origins.items():
        message = NavSatFix(latitude=origin.latitude, longitude=origin.longitude)
        probe.publisher(NavSatFix, f"{name}/origin", LATCHED).publish(message)
        probe.until(lambda name=name, origin=origin: is_at_truth(name, origin), fly)
        node = f"{name}/estimator_node"
        probe.until(lambda node=node: probe.value(node, "damaged lines") == "1", fly)
        assert probe.value(node, "earlier flights") == "2"
    for node in nodes:
        node.send_signal(signal.SIGINT)
    assert [probe.finish(node)[0] for node in nodes] == [0, 0]
    assert all((search / f"flight_{k}/log.csv").exists() for k in (3, 4))
    (fix,) = locate(search).targets
    assert fix.used == locate(DATA / "search_3").targets[0].used
    assert math.dist(LocalFrame(*truth).to_local(fix.latitude, fix.longitude), (0, 0)) < 40


@pytest.mark.slow
def test_a_new_planner_does_not_go_back_for_a_find_that_has_wandered_on(probe, tmp_path):
    tag = "{mean: [100, 300], covariance: [[900, 0], [0, 900]], wander: {sigma: 20, time: 100}}"
    far = "{area: [[2000, 0], [3000, 0], [3000, 900], [2000, 900]]}"
    path = write(tmp_path, searching(f"[{tag}, {far}]", FINDER, GOAL))
    finds = probe.record(String, "found", LATCHED)
    mission = Mission(probe, str(path), table="")
    mission.begin()
    while not finds:
        mission.fly_until(mission.flown + 5)
    mission.fly_until(mission.flown + 35)
    assert semi_axes(read_position(mission.estimates[-1])[1])[0] > 25
    mission.restart("planner_node")
    mission.fly_until(mission.flown + 2)
    probe.statuses.clear()
    probe.wait_for("planner_node", "searching", mission.step)
    assert probe.value("planner_node", "targets found") == "1"
    assert mission.poses[-1].pose.position.x > 500
    assert len(finds) == 1
