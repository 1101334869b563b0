"""Check a launch, start its nodes, and start again any that ends before the launch does."""

import signal
import subprocess
import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext
from launch.actions import ExecuteProcess, GroupAction, OpaqueFunction, TimerAction
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from fim_planner.errors import InputError
from fim_planner.launching.node_files import write_parameters, write_request
from fim_planner.launching.restarts import Restarts
from fim_planner.launching.setup import Nodes, Setup
from fim_planner.lifeline import ALLOW_REMOTE_VARIABLE, Lifeline


class Supervisor:
    def __init__(self, context: LaunchContext, setup: Setup, nodes: Nodes) -> None:
        self._setup, self._nodes = setup, nodes
        self._temporary = tempfile.TemporaryDirectory(prefix="fim_planner-")
        self._folder = Path(self._temporary.name)
        # Nodes start later, when an including launch has left its namespace and environment.
        self._scope = dict(context.launch_configurations)
        self._environment = Lifeline(self._folder).environment
        self._environment[ALLOW_REMOTE_VARIABLE] = setup["allow_remote"]
        self._prefix = None if "launch-prefix" in self._scope else _holding_back_ctrl_c()
        own_clock = nodes.get("sim_node", {}).get("own_clock") and setup.flag("use_sim_time")
        if "mavlink_bridge" in nodes and threading.current_thread() is threading.main_thread():
            # The nodes inherit this, so that a dropped SSH connection does not end a flight.
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
        self._clock = [("/clock", "clock")] if own_clock else []

    def preflight(self) -> Action:
        """Return the check, which has the nodes' own Python. They start once it has passed."""
        request = write_request(self._folder, self._setup, self._nodes)
        return ExecuteProcess(
            cmd=[ExecutableInPackage("fim_planner_preflight", "fim_planner"), str(request)],
            name="preflight",
            output="screen",
            prefix=self._prefix,
            env=self._environment,
            on_exit=self._after_preflight,
        )

    def _after_preflight(self, event: Any, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            return []
        if event.returncode:
            return [_failure("nothing was started, for the reason above")]
        actions = [
            self._node(Restarts(name, bool(parameters.get("exit_when_done"))))
            for name, parameters in self._nodes.items()
        ]
        return [self._in_scope([*actions, *([self._rviz()] if self._setup.flag("rviz") else [])])]

    def _node(self, restarts: Restarts) -> Node:
        name = restarts.name
        file = write_parameters(self._folder, name, self._nodes[name], restarts.count > 0)
        return Node(
            package="fim_planner",
            executable=name,
            exec_name=name,
            namespace=self._setup["namespace"],
            parameters=[file],
            remappings=[("pose", self._setup["pose_topic"]), *self._clock * (name != "sim_node")],
            output="screen",
            prefix=self._prefix,
            env=self._environment,
            on_exit=partial(self._after_node, restarts, time.monotonic()),
        )

    def _after_node(
        self, restarts: Restarts, started: float, event: Any, context: LaunchContext
    ) -> list[Action]:
        if context.is_shutdown:
            return []
        try:
            pause = restarts.pause_after(event.returncode, time.monotonic() - started)
        except InputError as error:
            return [_failure(str(error))]
        if pause is None:
            return []
        get_logger("fim_planner").warning(f"{restarts.name} has ended, and is started again")
        again = self._in_scope([self._node(restarts)])
        return [TimerAction(period=pause, actions=[again]) if pause else again]

    def _rviz(self) -> Node:
        return Node(
            package="rviz2",
            executable="rviz2",
            namespace=self._setup["namespace"],
            arguments=["-d", str(self._folder / "view.rviz"), "-f", self._setup["frame_id"]],
            parameters=[{"use_sim_time": self._setup.flag("use_sim_time")}],
            remappings=self._clock,
            env=self._environment,
        )

    def _in_scope(self, actions: list[Action]) -> Action:
        def enter(context: LaunchContext) -> None:
            context.launch_configurations.update(self._scope)

        return GroupAction([OpaqueFunction(function=enter), *actions])


def _holding_back_ctrl_c() -> str | None:
    """Return a prefix that spares Python's own start-up a traceback, if `env` knows how."""
    prefix = "env --block-signal=INT"
    return (
        None
        if subprocess.run([*prefix.split(), "true"], capture_output=True).returncode
        else prefix
    )


def _failure(reason: str) -> Action:
    """Only an exception makes `ros2 launch` exit with a failure."""

    def fail(_: LaunchContext) -> None:
        raise InputError(reason)

    return OpaqueFunction(function=fail)
