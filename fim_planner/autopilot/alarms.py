"""Notice an autopilot's failsafes and fence breaches, and put a name to them."""

import math
from collections import deque
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.px4_events import breach_in

_FAILSAFE_STATES = {
    mavlink.MAV_STATE_CRITICAL: "failsafe",
    mavlink.MAV_STATE_EMERGENCY: "emergency",
    mavlink.MAV_STATE_FLIGHT_TERMINATION: "flight termination",
}
_BREACHES = {
    mavlink.FENCE_BREACH_MINALT: "fence breach (too low)",
    mavlink.FENCE_BREACH_MAXALT: "fence breach (too high)",
}
_PARTS = {
    mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER: "no radio control",
    mavlink.MAV_SYS_STATUS_SENSOR_BATTERY: "battery",
    mavlink.MAV_SYS_STATUS_SENSOR_GPS: "GPS",
}
_BREACH_LIFETIME = 3.0  # seconds, as a fence that is switched off falls silent
_BEFORE, _AFTER = 5.0, 2.0  # seconds round an alarm's start, in which a warning may be its cause


class Alarms:
    def __init__(self) -> None:
        self._failsafe = self._breach = ""
        self._breach_at, self._began = -math.inf, math.inf
        self._breach_count: int | None = None
        self._warnings: deque[tuple[float, str]] = deque(maxlen=8)
        self._unhealthy: int | None = None
        self._causes: dict[str, None] = {}

    def take(self, message: Any, now: float) -> None:
        name = message.get_type()
        if name == "HEARTBEAT":
            self._failsafe = _FAILSAFE_STATES.get(message.system_status, "")
        elif name == "FENCE_STATUS":
            # A breach may begin and end between two reports.
            known, self._breach_count = self._breach_count, message.breach_count
            if message.breach_status or (known is not None and message.breach_count > known):
                self._breach = _BREACHES.get(message.breach_type, "fence breach")
                self._breach_at = now
        elif name == "EVENT" and (breach := breach_in(message)):
            self._breach, self._breach_at = breach, now
        elif name == "SYS_STATUS":
            bad = message.onboard_control_sensors_enabled & ~message.onboard_control_sensors_health
            # What has been unhealthy all along is no cause.
            fresh = bad & ~(bad if self._unhealthy is None else self._unhealthy)
            self._unhealthy = bad
            self._warnings.extend((now, part) for bit, part in _PARTS.items() if fresh & bit)
        elif name == "STATUSTEXT" and message.severity <= mavlink.MAV_SEVERITY_WARNING:
            self.note("".join(filter(str.isprintable, str(message.text))).strip(), now)

    def note(self, warning: str, now: float) -> None:
        """Remember what may be the cause of an alarm."""
        self._warnings.append((now, warning))

    def allows_steering(self, now: float) -> bool:
        """Return whether there is a failsafe, with no breach and with navigation still healthy."""
        is_lost = (self._unhealthy or 0) & mavlink.MAV_SYS_STATUS_AHRS
        return self._failsafe == "failsafe" and not (is_lost or self._is_breached(now))

    def active(self, now: float) -> str:
        """Return what is wrong now, with its likely causes, or else nothing."""
        caused = bool(self._failsafe) and self._breach_at >= self._began - _BEFORE
        breach = self._breach if caused or self._is_breached(now) else ""
        if not (name := " and ".join(filter(None, [breach, self._failsafe]))):
            self._began, self._causes = math.inf, {}
            return ""
        self._began = min(self._began, now)
        if now - self._began <= _AFTER:
            recent = [text for time, text in self._warnings if time >= self._began - _BEFORE]
            self._causes |= dict.fromkeys(recent)
        return f"{name} ({'; '.join(self._causes)})" if self._causes else name

    def _is_breached(self, now: float) -> bool:
        return now - self._breach_at <= _BREACH_LIFETIME
