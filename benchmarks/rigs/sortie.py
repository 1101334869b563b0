"""The Cessna, its MAVLink front and the real bridge node, on one simulated clock."""

import math
import socket
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from rosgraph_msgs.msg import Clock

from fim_planner import load_scenario
from fim_planner.formats.topics import seconds
from fim_planner.nodes.topics.messages import LATCHED, to_stamp
from fim_planner.numerics.arrays import Array
from rigs.cessna import Cessna
from rigs.mavlink_front import MavlinkFront
from rigs.probe import Probe

SCENARIO = "light_aircraft"
STEP = 0.05

_ENGAGE = "mavlink_bridge/engage"
_LEAD = 0.11  # seconds by which the simulation may outrun a node that is answering
_STALL = 0.5  # wall seconds after which a node counts as not answering
_IDLE_STEP = 0.008  # wall seconds for a step when none is
_PLAN_STEPS = 40  # within which a new plan must come


def free_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        return int(holder.getsockname()[1])


class Sortie:
    """Time runs as fast as the nodes keep up, but goes on without one that has stopped."""

    def __init__(
        self, probe: Probe, kind: str, wind: tuple[float, float] = (0.0, 0.0), **bridge: Any
    ) -> None:
        """`wind` is east and north."""
        self.probe, self.scenario, port = probe, load_scenario(SCENARIO), free_port()
        aircraft, (east, north, heading) = self.scenario.aircraft, self.scenario.required_start()
        self.connection = f"udpin:127.0.0.1:{port}"
        self.bridge = self.start("mavlink_bridge", connection=self.connection, **bridge)
        cessna = Cessna(
            aircraft.speed,
            self.scenario.heights.flight_z(0.0, 0.0),
            math.pi / 2 - heading,
            wind[::-1],
        )
        self.front = MavlinkFront(kind, cessna, port, (north, east))
        probe.callback(self.front.close)
        self.poses = probe.record(PoseStamped, "pose")
        self.commands = probe.record(TwistStamped, "cmd_vel")
        self._clock = probe.publisher(Clock, "/clock", 1)
        self._steering = probe.publisher(TwistStamped, "cmd_vel", 1)
        self._log: list[tuple[float, ...]] = []

    def start(self, name: str, **parameters: Any) -> Any:
        return self.probe.start_node(name, scenario=SCENARIO, use_sim_time=True, **parameters)

    def connect(self) -> None:
        self.probe.wait_for("mavlink_bridge", "no link")
        self.fly_until(lambda: len(self.poses) > 5)

    def settle_stamps(self) -> None:
        """While time ran free the bridge's clock fell behind, and so did its stamps."""
        while self._lag(self.poses) > STEP / 2:
            self._advance_by_one_pose(lambda: True)

    def engage(self) -> None:
        """Select the mode and call until the preflight check passes. PX4 needs the mode again."""
        self.front.select(True)
        self.probe.until(lambda: len(self.fly(1.5)) and self.probe.call(_ENGAGE).success)
        while not self.front.following:
            self.fly(0.25)
            self.front.select(True)

    def step(self, turn_rate: float | None = None) -> None:
        if turn_rate is not None:
            command = TwistStamped()
            command.twist.angular.z = turn_rate
            self._steering.publish(command)
        self._advance()
        answering = [s for s in (self.poses, self.commands) if self._lag(s) <= _LEAD + 2 * STEP]
        if not any(stream is self.poses for stream in answering):
            self.probe.spin(_IDLE_STEP)
        deadline = time.monotonic() + _STALL
        while (
            any(self._lag(stream) > _LEAD for stream in answering) and time.monotonic() < deadline
        ):
            self._tell_time()
            self.probe.spin(0.002)

    def _advance(self) -> None:
        front = self.front
        front.advance(STEP)
        self._tell_time()
        north, east, down = front.local_position
        self._log.append((front.time, east, north, math.pi / 2 - front.aircraft.attitude[2], -down))

    def _advance_by_one_pose(self, answered: Callable[[], bool]) -> None:
        heard = len(self.poses)
        self._advance()
        self.probe.until(lambda: len(self.poses) > heard and answered(), self._tell_time)

    def _tell_time(self) -> None:
        self._clock.publish(Clock(clock=to_stamp(self.front.time)))

    def _lag(self, stream: list[Any]) -> float:
        return self.front.time - seconds(stream[-1].header.stamp) if stream else math.inf

    def fly(self, duration: float, turn_rate: float | None = None) -> Array:
        """Return the true time, east, north, unwrapped heading and height at each step."""
        steps = round(duration / STEP)
        for _ in range(steps):
            self.step(turn_rate)
        return self._last(steps)

    def fly_in_step(self, duration: float) -> Array:
        """As `fly`, but wait for every node, so that a busy machine adds no delay to the flight."""
        plans, steps = self.probe.record(Path, "plan", LATCHED), round(duration / STEP)
        plan_counts = [0] * _PLAN_STEPS

        def answered() -> bool:
            behind = self._lag(self.commands) - self._lag(self.poses)
            return behind < _LEAD and len(plans) > plan_counts[-_PLAN_STEPS]

        for _ in range(steps):
            plan_counts.append(len(plans))
            self._advance_by_one_pose(answered)
        return self._last(steps)

    @property
    def state(self) -> Array:
        """The true time, east, north, heading and height."""
        return self._last(1)[0]

    def _last(self, steps: int) -> Array:
        log = np.array(self._log[-steps:])
        log[:, 3] = np.unwrap(log[:, 3])
        return log

    def fly_until(self, done: Callable[[], Any], turn_rate: float | None = None) -> None:
        self.probe.until(done, lambda: self.step(turn_rate))

    def steady_turn_rate(self, commanded: float) -> float:
        self.fly(25.0, commanded)
        # Over a good part of a circle, so that the wind acts from several sides.
        log = self.fly(30.0, commanded)
        return float(np.polyfit(log[:, 0], log[:, 3], 1)[0])
