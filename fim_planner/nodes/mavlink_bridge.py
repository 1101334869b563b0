"""Between ROS and an ArduPilot or PX4 autopilot."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, TypeVar

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TwistStamped
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger

from fim_planner.autopilot.bridge import Bridge, BridgeOptions, Engagement
from fim_planner.autopilot.briefing import phase_text
from fim_planner.autopilot.console import Console
from fim_planner.autopilot.director import Director
from fim_planner.autopilot.findings import Severity
from fim_planner.autopilot.link import Link
from fim_planner.autopilot.options import MAP_MARKERS, SEARCH_AREAS, SearchOptions
from fim_planner.autopilot.px4 import Px4
from fim_planner.errors import InputError
from fim_planner.mission.homing import compile_kernels
from fim_planner.nodes.base.health import ERROR, OK, WARN, Status, readiness
from fim_planner.nodes.base.parameters import Pair, parameter
from fim_planner.nodes.base.runtime import RecordingSettings, ScenarioNode, run_node
from fim_planner.nodes.topics.estimator_calls import EstimatorCalls
from fim_planner.nodes.topics.messages import LATCHED, NEWEST
from fim_planner.nodes.topics.state_output import StateOutput
from fim_planner.nodes.topics.target_fixes import TargetFixes

_POLLS_PER_SETPOINT = 2
_INVERSIONS = {"auto": None, "true": True, "false": False}
_CHANNELS = 0, 18

_Options = TypeVar("_Options", BridgeOptions, SearchOptions)


@dataclass
class Settings(RecordingSettings):
    connection: str = parameter(
        "udpin:127.0.0.1:14550", "udpin:, udpout: or tcp:HOST:PORT, or DEVICE,BAUD"
    )
    origin: Pair = parameter(
        None, "Latitude and longitude of x = y = 0. If empty, the autopilot's", (-180, 180)
    )
    system_id: int = parameter(
        BridgeOptions.system_id, "The aircraft's MAVLink id, or 0 for the first heard", (0, 255)
    )
    max_bank: float = parameter(
        BridgeOptions.max_bank, "Most bank to ask for, in radians", (0.05, 1.1)
    )
    setpoint_rate: float = parameter(BridgeOptions.setpoint_rate, "Setpoints a second", (5, 50))
    command_timeout: float = parameter(
        BridgeOptions.command_timeout, "Seconds for which a command is passed on", (0.05, 10)
    )
    telemetry_timeout: float = parameter(
        BridgeOptions.telemetry_timeout, "Seconds for which telemetry is trusted", (0.1, 3)
    )
    px4_inverted_acceleration: str = parameter(
        "auto", "Whether PX4 needs the acceleration's sign inverted", choices=tuple(_INVERSIONS)
    )
    max_distance: float = parameter(
        SearchOptions.max_distance,
        "Most metres to the search area at which to engage",
        (0, 1e8),
        live=True,
    )
    min_altitude_share: float = parameter(
        SearchOptions.min_altitude_share,
        "Least share of the altitude at which to engage",
        (0, 1),
        live=True,
    )
    max_height_error: float = parameter(
        SearchOptions.max_height_error,
        "Most metres between the terrain's and the autopilot's home. With 0, the clearance",
        (0, 1e4),
        live=True,
    )
    require_estimator: bool = parameter(False, "Engage only if estimator_node is ready", live=True)
    require_receiver: bool = parameter(False, "Engage only if receiver_node is ready", live=True)
    require_planner: bool = parameter(False, "Engage only if planner_node is ready", live=True)
    skip_checks: str = parameter("", "The names of preflight checks to skip", live=True)
    search_area: str = parameter("scenario", "Where the targets may be", choices=SEARCH_AREAS)
    keep_to_fence: bool = parameter(True, "Keep to the autopilot's own fence too", live=True)
    overrun: float = parameter(
        0.0, "Metres flown after setpoints cease. With 0, it is worked out", (0, 1e4), live=True
    )
    return_home: bool = parameter(True, "End the search in time to fly home", live=True)
    battery_reserve: float = parameter(
        SearchOptions.battery_reserve, "Share of the battery to land with", (0, 0.9), live=True
    )
    listen_on_ground: bool = parameter(False, "Count what is heard near the ground", live=True)
    buttons: bool = parameter(False, "Obey a ground station's buttons", live=True)
    engage_channel: int = parameter(0, "The switch that engages, or 0", _CHANNELS)
    dismiss_channel: int = parameter(0, "The switch that dismisses a find, or 0", _CHANNELS)
    resume_channel: int = parameter(0, "The switch that resumes a search, or 0", _CHANNELS)
    home_channel: int = parameter(0, "The switch that brings it home, or 0", _CHANNELS)
    map_marker: str = parameter(
        SearchOptions.map_marker, "What an estimate poses as on the map", choices=MAP_MARKERS
    )


class MavlinkBridge(ScenarioNode[Settings]):
    def __init__(self) -> None:
        super().__init__("mavlink_bridge", Settings)
        settings, scenario = self.settings, self.scenario
        inverted = _INVERSIONS[settings.px4_inverted_acceleration]
        options = self._options(BridgeOptions, px4_inverted_acceleration=inverted)
        frame = scenario.origin_or(settings.origin) or self.recorder.origin
        self._bridge = Bridge(Link(settings.connection), scenario.aircraft, options, frame)
        self._director = Director(self._bridge, scenario, self._options(SearchOptions))
        calls = EstimatorCalls(self, lambda answer: self._console.downlink.say(answer))
        self._console = Console(self._director, calls.dismiss, calls.resume)

        self._states, self._fixes = (
            StateOutput(self, self._director.position_of),
            TargetFixes(self, self._director.believe),
        )
        kinds = {"engaged": Bool, "aloft": Bool, "site": String}
        self._latches = {n: self.create_publisher(kind, n, LATCHED) for n, kind in kinds.items()}
        self._latched: dict[str, Any] = {}
        self._show_standing()
        self.create_subscription(TwistStamped, "cmd_vel", self._on_command, NEWEST)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)
        orders = {
            "engage": lambda: self._director.engage(self.now()),
            "disengage": self._director.release,
            "come_home": lambda: self._director.come_home(self.now()),
        }
        for name, order in orders.items():
            self.create_service(Trigger, f"~/{name}", partial(self._on_order, order))
        self.create_timer(1.0 / (_POLLS_PER_SETPOINT * settings.setpoint_rate), self._poll)
        self.new_worker().submit(partial(compile_kernels, scenario), self._on_compiled)

    def _options(self, kind: type[_Options], **converted: Any) -> _Options:
        values = {field.name: getattr(self.settings, field.name) for field in fields(kind)}
        return kind(**values | converted)

    def _on_compiled(self, outcome: Future[None]) -> None:
        outcome.result()
        self._director.is_compiled = True

    def _on_command(self, message: TwistStamped) -> None:
        try:
            self._director.command(message.twist.angular.z, self.now(), message.twist.linear.z)
        except InputError as error:
            self.health.warn("command", f"dropped a command: {error}")

    def _on_order(self, order: Callable[[], None], *_: Any) -> Trigger.Response:
        self._director.options = self._options(SearchOptions)
        try:
            order()
        except InputError as error:
            return Trigger.Response(success=False, message=str(error))
        self._show_standing()
        return Trigger.Response(success=True, message=phase_text(self._director))

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            namespace, _, name = status.name.rpartition("/")
            if namespace == self.get_namespace().rstrip("/"):
                part, values = name.removesuffix("_node"), {v.key: v.value for v in status.values}
                self._director.companions.note(part, status.message, values, time.monotonic())

    def _poll(self) -> None:
        self._console.poll(now := self.now())
        self._show_standing()
        self._states.show(telemetry := self._bridge.telemetry, now)
        if telemetry.frame is not None:
            self._fixes.convert(telemetry.frame, now)

    def _show_standing(self) -> None:
        director = self._director
        standing = {"site": String(data=director.site.text)} if director.site else {}
        standing["engaged"] = Bool(data=director.is_searching)
        if self._bridge.telemetry.state is not None:
            standing["aloft"] = Bool(data=director.is_aloft)
        for name, message in standing.items():
            if message.data != self._latched.get(name):
                self._latched[name] = message.data
                self._latches[name].publish(message)

    def status(self) -> Status:
        director, bridge, now = self._director, self._bridge, self.now()
        director.options = self._options(SearchOptions)
        text, values = phase_text(director), self._values()
        standing = [one for one in director.findings if one.severity is not Severity.PENDING]
        for subject, warning in (
            {s: text for s, text, _ in standing} | director.troubles()
        ).items():
            self.health.warn(subject, warning)
        if bridge.vehicle is None:
            if bridge.link.problem:
                self.health.warn("link", f"{self.settings.connection}: {bridge.link.problem}")
            return Status(ERROR, text, values)
        if bridge.telemetry_is_stale(now):
            return Status(ERROR, f"{text}; telemetry is stale", values)
        if director.is_searching and bridge.commands_are_stale(now):
            outcome = "nothing is sent" if self.scenario.aircraft.feels_wind else "it hovers"
            return Status(WARN, f"engaged; commands are stale, so {outcome}", values)
        if bridge.engagement is Engagement.DISENGAGED and (why := director.why_not_ready):
            return Status(WARN, f"{text}; not ready: {why}", values)
        return Status(WARN if bridge.alarmed or director.keeper.returning else OK, text, values)

    def _values(self) -> dict[str, Any]:
        telemetry, vehicle, keeper = (
            self._bridge.telemetry,
            self._bridge.vehicle,
            self._director.keeper,
        )
        values: dict[str, Any] = {"connection": self.settings.connection}
        if vehicle is None:
            return values
        values |= {"autopilot": vehicle.autopilot.name, "airspeed": telemetry.airspeed}
        values |= readiness(not self._director.why_not_ready)
        values |= {"battery": keeper.charge, "seconds to spare": keeper.seconds_to_spare}
        if isinstance(vehicle.autopilot, Px4):
            values["inverted acceleration"] = str(vehicle.autopilot.inverted).lower()
        if frame := telemetry.frame:
            values["origin"] = f"{frame.latitude:.7f}, {frame.longitude:.7f}"
        if airspace := self._director.scenario.airspace:
            values["margin"] = airspace.margin
        return values

    def close(self, failed: bool) -> bool:
        self._bridge.close(self.now())
        self._show_standing()
        return super().close(failed)


def main() -> int:
    return run_node(MavlinkBridge)


if __name__ == "__main__":
    sys.exit(main())
