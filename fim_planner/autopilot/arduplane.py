"""ArduPlane in GUIDED follows a roll angle, and holds a height and an airspeed by itself."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.steering import HEIGHT_RESPONSE, Address, Demand, command_message
from fim_planner.model.aircraft import GRAVITY

ARDUPILOT_REPORTS: Mapping[int, float] = MappingProxyType(
    {mavlink.MAVLINK_MSG_ID_HEARTBEAT: 10.0, mavlink.MAVLINK_MSG_ID_FENCE_STATUS: 5.0}
)

_GUIDED = 15
_ROLL_ONLY = 0xFE  # any other mask hands over pitch or throttle too
_HEIGHT_ONLY = 0x0DFB  # of a position target
_FEEDBACK = 0.3  # per second; without it ArduPlane turns at 0.7 of the commanded rate


def ardupilot_mode_text(modes: str, custom_mode: int) -> str:
    entry = mavlink.enums[modes].get(custom_mode)
    return entry.name.removeprefix(f"{modes}_") if entry else f"mode {custom_mode}"


class ArduPlane:
    name, mode_name = "ArduPlane", "GUIDED"
    needs_priming = False
    reports: Mapping[int, float] = MappingProxyType(
        {**ARDUPILOT_REPORTS, mavlink.MAVLINK_MSG_ID_VFR_HUD: 4.0, mavlink.MAVLINK_MSG_ID_WIND: 1.0}
    )

    def __init__(self) -> None:
        self._height: float | None = None

    def follows_setpoints(self, custom_mode: int) -> bool:
        return custom_mode == _GUIDED

    def mode_text(self, custom_mode: int) -> str:
        return ardupilot_mode_text("PLANE_MODE", custom_mode)

    def hover(self, address: Address) -> None:
        """Once the rolls stop, it flies to the circle of the last `loiter_requests`."""

    def airspeed_request(self, indicated: float, address: Address) -> Any:
        return command_message(address, mavlink.MAV_CMD_DO_CHANGE_SPEED, 0.0, indicated, -1.0)

    def climb_request(self, demand: Demand, address: Address) -> Any:
        """Ask for a height that draws it at that rate. It stays in force when the rolls stop."""
        if demand.climb_rate is None:
            return None
        self._height = demand.state.position[2] + HEIGHT_RESPONSE * demand.climb_rate
        return _height_target(address, self._height)

    def loiter_requests(
        self, address: Address, centre: tuple[float, float], height: float, radius: float
    ) -> list[Any]:
        """Return the messages that set the circle which GUIDED flies when it gets no rolls.

        Without them, that is round the position at which GUIDED was selected. In any other mode
        they are refused. The height is above home, and gives way to that of a `climb_request`. The
        radius is negative for clockwise.
        """
        height = height if self._height is None else self._height
        keep_speed, keep_mode, anticlockwise = -1.0, 0.0, float(radius > 0.0)
        latitude, longitude = (round(1e7 * degrees) for degrees in centre)
        reposition = mavlink.MAVLink_command_int_message(
            *address,
            mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT,
            mavlink.MAV_CMD_DO_REPOSITION,
            *(0, 0),
            *(keep_speed, keep_mode, abs(radius), anticlockwise),
            *(latitude, longitude, height),
        )
        # After a reposition alone, a descent would be spread over the way to the circle.
        return [reposition, _height_target(address, height)]

    def reset(self) -> None:
        self._height = None

    def setpoint(self, demand: Demand, address: Address) -> Any:
        # In a steady wind, bank sets the heading's rate through the airspeed alone.
        rate = demand.heading_rate + _FEEDBACK * demand.heading_error
        left_bank = math.atan(demand.airspeed * rate / GRAVITY)
        roll = -min(max(left_bank, -demand.max_bank), demand.max_bank)
        return mavlink.MAVLink_set_attitude_target_message(
            time_boot_ms=round(demand.state.attitude.boot_time * 1e3),
            target_system=address[0],
            target_component=address[1],
            type_mask=_ROLL_ONLY,
            q=[math.cos(roll / 2), math.sin(roll / 2), 0.0, 0.0],
            body_roll_rate=0.0,
            body_pitch_rate=0.0,
            body_yaw_rate=0.0,
            thrust=0.0,
        )


def _height_target(address: Address, height: float) -> Any:
    """GUIDED_CHANGE_ALTITUDE would outrank the operator's later go-to. This does not."""
    frame, position = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT, (0, 0, height)
    return mavlink.MAVLink_set_position_target_global_int_message(
        0, *address, frame, _HEIGHT_ONLY, *position, *[0.0] * 8
    )
