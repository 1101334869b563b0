"""ArduPlane in GUIDED follows a roll angle, and keeps altitude and airspeed to itself."""

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.steering import Demand
from fim_planner.model.aircraft import GRAVITY

_GUIDED = 15
_ROLL_ONLY = 0xFE  # any other mask hands over pitch or throttle too
_FEEDBACK = 0.3  # per second; without it ArduPlane turns at 0.7 of the commanded rate


class ArduPlane:
    name, mode_name = "ArduPlane", "GUIDED"
    needs_priming = False
    wind_message: int = mavlink.MAVLINK_MSG_ID_WIND

    def follows_setpoints(self, custom_mode: int) -> bool:
        return custom_mode == _GUIDED

    def reset(self) -> None:
        """Each roll stands alone."""

    def setpoint(self, demand: Demand, system: int, component: int) -> Any:
        # In a steady wind, bank sets the heading's rate through the airspeed alone.
        rate = demand.heading_rate + _FEEDBACK * demand.heading_error
        left_bank = math.atan(demand.airspeed * rate / GRAVITY)
        roll = -min(max(left_bank, -demand.max_bank), demand.max_bank)
        return mavlink.MAVLink_set_attitude_target_message(
            time_boot_ms=round(demand.state.attitude.boot_time * 1e3),
            target_system=system,
            target_component=component,
            type_mask=_ROLL_ONLY,
            q=[math.cos(roll / 2), math.sin(roll / 2), 0.0, 0.0],
            body_roll_rate=0.0,
            body_pitch_rate=0.0,
            body_yaw_rate=0.0,
            thrust=0.0,
        )
