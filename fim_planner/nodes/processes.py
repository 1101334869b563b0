"""Run nodes as child processes where there is no `ros2 launch`, with all traffic on loopback."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import yaml

_EXIT_PATIENCE = 10.0


def loopback_variables(domain: int) -> dict[str, str]:
    variables = {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    if os.environ.get("ROS_DISTRO") == "humble":
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables | {"ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}


class NodeProcesses(ExitStack):
    """Every process that it starts has ended once its block has."""

    def __init__(self, domain: int) -> None:
        super().__init__()
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.environment = (
            os.environ | loopback_variables(domain) | {"ROS_LOG_DIR": str(self._folder)}
        )
        self._logs: dict[subprocess.Popen[bytes], Path] = {}

    def start_node(
        self, name: str, *ros_arguments: str, **parameters: Any
    ) -> "subprocess.Popen[bytes]":
        # In a file, a path stays text whatever it looks like.
        file = self._folder / f"{len(self._logs)}.yaml"
        document = {"/**": {"ros__parameters": parameters or {"use_sim_time": False}}}
        file.write_text(yaml.safe_dump(document, allow_unicode=True), encoding="utf-8")
        arguments = ["--ros-args", "--params-file", str(file), *ros_arguments]
        return self.start([sys.executable, "-m", "fim_planner.nodes", name, *arguments])

    def start(self, command: list[str]) -> "subprocess.Popen[bytes]":
        log = self._folder / f"{len(self._logs)}.txt"
        output: IO[bytes] = self.enter_context(log.open("wb"))
        process = subprocess.Popen(
            command, env=self.environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
        self._logs[process] = log
        self.callback(stop, process)
        return process

    def output(self, process: "subprocess.Popen[bytes]") -> str:
        return self._logs[process].read_text(errors="replace")

    @property
    def processes(self) -> list["subprocess.Popen[bytes]"]:
        return list(self._logs)


def stop(process: "subprocess.Popen[bytes]") -> int:
    """Interrupt a process as Ctrl-C would, kill it if it lingers, and return its exit code."""
    process.send_signal(signal.SIGINT)
    try:
        return process.wait(_EXIT_PATIENCE)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()
