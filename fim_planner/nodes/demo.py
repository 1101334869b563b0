"""`scripts/demo`: fly a scenario with real nodes over DDS, and score the poses they publish."""

import argparse
import os
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String

from fim_planner.errors import InputError, needs_extra
from fim_planner.formats.fix import printable
from fim_planner.formats.topics import seconds
from fim_planner.model.attitude import angles_of
from fim_planner.nodes.processes import NodeProcesses, loopback_variables
from fim_planner.nodes.topics.cloud_message import read_clouds
from fim_planner.nodes.topics.messages import LATCHED, read_position
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.planning.flight import POLICIES
from fim_planner.planning.situation import Plan, Situation
from fim_planner.scenario.file import load_scenario
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.mission import flown_gain

_START_PATIENCE = 600.0  # wall seconds, for a cold Numba on a small computer


@dataclass
class _Record:
    times: list[float] = field(default_factory=list)
    poses: list[Pose] = field(default_factory=list)
    states: dict[str, str] = field(default_factory=dict)
    estimate: tuple[Array, Array] | None = None
    truths: list[tuple[float, Array]] = field(default_factory=list)
    estimate_time: float = 0.0
    flight: str = ""
    cloud: PointCloud2 | None = None
    announced: list[str] = field(default_factory=list)
    withdrawn: list[str] = field(default_factory=list)

    def listen(self, node: Node) -> None:
        node.create_subscription(PoseStamped, "pose", self._on_pose, 1000)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, 100)
        node.create_subscription(
            PoseWithCovarianceStamped, "target_prior", self._on_estimate, LATCHED
        )
        node.create_subscription(PointCloud2, "target_cloud", self._on_cloud, LATCHED)
        node.create_subscription(PoseArray, "true_targets", self._on_truth, LATCHED)
        node.create_subscription(String, "found", self._on_found, 100)
        node.create_subscription(String, "withdrawn", self._on_withdrawn, 100)

    def _on_found(self, message: String) -> None:
        self.announced.append(message.data)
        self._say(message)

    def _on_withdrawn(self, message: String) -> None:
        self.withdrawn.append(message.data)
        self._say(message)

    def _say(self, message: String) -> None:
        print(f"After {self.flown:.0f} s: {printable(message.data)}", flush=True)

    def _on_pose(self, message: PoseStamped) -> None:
        position, q = message.pose.position, message.pose.orientation
        pose = position.x, position.y, angles_of((q.x, q.y, q.z, q.w))[0]
        if self.poses == [pose]:  # still held at the start
            self.times.clear()
            self.poses.clear()
        self.times.append(seconds(message.header.stamp))
        self.poses.append(pose)

    def _on_status(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self.states[status.name.rsplit("/")[-1]] = status.message
            self.flight = next((v.value for v in status.values if v.key == "flight"), self.flight)

    def _on_estimate(self, message: PoseWithCovarianceStamped) -> None:
        self.estimate, self.estimate_time = read_position(message), seconds(message.header.stamp)

    def _on_cloud(self, message: PointCloud2) -> None:
        self.cloud = message

    def _on_truth(self, message: PoseArray) -> None:
        position = message.poses[0].position
        self.truths.append((seconds(message.header.stamp), np.array([position.x, position.y])))

    @property
    def finds(self) -> list[str]:
        """Those that stand. A withdrawal repeats the target and the position of its find."""
        standing = [text.removeprefix("found ") for text in self.announced]
        for text in self.withdrawn:
            named = text.removeprefix("withdrawn: ").rpartition(", as ")[0]
            if same := [one for one in standing if one.startswith(f"{named},")]:
                standing.remove(same[0])
        return standing

    @property
    def flown(self) -> float:
        return self.times[-1] - self.times[0] if self.times else 0.0


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("scenario", nargs="?", default="paper", help="a file, or a shipped name")
    parser.add_argument(
        "--mission", action="store_true", help="hide a target, estimate it, and fly `refined`"
    )
    parser.add_argument(
        "--policy", choices=POLICIES, help="default: bang_bang, or as --mission says"
    )
    parser.add_argument("--aircraft", default="", help="which of the scenario's fleet to fly")
    parser.add_argument("--time-scale", type=float, default=8.0, help="default: 8 times real time")
    parser.add_argument("--seed", type=int, default=0, help="of the hidden target and the noise")
    parser.add_argument("--plot", default="output/demo.png", help="default: %(default)s")
    parser.add_argument("--domain", type=int, default=60 + os.getpid() % 40, help="ROS_DOMAIN_ID")
    return parser.parse_args()


def _fly(
    arguments: argparse.Namespace, scenario: Scenario, node: Node, nodes: NodeProcesses
) -> _Record:
    record, namespace = _Record(), ("-r", f"__ns:={node.get_namespace()}")
    record.listen(node)

    def start(name: str, **parameters: object) -> None:
        nodes.start_node(
            name, *namespace, scenario=arguments.scenario, aircraft=arguments.aircraft, **parameters
        )

    def wait_until(done: Callable[[], bool], patience: float = _START_PATIENCE) -> None:
        deadline = time.monotonic() + patience
        while not done():
            rclpy.spin_once(node, timeout_sec=0.1)
            if dead := [process for process in nodes.processes if process.poll() is not None]:
                raise InputError(f"a node stopped:\n{nodes.output(dead[0])}")
            if time.monotonic() > deadline:
                raise InputError(f"gave up waiting; the nodes last said {record.states}")

    print("Starting the nodes. On a first run, Numba compiles for a few minutes.", flush=True)
    if scenario.goal is None:
        start("table_node", use_sim_time=True)
    clock = {"publish_clock": True, "keep_in_step": True, "time_scale": arguments.time_scale}
    start("sim_node", **clock, seed=arguments.seed)
    if arguments.mission:
        start("estimator_node", use_sim_time=True)
    # The flight begins with the planner's first command, so all else must be listening by then.
    wait_until(lambda: bool(record.poses) and len(record.states) == len(nodes.processes))
    wait_until(lambda: not any(text.startswith("compiling") for text in record.states.values()))
    start("planner_node", use_sim_time=True, policy=arguments.policy)
    wait_until(lambda: record.flown > 0.0)
    span = "up to " * bool(scenario.goal) + f"{scenario.horizon:g} s"
    print(f"Flying {span} at {arguments.time_scale:g} times real time.", flush=True)
    patience = 60.0 + 10.0 * scenario.horizon / arguments.time_scale
    wait_until(
        lambda: (
            record.flown >= scenario.horizon - 1e-6 or len(record.finds) >= scenario.prior.targets
        ),
        patience,
    )
    return record


def _report(arguments: argparse.Namespace, scenario: Scenario, record: _Record) -> None:
    from fim_planner.plots.flight import plot_flight
    from fim_planner.plots.search import Learnt, plot_search

    times, poses = np.array(record.times) - record.times[0], np.array(record.poses)
    situation = Situation.at_start(scenario)
    if not scenario.is_search:
        straight = situation.assess(times, np.zeros(len(times) - 1))
        gain = flown_gain(scenario, times, poses)
        print(f"Gain flown:     {gain:.3f} nats, from {len(poses)} poses")
        print(f"Gain straight:  {straight.information_gain:.3f} nats")
    for find in record.finds:
        print(f"Found:          {printable(find)}")
    found = None
    if record.estimate is not None:
        mean, covariance = record.estimate
        stamps, places = zip(*record.truths, strict=True)
        truth = np.array(
            [np.interp(record.estimate_time, stamps, axis) for axis in np.transpose(places)]
        )
        error, sigma = np.linalg.norm(mean - truth), np.sqrt(np.trace(covariance))
        print(f"Position error: {error:.1f} m, against an expected {sigma:.1f} m")
        found = truth, mean, covariance
    rates = np.diff(np.unwrap(poses[:, 2])) / np.diff(times)
    title = f"{Path(arguments.scenario).stem}, {arguments.policy}, as flown"
    if scenario.is_search:
        clouds = read_clouds(record.cloud, scenario.prior.targets) if record.cloud else ()
        flown = {"path": Plan(times, poses, rates, 0.0, 0.0, scenario.prior.covariances)}
        plot_search(scenario, flown, title, arguments.plot, found and Learnt(*found, clouds))
    else:
        plot_flight(
            situation,
            replace(situation.assess(times, rates), poses=poses),
            title,
            arguments.plot,
            found,
        )
    print(f"Picture:        {arguments.plot}")
    if record.flight:
        print(f"Recording:      {record.flight}")


def main() -> int:
    arguments = _parse()
    arguments.policy = arguments.policy or ("refined" if arguments.mission else "bang_bang")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.update(loopback_variables(arguments.domain))
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        with needs_extra("plot"):
            from fim_planner.plots.drawing import picture_format
        picture_format(arguments.plot)
        scenario = load_scenario(arguments.scenario, arguments.aircraft)
        scenario.required_start()
        with NodeProcesses(arguments.domain) as nodes:
            # A namespace of its own keeps the demo's commands from any real aircraft.
            record = _fly(arguments, scenario, Node("demo", namespace=f"demo_{os.getpid()}"), nodes)
        _report(arguments, scenario, record)
    except InputError as error:
        print(f"demo: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        rclpy.shutdown()
    return 0


if __name__ == "__main__":
    sys.exit(main())
