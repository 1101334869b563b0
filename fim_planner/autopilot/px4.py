"""PX4 in OFFBOARD follows a path, given by a point on it, its tangent and its curvature."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.steering import HEIGHT_RESPONSE, Address, Demand
from fim_planner.autopilot.telemetry import Vector
from fim_planner.autopilot.turn_sign import TurnSign
from fim_planner.model.aircraft import GRAVITY

_AUTO, _OFFBOARD = 4, 6
_MODES = {1: "MANUAL", 2: "ALTITUDE", 3: "POSITION", 5: "ACRO", 6: "OFFBOARD", 7: "STABILIZED"}
_AUTO_MODES = {2: "TAKEOFF", 3: "HOLD", 4: "MISSION", 5: "RTL", 6: "LAND"}
_IGNORE_YAW = 0x0C00
_LEASH = 0.5  # seconds of flight by which the arc may lie to the side of the aircraft


def is_offboard(custom_mode: int) -> bool:
    return custom_mode >> 16 & 0xFF == _OFFBOARD


def px4_mode_text(custom_mode: int) -> str:
    main, sub = custom_mode >> 16 & 0xFF, custom_mode >> 24
    return (_AUTO_MODES.get(sub) if main == _AUTO else _MODES.get(main)) or f"mode {main}.{sub}"


class Px4:
    name, mode_name = "PX4", "OFFBOARD"
    needs_priming = True
    reports: Mapping[int, float] = MappingProxyType(
        {mavlink.MAVLINK_MSG_ID_VFR_HUD: 4.0, mavlink.MAVLINK_MSG_ID_WIND_COV: 1.0}
    )

    def __init__(self, inverted: bool | None) -> None:
        """PX4 from 1.14 until mid-2026 turns away from an acceleration. None finds that out."""
        self.inverted, self._sign = inverted is not False, TurnSign()
        self._is_stated = inverted is not None
        self._point: Vector | None = None

    def follows_setpoints(self, custom_mode: int) -> bool:
        return is_offboard(custom_mode)

    def mode_text(self, custom_mode: int) -> str:
        return px4_mode_text(custom_mode)

    def hover(self, address: Address) -> None:
        """It takes its offboard-loss action once the setpoints stop."""

    def airspeed_request(self, indicated: float, address: Address) -> None:
        """Each setpoint of OFFBOARD puts it back to its trim airspeed."""

    def climb_request(self, demand: Demand, address: Address) -> None:
        """Each setpoint states the height."""

    def reset(self) -> None:
        self._point = None
        self._sign.reset()

    def setpoint(self, demand: Demand, address: Address) -> Any:
        """Send a point that moves along the commanded arc, above or below it for a climb."""
        east_speed, north_speed, _ = demand.state.velocity
        speed = max(math.hypot(east_speed, north_speed), 1.0)
        course = math.atan2(north_speed, east_speed)
        # Wind adds no acceleration, so the track bends by the part of the turn across it.
        across = math.cos(course - demand.state.attitude.heading)
        most = GRAVITY * math.tan(demand.max_bank)
        acceleration = min(max(demand.airspeed * demand.heading_rate, -most), most)
        banks = math.atan(acceleration / GRAVITY), -demand.state.attitude.roll
        self.inverted ^= not self._is_stated and self._sign.is_wrong(demand.state.time, *banks)
        leftward = across * (-acceleration if self.inverted else acceleration)
        tangent = course + demand.heading_error * across * min(demand.airspeed / speed, 2.0)
        cos, sin = math.cos(tangent), math.sin(tangent)
        east, north, up = self._advance(demand, speed, cos, sin)
        return mavlink.MAVLink_set_position_target_local_ned_message(
            round(demand.state.attitude.boot_time * 1e3),
            *address,
            mavlink.MAV_FRAME_LOCAL_NED,
            _IGNORE_YAW,
            *(north, east, -up),
            *(speed * sin, speed * cos, 0.0),
            *(leftward * cos, -leftward * sin, 0.0),
            yaw=0.0,
            yaw_rate=0.0,
        )

    def _advance(self, demand: Demand, speed: float, cos: float, sin: float) -> Vector:
        """Move the point along the tangent, to abeam of the aircraft."""
        east, north, height = demand.local_position
        x, y, up = self._point or demand.local_position
        if demand.climb_rate is not None:
            up = height + HEIGHT_RESPONSE * demand.climb_rate
        left = cos * (y - north) - sin * (x - east)
        left = min(max(left, -_LEASH * speed), _LEASH * speed)
        self._point = east - left * sin, north + left * cos, up
        return self._point
