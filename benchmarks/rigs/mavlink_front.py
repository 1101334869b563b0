"""A small MAVLink front that makes the Cessna look like ArduPlane or PX4, over loopback UDP.

It is this project's reading of the protocol, and no substitute for a real autopilot.
"""

import math
import socket
from contextlib import suppress
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from rigs.cessna import Cessna
from rigs.firmware import DEFAULTS, SAFE_PX4, answer_request, send_battery

_GRAVITY = 9.80665
_EQUATOR, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669438
_KINDS = {
    # The autopilot's number, the mode that follows setpoints, another, and a setpoint's lifetime.
    "arduplane": (mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, 15, 7, 3.0),
    "px4": (mavlink.MAV_AUTOPILOT_PX4, 6 << 16, 3 << 16, 1.0),
}


class MavlinkFront:
    """Streams nothing but its heartbeat until asked. Its time moves only with `advance`."""

    def __init__(self, kind: str, aircraft: Cessna, port: int, start: tuple[float, float]) -> None:
        """`start` is the aircraft's present place in the local frame, as north and east."""
        self.kind, self.aircraft, self._start, self._home = kind, aircraft, start, aircraft.place
        self._autopilot, self._following, self._manual, self._lifetime = _KINDS[kind]
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.connect(("127.0.0.1", port))
        self._socket.setblocking(False)
        self._codec = mavlink.MAVLink(self, 1, 1)
        self.time, self.silent, self.armed = 100.0, False, True
        self.heard: list[tuple[float, Any]] = []
        is_px4 = kind == "px4"
        self.parameters = DEFAULTS["px4_plane"] | SAFE_PX4 if is_px4 else dict(DEFAULTS[kind])
        self.reboot()

    def reboot(self) -> None:
        self._booted, self.mode = self.time - 3.0, self._manual
        self._intervals, self._due = {mavlink.MAVLINK_MSG_ID_HEARTBEAT: 1.0}, dict[int, float]()
        self._setpoint: Any = None
        self._setpoint_at = -math.inf

    @property
    def following(self) -> bool:
        return self.mode == self._following

    def select(self, following: bool) -> None:
        """Move the pilot's mode switch. PX4 refuses OFFBOARD unless setpoints are streaming."""
        if not following or self.kind != "px4" or self.time - self._setpoint_at < 0.5:
            self.mode = self._following if following else self._manual

    def write(self, data: bytes) -> None:
        if not self.silent:
            with suppress(ConnectionRefusedError):
                self._socket.send(data)

    def close(self) -> None:
        self._socket.close()

    def advance(self, duration: float) -> None:
        self._listen()
        fresh = self.time - self._setpoint_at < self._lifetime
        if self.kind == "px4" and not fresh:
            self.mode = self._manual
        self.aircraft.bank = self._bank(self._setpoint) if self.following and fresh else 0.0
        self.aircraft.advance(duration)
        self.time += duration
        for number, interval in self._intervals.items():
            if self.time >= self._due.get(number, 0.0):
                self._due[number] = self.time + interval - 1e-6
                self._report(mavlink.mavlink_map[number].msgname)

    def _listen(self) -> None:
        with suppress(BlockingIOError, ConnectionRefusedError):
            while data := self._socket.recv(4096):
                for message in [] if self.silent else self._codec.parse_buffer(data) or []:
                    self._obey(message)

    def _obey(self, message: Any) -> None:
        self.heard.append((self.time, message))
        name, is_px4 = message.get_type(), self.kind == "px4"
        answer_request(self._codec, message, self.parameters, (1, 17) if is_px4 else (4, 8), is_px4)
        if name == "MISSION_REQUEST_LIST":
            self._codec.mission_count_send(1, message.get_srcComponent(), 0, message.mission_type)
        elif name == "COMMAND_LONG" and message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            self._intervals[int(message.param1)] = message.param2 / 1e6
        elif (self.kind, name, getattr(message, "type_mask", 0)) in (
            ("arduplane", "SET_ATTITUDE_TARGET", 0xFE),
            ("px4", "SET_POSITION_TARGET_LOCAL_NED", 0x0C00),
        ):
            self._setpoint, self._setpoint_at = message, self.time

    def _bank(self, setpoint: Any) -> float:
        if self.kind == "arduplane":
            return 2.0 * math.atan2(setpoint.q[1], setpoint.q[0])
        # Follow the path, and like PX4 turn away from the stated acceleration.
        (north, east, _), (v_north, v_east, _) = self.local_position, self.aircraft.velocity
        tangent, speed = math.atan2(setpoint.vy, setpoint.vx), math.hypot(v_north, v_east)
        cos, sin = math.cos(tangent), math.sin(tangent)
        off_to_the_right = cos * (east - setpoint.y) - sin * (north - setpoint.x)
        course = math.atan2(v_east, v_north)
        error = math.remainder(tangent - course, math.tau) - off_to_the_right / (15.0 * speed)
        rightward = sin * setpoint.afx - cos * setpoint.afy + 0.3 * speed * error
        return math.atan(rightward / math.cos(course - self.aircraft.attitude[2]) / _GRAVITY)

    @property
    def local_position(self) -> tuple[float, float, float]:
        latitude, longitude, height = self.aircraft.place
        middle = math.radians(latitude + self._home[0]) / 2
        squash = 1.0 - _ECCENTRICITY_SQUARED * math.sin(middle) ** 2
        across = _EQUATOR / math.sqrt(squash)
        north = (
            math.radians(latitude - self._home[0]) * across * (1 - _ECCENTRICITY_SQUARED) / squash
        )
        east = math.radians(longitude - self._home[1]) * across * math.cos(middle)
        return self._start[0] + north, self._start[1] + east, -height

    def _report(self, name: str) -> None:
        codec, aircraft, now = self._codec, self.aircraft, round((self.time - self._booted) * 1e3)
        (latitude, longitude, height), (wind_north, wind_east) = aircraft.place, aircraft.wind
        if name == "HEARTBEAT":
            flags = mavlink.MAV_MODE_FLAG_SAFETY_ARMED * self.armed + 1
            codec.heartbeat_send(mavlink.MAV_TYPE_FIXED_WING, self._autopilot, flags, self.mode, 4)
        elif name == "ATTITUDE":
            codec.attitude_send(now, *aircraft.attitude, *aircraft.body_rates)
        elif name == "LOCAL_POSITION_NED":
            codec.local_position_ned_send(now, *self.local_position, *aircraft.velocity)
        elif name == "GLOBAL_POSITION_INT":
            place = latitude * 1e7, longitude * 1e7, height * 1e3, height * 1e3
            speeds = (100 * speed for speed in aircraft.velocity)
            codec.global_position_int_send(now, *map(round, (*place, *speeds)), 65535)
        elif name == "VFR_HUD":
            codec.vfr_hud_send(
                aircraft.indicated_airspeed, math.hypot(*aircraft.velocity), 0, 50, height, 0
            )
        elif name == "SYS_STATUS":
            codec.sys_status_send(*[0] * 13)
        elif name == "EXTENDED_SYS_STATE":
            codec.extended_sys_state_send(0, mavlink.MAV_LANDED_STATE_IN_AIR)
        elif name == "BATTERY_STATUS":
            send_battery(codec, 0, 0.9, 12.3)
        elif name == "HOME_POSITION":
            home = round(1e7 * self._home[0]), round(1e7 * self._home[1])
            codec.home_position_send(*home, 0, 0, 0, 0, [1, 0, 0, 0], 0, 0, 0)
        elif name == "WIND":
            source = math.degrees(math.atan2(-wind_east, -wind_north))
            codec.wind_send(source, math.hypot(wind_north, wind_east), 0)
        elif name == "WIND_COV":
            codec.wind_cov_send(now * 1000, wind_north, wind_east, *[0] * 6)
