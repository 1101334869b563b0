"""Check a launch, start its nodes, and start again any that ends before the launch does."""

import json
import os
import subprocess
import tempfile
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
from fim_planner.launching.setup import Nodes, Setup

_REFUSED = 2  # a node's exit code for bad input
_SHORT_LIFE = 20.0  # seconds
_PAUSES = 0.0, 0.0, 1.0, 2.0, 5.0  # seconds, by the count of short lives in a row


class Supervisor:
    def __init__(self, context: LaunchContext, setup: Setup, nodes: Nodes) -> None:
        self._setup, self._nodes = setup, nodes
        self._temporary = tempfile.TemporaryDirectory(prefix="fim_planner-")
        self._folder = Path(self._temporary.name)
        # Nodes start later, when an including launch has left its namespace and environment.
        self._scope, self._environment = dict(context.launch_configurations), dict(os.environ)
        self._prefix = None if "launch-prefix" in self._scope else _holding_back_ctrl_c()
        own_clock = nodes.get("sim_node", {}).get("own_clock") and setup.flag("use_sim_time")
        self._clock = [("/clock", "clock")] if own_clock else []

    def preflight(self) -> Action:
        """Return the check, which has the nodes' own Python. They start once it has passed."""
        namespace, file = self._setup["namespace"], self._setup.file
        sections = {
            section: {
                "names": list(values),
                "nodes": [n for n in self._nodes if section in file.sections_for(namespace, n)],
            }
            for section, values in file.sections.items()
        }
        request = self._folder / "request.json"
        request.write_text(json.dumps({"nodes": self._nodes, "sections": sections}))
        return ExecuteProcess(
            cmd=[ExecutableInPackage("fim_planner_preflight", "fim_planner"), str(request)],
            name="preflight",
            output="screen",
            prefix=self._prefix,
            on_exit=self._after_preflight,
        )

    def _after_preflight(self, event: Any, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            return []
        if event.returncode:
            return [_failure("nothing was started, for the reason above")]
        actions = [self._node(name, restarts=0, short_lives=0) for name in self._nodes]
        return [self._in_scope([*actions, *([self._rviz()] if self._setup.flag("rviz") else [])])]

    def _node(self, name: str, restarts: int, short_lives: int) -> Node:
        parameters = dict(self._nodes[name])
        if restarts:  # the user's file may have been edited since
            parameters["scenario"] = str(self._folder / name / "scenario.yaml")
        # JSON is YAML in which text stays text, whatever it looks like.
        file, document = self._folder / f"{name}.yaml", {"/**": {"ros__parameters": parameters}}
        file.write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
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
            on_exit=partial(self._after_node, name, restarts, short_lives, time.monotonic()),
        )

    def _after_node(
        self,
        name: str,
        restarts: int,
        short_lives: int,
        started: float,
        event: Any,
        context: LaunchContext,
    ) -> list[Action]:
        one_job = self._nodes[name].get("exit_when_done")
        if context.is_shutdown or (one_job and not event.returncode):
            return []
        # After a restart the aircraft may be flying, and the other nodes must go on.
        if one_job or (event.returncode == _REFUSED and not restarts):
            return [_failure(f"{name} has stopped, for the reason above")]
        short_lives = short_lives + 1 if time.monotonic() - started < _SHORT_LIFE else 0
        get_logger("fim_planner").warning(f"{name} has ended, and is started again")
        again = self._in_scope([self._node(name, restarts + 1, short_lives)])
        pause = _PAUSES[min(short_lives, len(_PAUSES) - 1)]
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
