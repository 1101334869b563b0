"""Decide when turn rates may reach an autopilot. It never arms, takes off or changes mode."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.link import Link
from fim_planner.autopilot.steering import Demand, HeadingTracker, command_message
from fim_planner.autopilot.telemetry import State, Telemetry
from fim_planner.autopilot.vehicle import Vehicle, kind_of
from fim_planner.errors import InputError
from fim_planner.mission.stamps import RateLimit
from fim_planner.model.aircraft import GRAVITY, Aircraft
from fim_planner.model.geodesy import LocalFrame

LINK_TIMEOUT = 3.0  # seconds without a heartbeat
PRIMING_TIMEOUT = 30.0

_LEAST_AIRSPEED = 0.4  # of the scenario's; any slower is not flying
_MODE_RATE = 8.0  # Hz, at which the mode is asked for if heartbeats do not tell it
_LAPSE, _FAILSAFE_SHOWN = 0.8, 1.3  # seconds without setpoints, before and after PX4 gives up
_BRAKING = 0.5  # seconds for which a multirotor is told to stop as the bridge disengages
_SPEED_REQUESTS = 3
_CLIMB_REQUEST_RATE = 4.0  # Hz
_FIRST_COMMAND = 3.0  # seconds from engaging


class Engagement(Enum):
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
    px4_inverted_acceleration: bool | None = None


class Bridge:
    """Call `poll` often. All times are seconds on the caller's clock."""

    def __init__(
        self,
        link: Link,
        aircraft: Aircraft,
        options: BridgeOptions,
        frame: LocalFrame | None = None,
    ) -> None:
        self.link, self._aircraft, self.options = link, aircraft, options
        self.telemetry = Telemetry(frame)
        self.engagement, self.reason = Engagement.NO_LINK, "no autopilot has been heard"
        self.alarmed = False
        """Whether the `reason` is a failsafe, a breach or a quad-chute."""
        self.holding = False
        """Whether, though disengaged, it keeps PX4 out of its failsafe until the pilot acts."""
        self.has_steered = False
        """Whether it has been engaged since the pilot last selected the mode."""
        self.has_switches = False
        """Whether to ask for the transmitter's channels."""
        self.least_climb = -math.inf
        """What keeps the circle that is flown without us clear of the ground."""
        self._climb: float | None = None
        self._on_the_spot = False
        self.vehicle: Vehicle | None = None
        self._has_met, self._stranger = False, ""
        self._system, self._rate, self._speed_requests = options.system_id, 0.0, 0
        self._commanded_at = self._primed_at = self._polled_at = -math.inf
        self._engaged_until = self._setpoint_at = -math.inf
        self._last_step: tuple[float, float, HeadingTracker] | None = None
        self._setpoints = RateLimit()
        self._heartbeats = RateLimit()
        self._mode_requests, self._climb_requests = RateLimit(), RateLimit()

    def command(
        self,
        heading_rate: float,
        now: float,
        climb_rate: float | None = None,
        *,
        on_the_spot: bool = False,
    ) -> None:
        """Take rad/s to the left, and m/s up or None to hold the height. Both must be finite.

        With `on_the_spot`, a multirotor stops and yaws.
        """
        for name, rate in (("turn", heading_rate), ("climb", climb_rate or 0.0)):
            if not math.isfinite(rate):
                raise InputError(f"its {name} rate is not finite")
        if self.engagement is Engagement.ENGAGED or self.holding:
            limit = self._aircraft.max_turn_rate
            self._rate, self._commanded_at = min(max(heading_rate, -limit), limit), now
            self._climb, self._on_the_spot = climb_rate, on_the_spot

    def engage(self, now: float, objection: Callable[[State, Vehicle], str] | None = None) -> None:
        """Begin to pass commands on, or raise InputError to say why not.

        `objection` gives a reason of the caller's, or nothing, once the aircraft itself is fit.
        """
        vehicle = self.vehicle
        if vehicle is None:
            raise InputError(self._stranger or "there is no link to an autopilot")
        if (state := self.telemetry.state) is None or self.telemetry_is_stale(now):
            raise InputError("the autopilot reports no position")
        if (alarm := vehicle.alarm(now)) and not vehicle.only_warns(now):
            # Setpoints alone would take PX4 out of its failsafe, and back into OFFBOARD.
            raise InputError(f"{alarm}; the pilot must clear that first")
        if hovering := vehicle.not_on_the_wing(now):
            raise InputError(hovering)
        if not self.is_flying():
            raise InputError("the aircraft is not flying")
        if not vehicle.following and not vehicle.autopilot.needs_priming:
            mode = vehicle.autopilot.mode_name
            raise InputError(f"select {mode} first; the bridge never changes mode")
        if self.engagement is Engagement.ENGAGED:
            return
        if objection and (reason := objection(state, vehicle)):
            raise InputError(reason)
        self._enter(Engagement.ENGAGED if vehicle.following else Engagement.PRIMED, vehicle, now)

    def disengage(self, reason: str, *, alarmed: bool = False) -> None:
        self.holding = False
        if self.engagement in (Engagement.PRIMED, Engagement.ENGAGED):
            self.engagement, self.reason, self.alarmed = Engagement.DISENGAGED, reason, alarmed

    def release(self, reason: str) -> None:
        """Disengage, and leave the aircraft to wait for its pilot."""
        holds = self.holding or self.engagement is Engagement.ENGAGED
        self.disengage(reason)
        self.holding = holds and self.vehicle is not None and self.vehicle.autopilot.needs_priming

    @property
    def rate_in_force(self) -> float | None:
        """The turn rate of the last setpoint, unless that was a hover or there was none."""
        return self._last_step[1] if self._last_step else None

    def close(self, now: float) -> None:
        self.disengage("the bridge is stopping")
        if self.vehicle is not None:
            self._steer(self.vehicle, now)
        self.link.close()

    def is_flying(self) -> bool:
        if self.vehicle is None or not self.vehicle.armed:
            return False
        if not self._aircraft.feels_wind:
            return self.vehicle.airborne
        return self._airspeed() >= _LEAST_AIRSPEED * self._aircraft.speed

    def telemetry_is_stale(self, now: float) -> bool:
        return self.telemetry.age(now) > self.options.telemetry_timeout

    def commands_are_stale(self, now: float) -> bool:
        return now - self._commanded_at > self.options.command_timeout

    def commands_have_ceased(self, now: float) -> bool:
        """Whether they are stale, and not just yet to begin."""
        return self.commands_are_stale(now) and now - self._primed_at > _FIRST_COMMAND

    @property
    def has_engaged(self) -> bool:
        return math.isfinite(self._primed_at)

    def poll(self, now: float) -> list[Any]:
        """Return the messages that have come, from anyone."""
        if now < self._polled_at - 0.5:
            self._lose_link("time jumped back")
        self._polled_at = now
        if self.vehicle is not None and now - self.vehicle.heartbeat_at > LINK_TIMEOUT:
            self._lose_link("the link was lost")
        received = list(self.link.receive(now))
        for message, peer in received:
            self._take(message, peer, now)
        if self.engagement is Engagement.PRIMED and now - self._primed_at > PRIMING_TIMEOUT:
            self.disengage("the mode was not selected")
        if beat := self._heartbeats.allows(now, 1.0):
            kind = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID
            self.send(mavlink.MAVLink_heartbeat_message(*kind, 0, 0, mavlink.MAV_STATE_ACTIVE, 3))
        if (vehicle := self.vehicle) is not None:
            self._heed_alarms(vehicle, now)
            self._request_reports(vehicle, now)
            if beat or self._speed_requests == _SPEED_REQUESTS:
                self._request_airspeed(vehicle)
            if self._setpoints.allows(now, self.options.setpoint_rate):
                self._steer(vehicle, now)
        return [message for message, _ in received]

    def send(self, message: Any) -> None:
        if message is not None:
            self.link.send(message, self._system or 1)

    def _take(self, message: Any, peer: Any, now: float) -> None:
        is_heartbeat = message.get_type() == "HEARTBEAT"
        if is_heartbeat and self.vehicle is None and self._system in (0, message.get_srcSystem()):
            self._meet(message)
        if (vehicle := self.vehicle) is None or not vehicle.has_sent(message):
            return
        if self.telemetry.shows_reboot(message):
            self._lose_link("the autopilot rebooted")
            return
        mode = vehicle.mode
        vehicle.take(message, now)
        self.telemetry.take(message, now)
        self._heed_alarms(vehicle, now)
        if not is_heartbeat:
            return
        self.link.peer = peer
        self.has_steered &= vehicle.following and vehicle.armed
        if not vehicle.armed:
            self.disengage("the aircraft was disarmed")
        elif not vehicle.following and vehicle.mode != mode:
            self.disengage(f"mode is now {vehicle.autopilot.mode_text(vehicle.mode)}")
        elif vehicle.following and self.engagement is Engagement.PRIMED:
            self._enter(Engagement.ENGAGED, vehicle, now)

    def _meet(self, heartbeat: Any) -> None:
        """Adopt the first aircraft of the scenario's kind, and keep to its system for good."""
        kind, wanted = kind_of(heartbeat), self._aircraft.kind
        if kind == wanted:
            inverted = self.options.px4_inverted_acceleration
            self.vehicle = Vehicle(heartbeat, inverted, self.has_switches)
            self.telemetry.attitude_report = self.vehicle.attitude_report
            self.engagement, self._system = Engagement.DISENGAGED, self.vehicle.address[0]
            self.reason = self.reason if self._has_met else "not yet engaged"
            self._has_met, self._stranger = True, ""
        elif kind and not self._has_met:
            self.reason = self._stranger = f"a {kind} is heard, and the scenario's kind is {wanted}"

    def _heed_alarms(self, vehicle: Vehicle, now: float) -> None:
        """The cause of a change of mode may be told after it, so it replaces any other reason."""
        if (alarm := vehicle.alarm(now)) and not vehicle.only_warns(now):
            self.engagement, self.reason, self.alarmed = Engagement.DISENGAGED, alarm, True
            self.holding = False
        elif hovering := vehicle.not_on_the_wing(now):
            self.disengage(hovering, alarmed=True)

    def _enter(self, phase: Engagement, vehicle: Vehicle, now: float) -> None:
        self.engagement, self.reason, self.alarmed, self.holding = phase, "", False, False
        self.has_steered = phase is Engagement.ENGAGED
        self._primed_at, self._rate, self._last_step = now, 0.0, None
        self._speed_requests, self._climb, self.least_climb = _SPEED_REQUESTS, None, -math.inf
        # An aeroplane that needs priming would give up before the planner's first command.
        impatient = vehicle.autopilot.needs_priming and self._aircraft.feels_wind
        self._commanded_at = now if impatient else -math.inf

    def _lose_link(self, reason: str) -> None:
        self.engagement, self.reason, self.vehicle = Engagement.NO_LINK, reason, None
        self.holding = False
        self.telemetry, self._setpoint_at = Telemetry(self.telemetry.frame), -math.inf

    def _request_reports(self, vehicle: Vehicle, now: float) -> None:
        interval, once = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAV_CMD_REQUEST_MESSAGE
        for message_id, rate in vehicle.streams.due(now).items():
            self.send(command_message(vehicle.address, interval, message_id, 1e6 / rate))
        # PX4 refuses a quicker heartbeat, and a pilot's brief change of mode must not be missed.
        overdue = now - vehicle.heartbeat_at > 1.0 / _MODE_RATE
        if (
            (self.holding or self.engagement is not Engagement.DISENGAGED)
            and overdue
            and self._mode_requests.allows(now, _MODE_RATE)
        ):
            self.send(command_message(vehicle.address, once, mavlink.MAVLINK_MSG_ID_HEARTBEAT))

    def _request_airspeed(self, vehicle: Vehicle) -> None:
        """The autopilot has gone back to its own cruise speed on entering the mode."""
        if self.engagement is Engagement.ENGAGED and self._speed_requests:
            self._speed_requests -= 1
            indicated = self._aircraft.speed / self.telemetry.true_over_indicated
            self.send(vehicle.autopilot.airspeed_request(indicated, vehicle.address))

    def _steer(self, vehicle: Vehicle, now: float) -> None:
        autopilot, engaged = vehicle.autopilot, self.engagement is Engagement.ENGAGED
        if engaged or self.holding:
            self._engaged_until = now
        braking = vehicle.following and now - self._engaged_until <= _BRAKING
        setpoint = None
        if (braking or self.engagement is Engagement.PRIMED) and self._may_stream(vehicle, now):
            priming = self.engagement is Engagement.PRIMED and self._aircraft.feels_wind
            obeying = engaged or (self.holding and self._aircraft.feels_wind)
            steering = priming or (obeying and not self.commands_are_stale(now))
            if steering and (demand := self._demand(vehicle, now)):
                self._setpoint_at = now
                self.send(autopilot.setpoint(demand, vehicle.address))
                if self._climb_requests.allows(now, _CLIMB_REQUEST_RATE):
                    self.send(autopilot.climb_request(demand, vehicle.address))
                return
            setpoint = autopilot.hover(vehicle.address)
        # An aeroplane gets silence, which lets its autopilot's own failsafe act.
        self._last_step, self._setpoint_at = None, self._setpoint_at if setpoint is None else now
        self.send(setpoint)
        lapsing = autopilot.needs_priming and _LAPSE < now - self._setpoint_at < 1.0
        if lapsing and not self.alarmed:
            vehicle.alarms.note("the bridge's setpoints stopped", now)

    def _may_stream(self, vehicle: Vehicle, now: float) -> bool:
        """After a lapse, PX4 may be in a failsafe that no heartbeat has shown yet."""
        if not vehicle.autopilot.needs_priming or now - self._setpoint_at <= _LAPSE:
            return True
        return vehicle.heartbeat_at >= max(self._setpoint_at + _FAILSAFE_SHOWN, now - 0.25)

    def _demand(self, vehicle: Vehicle, now: float) -> Demand | None:
        state, local_position = self.telemetry.state, self.telemetry.local_position
        if state is None or local_position is None or self.telemetry_is_stale(now):
            return None
        heading = state.attitude.heading
        if self._last_step is None or self.engagement is Engagement.PRIMED:
            vehicle.autopilot.reset()
            self._last_step = state.time, 0.0, HeadingTracker(heading)
        then, held_rate, tracker = self._last_step
        error = tracker.error(heading, held_rate * (state.time - then))
        airspeed = max(self._airspeed(), 1.0) if self._aircraft.feels_wind else self._aircraft.speed
        most = GRAVITY * math.tan(self.options.max_bank) / airspeed
        rate = min(max(self._rate, -most), most)
        self._last_step = state.time, rate, tracker
        climb, limit = self._climb, self._aircraft.max_climb_rate
        if climb is not None:
            climb = min(max(climb, self.least_climb, -limit), limit)
        airspeed = 0.0 if self._on_the_spot else airspeed
        return Demand(rate, error, self.options.max_bank, airspeed, state, local_position, climb)

    def _airspeed(self) -> float:
        """Without a reading, the speed over the ground stands in."""
        telemetry = self.telemetry
        ground_speed = math.hypot(*telemetry.state.velocity[:2]) if telemetry.state else 0.0
        return telemetry.airspeed or ground_speed
