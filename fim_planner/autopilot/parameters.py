"""Read some of an autopilot's parameters. None is ever written."""

import math
import struct
from collections.abc import Iterable
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.steering import Address

_TRIES, _PATIENCE = 3, 1.0  # a firmware is silent about a parameter that it lacks
_PERIOD = 15.0  # seconds between readings, as a ground station may change one


class Parameters:
    def __init__(self, names: Iterable[str], address: Address, *, bytewise: bool) -> None:
        """PX4 is `bytewise`: it sends the bytes of a whole number as if they were a float's."""
        self._names, self._address, self._bytewise = tuple(names), address, bytewise
        self._missing, self._tries, self._asked_at = set(self._names), 0, -math.inf
        self.values: dict[str, float] = {}
        self.settled = False
        """Whether each has come, or has been given up."""

    def take(self, message: Any) -> None:
        if message.get_type() != "PARAM_VALUE" or message.param_id not in self._names:
            return
        value = message.param_value
        if self._bytewise and message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        if math.isfinite(value):
            self.values[message.param_id] = value
        self._missing.discard(message.param_id)
        self.settled |= not self._missing

    def requests(self, now: float) -> list[Any]:
        if (waited := now - self._asked_at) < _PATIENCE:
            return []
        if not self._missing or self._tries == _TRIES:
            self.settled = True
            if waited < _PERIOD:
                return []
            self._missing, self._tries = set(self._names), 0
        self._tries, self._asked_at = self._tries + 1, now
        request = mavlink.MAVLink_param_request_read_message
        return [request(*self._address, name.encode(), -1) for name in sorted(self._missing)]
