"""What every node has in common: a scenario, a status, and a clean start and end."""

import atexit
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import get_rmw_implementation_identifier

from fim_planner.errors import InputError
from fim_planner.files import user_path
from fim_planner.lifeline import launch_has_ended
from fim_planner.nodes.base.confinement import (
    HOW_TO_OPEN,
    allows_remote,
    drop_remote_packets,
    require_confinable,
)
from fim_planner.nodes.base.health import Health, Status
from fim_planner.nodes.base.parameters import declare, parameter
from fim_planner.nodes.base.qos_events import QUIET_PUBLISHER, QUIET_SUBSCRIPTION
from fim_planner.nodes.base.tenure import claim_name
from fim_planner.nodes.base.worker import Worker
from fim_planner.recording.recorder import Recorder
from fim_planner.scenario.file import load_scenario
from fim_planner.table.cache import cache_folder

_STATUS_PERIOD = 0.1  # wall seconds; it also bounds the wait for a signal to be noticed
_LAUNCH_PERIOD = 0.5
_EXIT_PATIENCE = 1.5
_STOP_SIGNALS = signal.SIGINT, signal.SIGTERM


@dataclass
class CommonSettings:
    scenario: str = parameter("", "A scenario file, or the name of a shipped one")
    aircraft: str = parameter("", "Which of the scenario's fleet this aircraft is")
    frame_id: str = parameter("map", "The east-north-up frame of all poses and priors")


@dataclass
class RecordingSettings(CommonSettings):
    record: bool = parameter(True, "Record the flight, and resume it after a restart")
    flight: str = parameter("", "The flight's folder. If empty, that of the other nodes, or new")
    search: str = parameter("", "A name under which each flight goes on from the one before")
    record_limit: float = parameter(2000.0, "Megabytes for all recorded flights", (0.01, 1e7))

    def require_one_place(self) -> None:
        if self.search and (self.flight or not self.record):
            raise InputError(
                "a named search records in a folder of its own: leave out flight and record"
            )


Settings = TypeVar("Settings", bound=CommonSettings)


class ScenarioNode(Node, Generic[Settings]):
    is_exclusive = True
    """Whether a second of the same name would spoil a flight."""

    def __init__(self, name: str, kind: type[Settings]) -> None:
        super().__init__(name)
        if self.is_exclusive:
            claim_name(self.get_fully_qualified_name(), self.context.get_domain_id())
        self.finished = False
        self.health = Health(self)
        self._workers: list[Worker] = []
        logging.getLogger("fim_planner").addHandler(_ToRosLog(self))
        self.settings = declare(self, kind)
        if not self.settings.scenario:
            raise InputError("parameter scenario is not set; add: --ros-args -p scenario:=FILE")
        self.scenario = load_scenario(self.settings.scenario, self.settings.aircraft)
        self.recorder = Recorder(self.scenario)
        if isinstance(self.settings, RecordingSettings):
            self.settings.require_one_place()
            if self.settings.record:
                self._join_flight(name, self.settings)
        self.every_wall(_STATUS_PERIOD, self._report)
        self.every_wall(_LAUNCH_PERIOD, self._follow_launch)

    def _join_flight(self, name: str, settings: RecordingSettings) -> None:
        path = user_path(settings.flight).absolute() if settings.flight else None
        team = f"{os.environ.get('ROS_DOMAIN_ID') or 0} {self.get_namespace()}"
        limit = 1e6 * settings.record_limit
        self.recorder.join(name, settings.scenario, path, team, limit, settings.search)
        atexit.register(self.recorder.close, failed=True)  # in case the node is never finished

    def _follow_launch(self) -> None:
        if launch_has_ended():
            self.get_logger().warning("the launch has ended, so this node does too")
            self.finished = True

    def _report(self) -> None:
        if problem := self.recorder.problem:
            self.health.warn("recording", f"the flight is not being recorded: {problem}")
        status, folder = self.status(), self.recorder.folder
        if folder:
            status = replace(status, values=status.values | {"flight": folder.path})
        self.health.report(status)

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """A mismatched listener is warned on its own side. Here, that would delay every message."""
        return super().create_publisher(
            *arguments, **{"event_callbacks": QUIET_PUBLISHER} | options
        )

    def create_subscription(self, *arguments: Any, **options: Any) -> Any:
        """A best-effort listener suits every publisher, so it need not watch for a mismatch."""
        if any(
            getattr(one, "reliability", None) == ReliabilityPolicy.BEST_EFFORT for one in arguments
        ):
            options.setdefault("event_callbacks", QUIET_SUBSCRIPTION)
        return super().create_subscription(*arguments, **options)

    def status(self) -> Status:
        raise NotImplementedError

    def now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def every_wall(self, period: float, callback: Callable[[], None]) -> None:
        """Add a timer that runs whether or not a simulated clock does."""
        self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def new_worker(self) -> Worker:
        self._workers.append(Worker(self))
        return self._workers[-1]

    def finish(self) -> None:
        """Record a last word. It is called once all background work has ended."""

    def close(self, failed: bool) -> bool:
        """Stop background work, and return whether all of it has ended."""
        ended = [worker.close(_EXIT_PATIENCE) for worker in self._workers]
        if all(ended) and not failed:
            self.finish()
        if farewell := self.recorder.close(failed):
            with suppress(OSError):  # the terminal may have gone
                sys.stdout.buffer.write(farewell.encode())
                sys.stdout.flush()
        return all(ended)


class _ToRosLog(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__(logging.WARNING)
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())


def _find_log_folder() -> None:
    """rcl refuses to start if it cannot write its log, as in a read-only home."""
    home = os.environ.get("ROS_HOME") or "~/.ros"
    folder = user_path(os.environ.get("ROS_LOG_DIR") or f"{home}/log")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        os.environ["ROS_LOG_DIR"] = str(cache_folder() / "log")


@contextmanager
def _confined() -> Iterator[None]:
    """Shut other computers out of the nodes that are made in the block, unless they are allowed."""
    if allows_remote(os.environ):
        yield
        return
    require_confinable(get_rmw_implementation_identifier(), os.environ)
    # A process's nodes share the sockets that its first one opens. With an empty node first, they
    # are filtered before anything subscribes, and the sockets of MAVLink and receivers are not.
    first = Node(
        f"_confinement_{os.getpid()}",
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
    )
    try:
        drop_remote_packets()
        yield
    finally:
        first.destroy_node()
    get_logger("fim_planner").info(f"other computers are shut out, unless you give {HOW_TO_OPEN}")


def run_node(kind: Callable[[], ScenarioNode[Any]]) -> int:
    """Spin a node until it finishes or is told to stop, and return the exit code."""
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        # rclpy's own handlers would shut the context down under a running callback.
        signal.signal(number, lambda received, _: signals.append(received))
    sys.setswitchinterval(2e-4)  # a worker thread must hand back the interpreter promptly
    _find_log_folder()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, executor, code = None, SingleThreadedExecutor(), 1
    try:
        with _confined():
            node = kind()
        executor.add_node(node)
        while not signals and not node.finished:
            executor.spin_once()
        code = 0
    except InputError as error:
        get_logger("fim_planner").fatal(str(error))
        code = 2
    finally:
        for number in _STOP_SIGNALS:  # a terminal and a launch may each send one
            signal.signal(number, signal.SIG_IGN)
        idle = node is None or node.close(failed=code != 0)
        if idle:  # the middleware must not be unloaded under a thread that is still at work
            executor.shutdown()
            if node is not None:
                node.destroy_node()
            rclpy.shutdown()
    if not idle:
        os._exit(code)  # Numba's compiler cannot be interrupted, and has nothing to save
    return code
