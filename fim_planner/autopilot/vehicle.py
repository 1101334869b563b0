"""One aircraft on the link: what it is, and whether it may be steered."""

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.alarms import Alarms
from fim_planner.autopilot.arduplane import ArduPlane
from fim_planner.autopilot.multirotor import ArduCopter, Px4Multirotor
from fim_planner.autopilot.px4 import Px4
from fim_planner.autopilot.steering import Address, Autopilot
from fim_planner.autopilot.streams import Streams

_VTOLS = set(range(19, 26))
_KINDS = {
    "fixed_wing": {mavlink.MAV_TYPE_FIXED_WING, *_VTOLS},
    "multirotor": {
        mavlink.MAV_TYPE_QUADROTOR,
        mavlink.MAV_TYPE_HEXAROTOR,
        mavlink.MAV_TYPE_OCTOROTOR,
        mavlink.MAV_TYPE_TRICOPTER,
        mavlink.MAV_TYPE_DODECAROTOR,
        mavlink.MAV_TYPE_DECAROTOR,
        mavlink.MAV_TYPE_COAXIAL,
        mavlink.MAV_TYPE_HELICOPTER,
    },
}
_TELEMETRY_RATE = 20.0
_ON_THE_WING = (mavlink.MAV_VTOL_STATE_UNDEFINED, mavlink.MAV_VTOL_STATE_FW)
_STATE_LIFETIME = 3.0  # seconds


def kind_of(heartbeat: Any) -> str | None:
    """Return a heartbeat's kind of aircraft, if it is from an autopilot that can be steered."""
    if heartbeat.autopilot not in (mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, mavlink.MAV_AUTOPILOT_PX4):
        return None
    return next((kind for kind, types in _KINDS.items() if heartbeat.type in types), None)


class Vehicle:
    def __init__(self, heartbeat: Any, px4_inverted: bool | None, has_switches: bool) -> None:
        self.address: Address = heartbeat.get_srcSystem(), heartbeat.get_srcComponent()
        px4, self._vtol = heartbeat.autopilot == mavlink.MAV_AUTOPILOT_PX4, heartbeat.type in _VTOLS
        self.is_px4 = px4
        self.autopilot: Autopilot
        self.is_winged = kind_of(heartbeat) == "fixed_wing"
        if not self.is_winged:
            self.autopilot = Px4Multirotor() if px4 else ArduCopter()
        else:
            self.autopilot = Px4(px4_inverted) if px4 else ArduPlane()
        # The ATTITUDE of a PX4 tailsitter is in its hover frame.
        self.attitude_report = "ATTITUDE_QUATERNION" if px4 and self._vtol else "ATTITUDE"
        essential = {
            getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
            for name in (self.attitude_report, "LOCAL_POSITION_NED", "GLOBAL_POSITION_INT")
        }
        rates = dict.fromkeys(essential, _TELEMETRY_RATE) | dict(self.autopilot.reports)
        rates |= {
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 5.0,
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: 1.0,
            mavlink.MAVLINK_MSG_ID_BATTERY_STATUS: 2.0,
            mavlink.MAVLINK_MSG_ID_HOME_POSITION: 1.0,
            mavlink.MAVLINK_MSG_ID_SYSTEM_TIME: 2.0,
        }
        rates |= {mavlink.MAVLINK_MSG_ID_RC_CHANNELS: 10.0} if has_switches else {}
        self.streams, self.alarms = Streams(rates, essential), Alarms()
        self.mode, self.armed = heartbeat.custom_mode, False
        self._landed_state = mavlink.MAV_LANDED_STATE_UNDEFINED
        self.heartbeat_at = self._state_at = -math.inf
        self._vtol_state = mavlink.MAV_VTOL_STATE_UNDEFINED
        self.reports_fence: bool | None = None
        """Whether the autopilot says that its fence is on, once it has said."""

    @property
    def has_reported_status(self) -> bool:
        """Whether `reports_fence` and `is_vtol` are known."""
        return self.reports_fence is not None and math.isfinite(self._state_at)

    @property
    def is_vtol(self) -> bool:
        """A QuadPlane calls itself an aeroplane, and ArduCopter always says that it hovers."""
        has_state = self._vtol_state != mavlink.MAV_VTOL_STATE_UNDEFINED
        return self._vtol or (self.is_winged and has_state)

    @property
    def following(self) -> bool:
        return self.autopilot.follows_setpoints(self.mode)

    @property
    def taking_off(self) -> bool:
        return bool(self._landed_state == mavlink.MAV_LANDED_STATE_TAKEOFF)

    @property
    def airborne(self) -> bool:
        """ArduCopter says that it is taking off until it has settled at the very top."""
        return self.taking_off or self._landed_state == mavlink.MAV_LANDED_STATE_IN_AIR

    def has_sent(self, message: Any) -> bool:
        return (message.get_srcSystem(), message.get_srcComponent()) == self.address

    def take(self, message: Any, now: float) -> None:
        self.streams.note(message.get_msgId())
        self.alarms.take(message, now)
        if message.get_type() == "HEARTBEAT":
            self.mode, self.heartbeat_at = message.custom_mode, now
            self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        elif message.get_type() == "EXTENDED_SYS_STATE":
            self._vtol_state, self._state_at = message.vtol_state, now
            self._landed_state = message.landed_state
        elif message.get_type() == "SYS_STATUS":
            enabled = message.onboard_control_sensors_enabled
            self.reports_fence = bool(enabled & mavlink.MAV_SYS_STATUS_GEOFENCE)

    def alarm(self, now: float) -> str:
        """Return the failsafe or breach that is under way, or nothing."""
        alarm = self.alarms.active(now) if self.armed else ""
        return alarm and f"{alarm}, in {self.autopilot.mode_text(self.mode)}"

    def only_warns(self, now: float) -> bool:
        """Return whether a failsafe is under way that has left the steering to the bridge."""
        return self.armed and self.following and self.alarms.allows_steering(now)

    def not_on_the_wing(self, now: float) -> str:
        """Return why a VTOL cannot be flown as an aeroplane, or nothing."""
        if self.is_vtol and self._vtol_state not in _ON_THE_WING:
            return "the VTOL is not wing-borne"
        unknown = self._vtol and now - self._state_at > _STATE_LIFETIME
        return "the VTOL reports no state" if unknown else ""
