"""The nodes give the Navigator's commands, and a safe one when their planner fails."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")

from geometry_msgs.msg import (
    PoseStamped,
    PoseWithCovarianceStamped,
    TwistStamped,
    Vector3,
    Vector3Stamped,
)
from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool

from fim_planner import Navigator, load_scenario, save_table, solve_table
from fim_planner.estimation.inputs.track import viewpoint_of
from fim_planner.formats.topics import seconds
from fim_planner.nodes.base.health import ERROR
from fim_planner.nodes.topics.messages import LATCHED, pose_message, read_position
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.faults import Faults
from fim_planner.sim.receiver import Receiver

from helpers import SMALL, searching, write
from scene import Scene

SEARCH = searching(
    "{area: [[0, 0], [1200, 0], [1200, 900], [0, 900]]}",
    "{type: bearing, rate: 1, noise: 0.1, detection: {range: 350}}",
    "goal: {radius: 30}",
)


class Lockstep:
    """Both nodes, with every message carried by the test, so that each is in before the next.

    The nodes then have all the time that they want, as the Navigator has.
    """

    def __init__(self, probe, scenario, table, policy):
        self.probe, common = probe, {"scenario": scenario, "record": False}
        planning = {"table": table, "policy": policy, "refine_budget": 60, "plan_rate": 0.1}
        probe.start_node("planner_node", "-r", "__ns:=/p", **common, **planning)
        probe.start_node("estimator_node", "-r", "__ns:=/e", **common)
        self.commands = probe.record(TwistStamped, "p/cmd_vel")
        self.plans = probe.record(Path, "p/plan", LATCHED)
        self.in_use = probe.record(PoseWithCovarianceStamped, "p/prior_in_use", LATCHED)
        kinds = {"target_prior": PoseWithCovarianceStamped, "target_cloud": PointCloud2}
        self.relays = [
            (
                probe.record(kind, f"e/{topic}", LATCHED),
                probe.publisher(kind, f"p/{topic}", LATCHED),
            )
            for topic, kind in kinds.items()
        ]
        self.poses = {name: probe.publisher(PoseStamped, f"{name}/pose") for name in "pe"}
        self.readings = probe.publisher(Vector3Stamped, "e/measurements/sensor_0")
        self.signs = probe.publisher(Bool, "e/listening/sensor_0")
        probe.join_estimator("e/estimator_node", self.poses["e"], self.readings)
        unusable = pose_message(1.0, "", (np.nan, 0, 0), 0)
        probe.wait_for("p/planner_node", "a pose:", lambda: self.poses["p"].publish(unusable))

    def command(self, pose):
        count = len(self.commands)
        self.poses["p"].publish(pose)
        return self.probe.until(lambda: self.commands[count:])[0].twist.angular.z

    def await_plan(self, start):
        self.probe.until(
            lambda: self.plans and abs(seconds(self.plans[-1].header.stamp) - start) < 1e-6
        )

    def tell_estimator(self, publisher, message):
        publisher.publish(message)
        self.probe.sync("e/estimator_node")

    def relay_belief(self, shaped, stamp):
        for heard, publisher in self.relays[: 1 + shaped]:
            publisher.publish(self.probe.until(heard.copy)[0])
            heard.clear()
            self.probe.sync("p/planner_node")
        self.probe.until(
            lambda: self.in_use and abs(seconds(self.in_use[-1].header.stamp) - stamp) < 1e-6
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "policy", "steps", "modes"),
    [
        (SEARCH, "refined", 220, 3),
        (SEARCH, "bang_bang", 260, 3),
        (SMALL, "refined", 70, 3),
        (SMALL, "bang_bang", 70, 2),
    ],
    ids=["refined search", "search by the table", "refined", "by the table"],
)
def test_the_nodes_give_the_navigators_commands(probe, tmp_path, text, policy, steps, modes):
    # A node that must guess the ground draws other particles than the Navigator, which knows it.
    scenario = load_scenario(path := write(tmp_path, text + "\nground: 0\n"))
    save_table(table := solve_table(scenario), tmp_path / "table.npz")
    navigator, seen, z = Navigator(scenario, policy, table=table), set(), scenario.heights.altitude
    nodes, planner = (
        Lockstep(probe, str(path), str(tmp_path / "table.npz"), policy),
        navigator._planner,
    )
    airframe = Airframe(scenario.motion._replace(wind_x=2.0), scenario.start, turn_lag=1.0)
    truth = scenario.prior.means + ((150, 100) if scenario.goal else (30, -20))
    receiver, flown = (
        Receiver(scenario, truth, np.random.default_rng(0), faults=Faults(junk=0.05)),
        0.0,
    )

    def relay_if_new(before):
        if planner.belief is not before:
            nodes.relay_belief(scenario.is_search, planner.epoch)
            mean, covariance = read_position(nodes.in_use[-1])
            assert mean == pytest.approx(planner.belief.means[0], abs=1e-6), f"at {flown} s"
            assert covariance == pytest.approx(planner.belief.covariances[0], rel=1e-6)

    for step in range(steps):
        time, plan, belief = 1000.0 + flown, planner.plan, planner.belief
        pose = pose_message(time, "map", airframe.pose, z, airframe.bank)
        view = viewpoint_of(time, pose.pose)
        rate = navigator.steer(time, view.pose, view.bank)
        assert nodes.command(pose) == pytest.approx(rate, abs=1e-6), f"at {flown} s"
        if planner.plan is not plan:
            nodes.await_plan(planner.plan.controls.times[0])
        nodes.tell_estimator(nodes.signs, Bool(data=True))
        nodes.tell_estimator(nodes.poses["e"], pose)
        relay_if_new(belief)
        for heard in receiver.measure(airframe.viewpoint(flown, z))[-1:]:
            belief, value = planner.belief, Vector3(x=float(heard.value[0]))
            navigator.measure(time, 0, heard.value)
            nodes.tell_estimator(nodes.readings, Vector3Stamped(header=pose.header, vector=value))
            relay_if_new(belief)
        seen.add(navigator.mode)
        gap = 3.0 if step % 25 == 24 else 0.5
        airframe.step(rate, gap)
        flown += gap
    assert len(seen) >= modes


BREAKER = """
import os
from fim_planner.mission.{module} import {owner} as owner
sound = owner.{method}
def method(*arguments):
    return 1 / 0 if os.path.exists({flag!r}) else sound(*arguments)
owner.{method} = method
"""


@pytest.mark.parametrize(
    ("module", "owner", "method", "status"),
    [
        ("steering", "Steering", "rate", "the planner has failed: circling; steering failed"),
        ("replanning", "Replanner", "replan", "flying the table's policy; planning failed"),
    ],
    ids=["steering", "planning"],
)
def test_an_error_of_the_planner_gives_safe_commands_and_says_so(
    probe, small, tmp_path, module, owner, method, status
):
    flag = write(tmp_path, "", "flag")
    plugin = BREAKER.format(module=module, owner=owner, method=method, flag=str(flag))
    probe.environment["FIM_PLANNER_PLUGINS"] = str(write(tmp_path, plugin, "breaker.py"))
    probe.start_node("planner_node", **small, policy="refined", horizon_mode="receding")
    scene = Scene(probe)
    assert probe.wait_for("planner_node", f"{status}: ZeroDivision", scene.send).level == ERROR
    assert abs(scene.answer().twist.angular.z) <= 0.2
    flag.unlink()
    probe.wait_for("planner_node", "flying the refined plan", scene.send)
    assert all(abs(command.twist.angular.z) <= 0.2 for command in scene.commands)
