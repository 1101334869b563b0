"""Decide when turn rates may reach an autopilot. It never arms, takes off or changes mode."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.arduplane import ArduPlane
from fim_planner.autopilot.link import Link
from fim_planner.autopilot.px4 import Px4
from fim_planner.autopilot.steering import Autopilot, Demand, HeadingTracker
from fim_planner.autopilot.telemetry import Telemetry
from fim_planner.errors import InputError
from fim_planner.mission.stamps import RateLimit
from fim_planner.model.aircraft import GRAVITY, Aircraft
from fim_planner.model.geodesy import LocalFrame

LINK_TIMEOUT = 3.0  # seconds without a heartbeat
PRIMING_TIMEOUT = 30.0

_WINGED = {mavlink.MAV_TYPE_FIXED_WING, *range(19, 26)}  # the range is the kinds of VTOL
_LEAST_AIRSPEED = 0.4  # of the scenario's; any slower is not flying
_TELEMETRY_RATE = 20.0


class Phase(Enum):
    NO_LINK = "no link"
    DISENGAGED = "disengaged"
    PRIMED = "primed"
    ENGAGED = "engaged"


@dataclass(frozen=True)
class BridgeOptions:
    """docs/autopilot.md describes each, as a parameter of the node."""

    system_id: int = 0
    max_bank: float = 0.7
    setpoint_rate: float = 20.0
    command_timeout: float = 1.0
    telemetry_timeout: float = 1.0
    px4_inverted_acceleration: bool = True


class Bridge:
    """Call `poll` often. All times are seconds on the caller's clock."""

    def __init__(
        self,
        link: Link,
        aircraft: Aircraft,
        options: BridgeOptions,
        frame: LocalFrame | None = None,
    ) -> None:
        self.link, self._aircraft, self._options = link, aircraft, options
        self.telemetry = Telemetry(frame)
        self.phase, self.reason = Phase.NO_LINK, "no autopilot has been heard"
        self.autopilot: Autopilot | None = None
        self._system, self._component = options.system_id, 0
        self._mode, self._armed = 0, False
        self._heartbeat_at = self._commanded_at = self._primed_at = self._polled_at = -math.inf
        self._rate, self._requested = 0.0, False
        self._last_step: tuple[float, float, HeadingTracker] | None = None
        self._setpoints, self._heartbeats, self._requests = RateLimit(), RateLimit(), RateLimit()

    def command(self, heading_rate: float, now: float) -> None:
        """Take a rate in rad/s, positive to the left. Raises InputError if it is not finite."""
        if not math.isfinite(heading_rate):
            raise InputError("its turn rate is not finite")
        if self.phase is Phase.ENGAGED:
            limit = self._aircraft.max_turn_rate
            self._rate, self._commanded_at = min(max(heading_rate, -limit), limit), now

    def engage(self, now: float) -> None:
        """Begin to pass commands on, or raise InputError to say why not."""
        autopilot = self.autopilot
        if autopilot is None or self.phase is Phase.NO_LINK:
            raise InputError("there is no link to an autopilot")
        if self.telemetry_is_stale(now):
            raise InputError("the autopilot reports no position and attitude")
        if not self.is_flying():
            raise InputError("the aircraft is not flying")
        following = autopilot.follows_setpoints(self._mode)
        if not following and not autopilot.needs_priming:
            raise InputError(f"select {autopilot.mode_name} first: the bridge never changes mode")
        if self.phase is not Phase.ENGAGED:
            self._enter(Phase.ENGAGED if following else Phase.PRIMED, now)

    def disengage(self, reason: str) -> None:
        if self.phase in (Phase.PRIMED, Phase.ENGAGED):
            self.phase, self.reason = Phase.DISENGAGED, reason

    def is_flying(self) -> bool:
        return self._armed and self._airspeed() >= _LEAST_AIRSPEED * self._aircraft.speed

    def telemetry_is_stale(self, now: float) -> bool:
        return self.telemetry.age(now) > self._options.telemetry_timeout

    def commands_are_stale(self, now: float) -> bool:
        return now - self._commanded_at > self._options.command_timeout

    def poll(self, now: float) -> None:
        if now < self._polled_at - 0.5:
            self._lose_link("time jumped back")
        self._polled_at = now
        if self.phase is not Phase.NO_LINK and now - self._heartbeat_at > LINK_TIMEOUT:
            self._lose_link("the link was lost")
        for message, peer in self.link.receive(now):
            self._take(message, peer, now)
        if self.phase is Phase.PRIMED and now - self._primed_at > PRIMING_TIMEOUT:
            self.disengage("the pilot did not select the mode in time")
        if self._heartbeats.allows(now, 1.0):
            kind = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID
            self._send(mavlink.MAVLink_heartbeat_message(*kind, 0, 0, mavlink.MAV_STATE_ACTIVE, 3))
        if self.autopilot is not None and self.phase is not Phase.NO_LINK:
            self._request_streams(self.autopilot, now)
            if self._setpoints.allows(now, self._options.setpoint_rate):
                self._steer(self.autopilot, now)

    def _take(self, message: Any, peer: Any, now: float) -> None:
        sender = message.get_srcSystem(), message.get_srcComponent()
        is_heartbeat = message.get_type() == "HEARTBEAT"
        if is_heartbeat and self.phase is Phase.NO_LINK and self._system in (0, sender[0]):
            self._meet(message, sender)
        if self.phase is Phase.NO_LINK or sender != (self._system, self._component):
            return
        if is_heartbeat:
            self.link.peer = peer
            self._take_heartbeat(message, now)
        elif self.telemetry.shows_reboot(message):
            self._lose_link("the autopilot rebooted")
        else:
            self.telemetry.take(message, now)

    def _meet(self, heartbeat: Any, sender: tuple[int, int]) -> None:
        """Adopt the first winged aircraft heard, and keep to its system for good."""
        kinds: dict[int, Autopilot] = {
            mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: ArduPlane(),
            mavlink.MAV_AUTOPILOT_PX4: Px4(
                inverted_acceleration=self._options.px4_inverted_acceleration
            ),
        }
        if heartbeat.type in _WINGED and heartbeat.autopilot in kinds:
            if self.autopilot is None:
                self.reason = "not yet engaged"
            self.autopilot, (self._system, self._component) = kinds[heartbeat.autopilot], sender
            self.phase, self._requests, self._requested = Phase.DISENGAGED, RateLimit(), False

    def _take_heartbeat(self, heartbeat: Any, now: float) -> None:
        assert self.autopilot is not None, "a link has an autopilot"
        changed, self._mode = heartbeat.custom_mode != self._mode, heartbeat.custom_mode
        self._armed = bool(heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        self._heartbeat_at = now
        if not self._armed:
            self.disengage("the aircraft was disarmed")
        elif not self.autopilot.follows_setpoints(self._mode):
            if changed:
                self.disengage("the mode was changed")
        elif self.phase is Phase.PRIMED:
            self._enter(Phase.ENGAGED, now)

    def _enter(self, phase: Phase, now: float) -> None:
        assert self.autopilot is not None, "a link has an autopilot"
        self.phase, self.reason, self._primed_at, self._rate = phase, "", now, 0.0
        # An autopilot that needs priming would give up before the planner's first command.
        self._commanded_at = now if self.autopilot.needs_priming else -math.inf
        self._last_step = None

    def _lose_link(self, reason: str) -> None:
        self.phase, self.reason = Phase.NO_LINK, reason
        self.telemetry = Telemetry(self.telemetry.frame)

    def _request_streams(self, autopilot: Autopilot, now: float) -> None:
        """Ask again while any is missing, as a request can be lost."""
        missing = self.telemetry_is_stale(now) or self.telemetry.airspeed is None
        if (missing or not self._requested) and self._requests.allows(now, 0.5):
            self._requested = True
            for message_id, rate in (
                (mavlink.MAVLINK_MSG_ID_HEARTBEAT, 5.0),
                (mavlink.MAVLINK_MSG_ID_ATTITUDE, _TELEMETRY_RATE),
                (mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED, _TELEMETRY_RATE),
                (mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, _TELEMETRY_RATE),
                (mavlink.MAVLINK_MSG_ID_VFR_HUD, 4.0),
                (autopilot.wind_message, 1.0),
            ):
                command = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 0, message_id, 1e6 / rate, *[0] * 5
                self._send(
                    mavlink.MAVLink_command_long_message(self._system, self._component, *command)
                )

    def _steer(self, autopilot: Autopilot, now: float) -> None:
        state, local_position = self.telemetry.state, self.telemetry.local_position
        commanded = self.phase is Phase.ENGAGED and not self.commands_are_stale(now)
        wanted = commanded or self.phase is Phase.PRIMED
        if not wanted or state is None or local_position is None or self.telemetry_is_stale(now):
            self._last_step = None  # and the silence lets the autopilot's own failsafe act
            return
        heading = state.attitude.heading
        if self._last_step is None or self.phase is Phase.PRIMED:
            autopilot.reset()
            self._last_step = state.time, 0.0, HeadingTracker(heading)
        then, held_rate, tracker = self._last_step
        error = tracker.error(heading, held_rate * (state.time - then))
        airspeed, max_bank = max(self._airspeed(), 1.0), self._options.max_bank
        most = GRAVITY * math.tan(max_bank) / airspeed
        rate = min(max(self._rate, -most), most)
        self._last_step = state.time, rate, tracker
        demand = Demand(rate, error, max_bank, airspeed, state, local_position)
        self._send(autopilot.setpoint(demand, self._system, self._component))

    def _airspeed(self) -> float:
        """Without a reading, the speed over the ground stands in."""
        telemetry = self.telemetry
        ground_speed = math.hypot(*telemetry.state.velocity[:2]) if telemetry.state else 0.0
        return telemetry.airspeed or ground_speed

    def _send(self, message: Any) -> None:
        self.link.send(message, self._system or 1)
