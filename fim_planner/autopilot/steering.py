"""What the bridge needs to know about each kind of autopilot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.telemetry import State, Vector
from fim_planner.model.aircraft import wrap_angle

Address = tuple[int, int]
"""A system and a component."""

HEIGHT_RESPONSE = 5.0
"""Seconds in which an aeroplane of either firmware closes an error of height, by default."""

_MOST_ERROR = 0.3  # radians


@dataclass(frozen=True)
class Demand:
    """One step of steering. Rates and angles are positive to the left."""

    heading_rate: float
    heading_error: float
    """How far the heading has fallen behind the integral of the commanded rates."""
    max_bank: float
    airspeed: float
    state: State
    local_position: Vector
    climb_rate: float | None = None
    """With none, the height is held."""


class Autopilot(Protocol):
    name: str
    mode_name: str
    """Of the one mode in which it follows setpoints."""
    needs_priming: bool
    """Whether setpoints must already be streaming before the pilot can select that mode."""
    reports: Mapping[int, float]
    """The rates of the messages that it needs, beside those that all do."""

    def follows_setpoints(self, custom_mode: int) -> bool: ...

    def mode_text(self, custom_mode: int) -> str: ...

    def reset(self) -> None:
        """Forget all that earlier setpoints have built up."""

    def setpoint(self, demand: Demand, address: Address) -> Any:
        """Return the MAVLink message that makes it fly a demand."""

    def hover(self, address: Address) -> Any:
        """Return the message that makes it stop, or None if it cannot."""

    def climb_request(self, demand: Demand, address: Address) -> Any:
        """Return the message that makes it climb, or None if the setpoint does."""

    def airspeed_request(self, indicated: float, address: Address) -> Any:
        """Return the message that sets its airspeed, or None if there is none."""


def command_message(address: Address, command: int, *parameters: float) -> Any:
    padding = [0.0] * (7 - len(parameters))
    return mavlink.MAVLink_command_long_message(*address, command, 0, *parameters, *padding)


class HeadingTracker:
    """Integrates the commanded rate, and keeps the result near the real heading lest it wind up."""

    def __init__(self, heading: float) -> None:
        self._wanted = heading

    def error(self, heading: float, commanded_turn: float) -> float:
        error = wrap_angle(self._wanted + commanded_turn - heading)
        error = math.copysign(min(abs(error), _MOST_ERROR), error)
        self._wanted = heading + error
        return error
