"""PX4 in OFFBOARD follows a path, given by a point on it, its tangent and its curvature."""

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.steering import Demand
from fim_planner.autopilot.telemetry import Vector
from fim_planner.model.aircraft import GRAVITY

_OFFBOARD = 6
_IGNORE_YAW = 0x0C00
_LEASH = 0.5  # seconds of flight by which the arc may lie to the side of the aircraft


class Px4:
    name, mode_name = "PX4", "OFFBOARD"
    needs_priming = True
    wind_message: int = mavlink.MAVLINK_MSG_ID_WIND_COV

    def __init__(self, *, inverted_acceleration: bool = True) -> None:
        """PX4 1.14 and later turn away from the acceleration that they are sent."""
        self._sign = -1.0 if inverted_acceleration else 1.0
        self._point: Vector | None = None

    def follows_setpoints(self, custom_mode: int) -> bool:
        return custom_mode >> 16 & 0xFF == _OFFBOARD

    def reset(self) -> None:
        self._point = None

    def setpoint(self, demand: Demand, system: int, component: int) -> Any:
        """Send a point that moves along the commanded arc, at the height where it began."""
        east_speed, north_speed, _ = demand.state.velocity
        speed, course = (
            max(math.hypot(east_speed, north_speed), 1.0),
            math.atan2(north_speed, east_speed),
        )
        # Wind adds no acceleration, so the track bends by the part of the turn across it.
        across = math.cos(course - demand.state.attitude.heading)
        most = GRAVITY * math.tan(demand.max_bank)
        leftward = (
            self._sign * across * min(max(demand.airspeed * demand.heading_rate, -most), most)
        )
        tangent = course + demand.heading_error * across * min(demand.airspeed / speed, 2.0)
        cos, sin = math.cos(tangent), math.sin(tangent)
        east, north, up = self._advance(demand, speed, cos, sin)
        return mavlink.MAVLink_set_position_target_local_ned_message(
            round(demand.state.attitude.boot_time * 1e3),
            system,
            component,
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
        east, north, _ = demand.local_position
        x, y, up = self._point or demand.local_position
        left = cos * (y - north) - sin * (x - east)
        left = min(max(left, -_LEASH * speed), _LEASH * speed)
        self._point = east - left * sin, north + left * cos, up
        return self._point
