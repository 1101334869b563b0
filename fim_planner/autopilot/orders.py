"""An operator's orders, by the transmitter's switches or a ground station's buttons."""

from enum import IntEnum
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.options import SearchOptions

_PULSES = range(800, 2201)  # microseconds; anything else is a channel that is not there
_OFF, _ON = 1300, 1700


class Instruction(IntEnum):
    """A button gives the number as the first parameter of MAV_CMD_USER_1."""

    ENGAGE = 1
    DISENGAGE = 2
    DISMISS = 3
    RESUME = 4
    RETURN = 5


class Switches:
    """Only a move is an order, so a switch that was left on engages nothing."""

    def __init__(self) -> None:
        self._seen: dict[Instruction, bool | None] = {}
        self._positions: dict[Instruction, bool] = {}

    def orders(self, message: Any, options: SearchOptions) -> list[Instruction]:
        if message.get_type() != "RC_CHANNELS":
            return []
        orders = []
        for order, channel in channels_of(options).items():
            pulse = getattr(message, f"chan{channel}_raw")  # `chancount` omits a joystick's
            is_on = pulse >= _ON if pulse in _PULSES and not _OFF < pulse < _ON else None
            is_steady, self._seen[order] = is_on == self._seen.get(order), is_on
            if is_on is None or not is_steady:
                continue
            has_moved, self._positions[order] = is_on != self._positions.get(order, is_on), is_on
            if has_moved and (is_on or order is Instruction.ENGAGE):
                orders.append(order if is_on else Instruction.DISENGAGE)
        return orders


def channels_of(options: SearchOptions) -> dict[Instruction, int]:
    channels = {
        Instruction.ENGAGE: options.engage_channel,
        Instruction.DISMISS: options.dismiss_channel,
        Instruction.RESUME: options.resume_channel,
        Instruction.RETURN: options.home_channel,
    }
    return {order: channel for order, channel in channels.items() if channel}


def is_button(message: Any, system: int) -> bool:
    """Whether a message is a button's, and for this aircraft's computer."""
    return (
        message.get_type() in ("COMMAND_LONG", "COMMAND_INT")
        and message.command == mavlink.MAV_CMD_USER_1
        and message.target_system == system
        and message.target_component == mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
    )


def order_of(button: Any) -> Instruction | None:
    return next((order for order in Instruction if order == button.param1), None)


def acknowledgement(button: Any, accepted: bool) -> Any:
    result = mavlink.MAV_RESULT_ACCEPTED if accepted else mavlink.MAV_RESULT_DENIED
    sender = button.get_srcSystem(), button.get_srcComponent()
    return mavlink.MAVLink_command_ack_message(button.command, result, 0, 0, *sender)
