"""ArduCopter and PX4's multirotors follow a velocity, with the nose along it."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.arduplane import ARDUPILOT_REPORTS, ardupilot_mode_text
from fim_planner.autopilot.px4 import is_offboard, px4_mode_text
from fim_planner.autopilot.steering import Address, Demand
from fim_planner.model.aircraft import wrap_angle

_COPTER_GUIDED = 4
_NO_POSITION, _NO_YAW = 0x0007, 0x0400
_ACCELERATION = 2.0  # m/s², up to the scenario's speed
_HEIGHT_GAIN, _MOST_CLIMB = 0.5, 1.5  # per second, and m/s


class _Multirotor:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._last: tuple[float, float, float] | None = None

    def setpoint(self, demand: Demand, address: Address) -> Any:
        """Even a height is held by a climb rate: ArduCopter takes all axes or none."""
        state, rate, height = demand.state, demand.heading_rate, demand.local_position[2]
        heading = state.attitude.heading + demand.heading_error
        cos, sin = math.cos(heading), math.sin(heading)
        forward = max(state.velocity[0] * cos + state.velocity[1] * sin, 0.0)
        then, speed, held_height = self._last or (state.time, forward, height)
        speed = min(speed + _ACCELERATION * (state.time - then), demand.airspeed)
        climb = min(max(_HEIGHT_GAIN * (held_height - height), -_MOST_CLIMB), _MOST_CLIMB)
        if demand.climb_rate is not None:
            climb, held_height = demand.climb_rate, height
        self._last = state.time, speed, held_height
        return _message(
            address,
            _NO_POSITION,
            (speed * sin, speed * cos, -climb),
            (speed * rate * cos, -speed * rate * sin, 0.0),
            (wrap_angle(math.pi / 2 - heading), -rate),
        )

    def hover(self, address: Address) -> Any:
        return _message(address, _NO_POSITION | _NO_YAW, (0.0,) * 3, (0.0,) * 3, (0.0, 0.0))

    def climb_request(self, demand: Demand, address: Address) -> None:
        """Each setpoint states the climb."""

    def airspeed_request(self, indicated: float, address: Address) -> None:
        """Each setpoint states the speed."""


class ArduCopter(_Multirotor):
    name, mode_name = "ArduCopter", "GUIDED"
    needs_priming = False
    reports = ARDUPILOT_REPORTS

    def follows_setpoints(self, custom_mode: int) -> bool:
        return custom_mode == _COPTER_GUIDED

    def mode_text(self, custom_mode: int) -> str:
        return ardupilot_mode_text("COPTER_MODE", custom_mode)


class Px4Multirotor(_Multirotor):
    name, mode_name = "PX4", "OFFBOARD"
    needs_priming = True
    reports: Mapping[int, float] = MappingProxyType({})

    def follows_setpoints(self, custom_mode: int) -> bool:
        return is_offboard(custom_mode)

    def mode_text(self, custom_mode: int) -> str:
        return px4_mode_text(custom_mode)


def _message(
    address: Address,
    mask: int,
    velocity: tuple[float, ...],
    acceleration: tuple[float, ...],
    yaw: tuple[float, float],
) -> Any:
    """All is north-east-down. `yaw` has its rate too."""
    return mavlink.MAVLink_set_position_target_local_ned_message(
        0,
        *address,
        mavlink.MAV_FRAME_LOCAL_NED,
        mask,
        0.0,
        0.0,
        0.0,
        *velocity,
        *acceleration,
        *yaw,
    )
