"""Between ROS and an ArduPlane or PX4 autopilot."""

import sys
import time
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseStamped,
    PoseWithCovarianceStamped,
    Quaternion,
    TwistStamped,
    Vector3,
    Vector3Stamped,
)
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Bool, Header
from std_srvs.srv import Trigger

from fim_planner.autopilot.announcer import Announcer
from fim_planner.autopilot.bridge import Bridge, BridgeOptions, Engagement
from fim_planner.autopilot.link import Link
from fim_planner.autopilot.mismatch import mismatches, out_of_hearing, require_bank
from fim_planner.autopilot.px4 import Px4
from fim_planner.autopilot.readiness import (
    MAX_DISTANCE,
    MIN_ALTITUDE_SHARE,
    Companions,
    too_far,
    too_low,
)
from fim_planner.autopilot.telemetry import State
from fim_planner.autopilot.vehicle import Vehicle
from fim_planner.errors import InputError
from fim_planner.model.belief import Belief, checked_covariance
from fim_planner.model.geodesy import LocalFrame, check_position
from fim_planner.nodes.base.health import ERROR, OK, WARN, Status, says_ready
from fim_planner.nodes.base.parameters import Pair, parameter
from fim_planner.nodes.base.runtime import RecordingSettings, ScenarioNode, run_node
from fim_planner.nodes.topics.belief_input import BeliefInput, subscribe_to_any
from fim_planner.nodes.topics.messages import BODY_FRAME, LATCHED, NEWEST, header, position_message

_POLLS_PER_SETPOINT = 2
_INVERSIONS = {"auto": None, "true": True, "false": False}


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
        MAX_DISTANCE, "Most metres to the search area at which to engage", (0, 1e8), live=True
    )
    min_altitude_share: float = parameter(
        MIN_ALTITUDE_SHARE, "Least share of the altitude at which to engage", (0, 1), live=True
    )
    require_estimator: bool = parameter(False, "Engage only if estimator_node is ready", live=True)
    require_receiver: bool = parameter(False, "Engage only if receiver_node is ready", live=True)


class MavlinkBridge(ScenarioNode[Settings]):
    def __init__(self) -> None:
        super().__init__("mavlink_bridge", Settings)
        settings = self.settings
        values = {field.name: getattr(settings, field.name) for field in fields(BridgeOptions)}
        values["px4_inverted_acceleration"] = _INVERSIONS[settings.px4_inverted_acceleration]
        options, self._announcer = BridgeOptions(**values), Announcer(self.scenario)
        require_bank(self.scenario, settings.max_bank)
        frame = self.scenario.origin_or(settings.origin) or self.recorder.origin
        self._bridge = Bridge(Link(settings.connection), self.scenario.aircraft, options, frame)
        self._belief, self._companions = self.scenario.prior, Companions()
        self._out_of_hearing = out_of_hearing(self.scenario)
        self._shown_state: State | None = None
        self._shown_wind: tuple[float, float] | None = None
        self._shown_engaged = self._shown_origin = False
        # Both wait here until the origin is known.
        self._fix: NavSatFix | None = None
        self._estimate: tuple[Belief, float | None] | None = self.scenario.prior, None

        self._poses = self.create_publisher(PoseStamped, "pose", 10)
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._winds = self.create_publisher(Vector3Stamped, "wind", 1)
        self._engaged = self.create_publisher(Bool, "engaged", LATCHED)
        self._priors = self.create_publisher(PoseWithCovarianceStamped, "target_prior", LATCHED)
        self._estimates = self.create_publisher(NavSatFix, "target_estimate", LATCHED)
        self._origins = self.create_publisher(NavSatFix, "origin", LATCHED)
        self._engaged.publish(Bool(data=False))
        self.create_subscription(TwistStamped, "cmd_vel", self._on_command, NEWEST)
        subscribe_to_any(self, NavSatFix, "target_fix", self._on_fix)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)
        self._prior_input = BeliefInput(self, self._on_estimate)
        self._prior_input.recall("prior_in_use")
        for stated in self.recorder.history.priors[-1:]:
            self._on_estimate(stated.prior, stated.stamp)
        self.create_service(Trigger, "~/engage", self._on_engage)
        self.create_service(Trigger, "~/disengage", self._on_disengage)
        self.create_timer(1.0 / (_POLLS_PER_SETPOINT * settings.setpoint_rate), self._poll)

    def _on_command(self, message: TwistStamped) -> None:
        try:
            self._bridge.command(message.twist.angular.z, self.now())
        except InputError as error:
            self.health.warn("command", f"dropped a command: {error}")

    def _on_engage(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            self._bridge.engage(self.now(), self._objection)
        except InputError as error:
            return Trigger.Response(success=False, message=str(error))
        self._show_engagement()
        return Trigger.Response(success=True, message=self._phase_text())

    def _objection(self, state: State, vehicle: Vehicle) -> str:
        settings, (*place, z) = self.settings, state.position
        required = {"receiver": settings.require_receiver, "estimator": settings.require_estimator}
        return (
            too_far(self._belief, place, settings.max_distance)
            or too_low(self.scenario.heights, z, settings.min_altitude_share, vehicle.taking_off)
            or self._companions.not_ready(filter(required.get, required), time.monotonic())
        )

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            namespace, _, name = status.name.rpartition("/")
            if namespace == self.get_namespace().rstrip("/"):
                part = name.removesuffix("_node")
                self._companions.note(part, says_ready(status), status.message, time.monotonic())

    def _on_disengage(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._bridge.disengage("on request")
        self._show_engagement()
        return Trigger.Response(success=True, message=self._phase_text())

    def _on_fix(self, message: NavSatFix) -> None:
        try:
            if message.status.status == NavSatStatus.STATUS_NO_FIX:
                raise InputError("its status says that it is no fix")
            check_position(message.latitude, message.longitude)
            self._covariance_of(message)
        except InputError as error:
            self.health.warn("fix", f"dropped a target_fix: {error}")
        else:
            self._fix = message

    def _covariance_of(self, fix: NavSatFix) -> Any:
        stated = np.reshape(fix.position_covariance, (3, 3))[:2, :2]
        return checked_covariance(stated) if stated.any() else self.scenario.prior.covariances[0]

    def _on_estimate(self, prior: Belief, stamp: float | None) -> None:
        self._belief, self._estimate = prior, (prior, stamp)
        self._announcer.believe(prior)

    def _poll(self) -> None:
        now, bridge = self.now(), self._bridge
        bridge.poll(now)
        self._show_engagement()
        state, wind, frame = bridge.telemetry.state, bridge.telemetry.wind, bridge.telemetry.frame
        if state is not None and state is not self._shown_state:
            self._shown_state = state
            self._publish_state(state)
        if wind is not None and wind is not self._shown_wind:
            self._shown_wind, vector = wind, Vector3(x=wind[0], y=wind[1])
            self._winds.publish(
                Vector3Stamped(header=header(now, self.settings.frame_id), vector=vector)
            )
        if frame is not None:
            self._convert_targets(frame, now)
            if bridge.vehicle is not None:
                bridge.send(self._announcer.next_text(frame, now))

    def _show_engagement(self) -> None:
        engaged = self._bridge.engagement is Engagement.ENGAGED
        if engaged != self._shown_engaged:
            self._shown_engaged = engaged
            self._engaged.publish(Bool(data=engaged))

    def _publish_state(self, state: State) -> None:
        attitude, stamped = state.attitude, header(state.time, self.settings.frame_id)
        rotation = Rotation.from_euler("ZYX", [attitude.heading, attitude.pitch, attitude.roll])
        pose = Pose(
            position=_xyz(Point, state.position), orientation=_xyz(Quaternion, rotation.as_quat())
        )
        odometry = Odometry(header=stamped, child_frame_id=BODY_FRAME)
        odometry.pose.pose = pose
        odometry.twist.twist.linear = _xyz(Vector3, rotation.inv().apply(state.velocity))
        odometry.twist.twist.angular = _xyz(Vector3, attitude.body_rates)
        self._odometry.publish(odometry)
        self._poses.publish(PoseStamped(header=stamped, pose=pose))

    def _convert_targets(self, frame: LocalFrame, now: float) -> None:
        (fix, estimate), self._fix, self._estimate = (self._fix, self._estimate), None, None
        if not self._shown_origin:
            self._shown_origin = True
            self._origins.publish(
                _satellite_fix(header(now, self.settings.frame_id), frame, 0.0, 0.0)
            )
        mean = np.array(frame.to_local(fix.latitude, fix.longitude)) if fix else None
        if fix and mean is not None and not self._prior_input.echoes_of(mean):
            self._priors.publish(
                position_message(now, self.settings.frame_id, mean, self._covariance_of(fix))
            )
        if estimate is not None:
            prior, stamp = estimate
            stamped = header(stamp or now, self.settings.frame_id)
            message = _satellite_fix(stamped, frame, *prior.means[0, :2])
            message.position_covariance.reshape(3, 3)[:2, :2] = prior.covariances[0, :2, :2]
            message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
            self._estimates.publish(message)

    def _phase_text(self) -> str:
        bridge = self._bridge
        detail = bridge.reason
        if bridge.engagement is Engagement.PRIMED and bridge.vehicle is not None:
            detail = f"waiting for the pilot to select {bridge.vehicle.autopilot.mode_name}"
        return ": ".join(filter(None, [bridge.engagement.value, detail]))

    def status(self) -> Status:
        bridge, now, text = self._bridge, self.now(), self._phase_text()
        values: dict[str, Any] = {"connection": self.settings.connection}
        if self._out_of_hearing:
            self.health.warn("hearing", self._out_of_hearing)
        if bridge.vehicle is None:
            if bridge.link.problem:
                self.health.warn("link", f"{self.settings.connection}: {bridge.link.problem}")
            return Status(ERROR, text, values)
        autopilot = bridge.vehicle.autopilot
        values |= {"autopilot": autopilot.name, "airspeed": bridge.telemetry.airspeed}
        if isinstance(autopilot, Px4):
            values["inverted acceleration"] = str(autopilot.inverted).lower()
        if frame := bridge.telemetry.frame:
            values["origin"] = f"{frame.latitude:.7f}, {frame.longitude:.7f}"
        if bridge.telemetry_is_stale(now):
            return Status(ERROR, f"{text}; telemetry is stale", values)
        if bridge.is_flying():
            for subject, warning in mismatches(
                self.scenario, bridge.telemetry, self.settings.max_bank
            ).items():
                self.health.warn(subject, warning)
        if bridge.engagement is Engagement.ENGAGED and bridge.commands_are_stale(now):
            outcome = "nothing is sent" if self.scenario.aircraft.feels_wind else "it hovers"
            return Status(WARN, f"engaged; commands are stale, so {outcome}", values)
        return Status(WARN if bridge.alarmed else OK, text, values)

    def close(self, failed: bool) -> bool:
        self._bridge.close(self.now())
        self._show_engagement()
        return super().close(failed)


def _satellite_fix(stamped: Header, frame: LocalFrame, x: float, y: float) -> NavSatFix:
    message = NavSatFix(header=stamped, altitude=np.nan)
    message.latitude, message.longitude = frame.to_global(x, y)
    message.status.status = NavSatStatus.STATUS_FIX
    return message


def _xyz(kind: type, values: Any) -> Any:
    return kind(**{name: float(value) for name, value in zip("xyzw", values, strict=False)})


def main() -> int:
    return run_node(MavlinkBridge)


if __name__ == "__main__":
    sys.exit(main())
