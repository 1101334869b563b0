"""Time a pose's way to a node and its command's way back, for the planner and a bare echo."""

import sys
import time
from functools import partial
from pathlib import Path

from geometry_msgs.msg import PoseStamped, TwistStamped

from fim_planner import load_scenario
from fim_planner.nodes.topics.messages import pose_message
from fim_planner.sim.airframe import Airframe
from rigs.probe import Probe

_PERIOD = 0.025  # seconds between the poses that each node gets
_LOST = 1.0


class RoundTrips:
    """Flies `paper` in real time, and sends each pose to both nodes in turn."""

    def __init__(self, probe: Probe, policy: str) -> None:
        self._probe, scenario = probe, load_scenario("paper")
        self._airframe, self._time = Airframe(scenario.motion, scenario.required_start()), 1.0
        probe.start([sys.executable, str(Path(__file__).with_name("echo_node.py"))])
        for name, options in (("table_node", {}), ("planner_node", {"policy": policy})):
            probe.start_node(name, "-r", "__ns:=/planner", scenario="paper", **options)
        probe.wait_for("planner/planner_node", "waiting for a pose")
        self._answers: dict[str, tuple[float, TwistStamped]] = {}
        self._poses = {}
        for name in ("planner", "echo"):
            probe.node.create_subscription(
                TwistStamped, f"{name}/cmd_vel", partial(self._hear, name), 1
            )
            self._poses[name] = probe.publisher(PoseStamped, f"{name}/pose", 1, listeners=1)
        self.measure(40)

    def _hear(self, name: str, command: TwistStamped) -> None:
        self._answers[name] = time.perf_counter(), command

    def measure(self, count: int) -> dict[str, list[float]]:
        delays: dict[str, list[float]] = {name: [] for name in self._poses}
        for _ in range(count):
            self._time += _PERIOD
            pose = pose_message(self._time, "map", self._airframe.pose, 1000.0)
            self._answers.clear()
            for name, publisher in self._poses.items():
                sent = time.perf_counter()
                publisher.publish(pose)
                while name not in self._answers and time.perf_counter() < sent + _LOST:
                    self._probe.spin_once(_LOST)
                delays[name].append(self._answers.get(name, (sent + _LOST,))[0] - sent)
                self._probe.spin(_PERIOD / 2 - delays[name][-1])
            if "planner" in self._answers:
                self._airframe.step(self._answers["planner"][1].twist.angular.z, _PERIOD)
        return delays
