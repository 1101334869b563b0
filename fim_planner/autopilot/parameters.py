"""Download some of an autopilot's parameters, and keep them up to date. None is ever written."""

import math
import struct
from collections import Counter
from collections.abc import Iterable
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.steering import Address, command_message
from fim_planner.mission.stamps import RateLimit

VERSION = "AUTOPILOT_VERSION"
"""The firmware's version is kept among the parameters, as 100 × major + minor."""

_TRIES, _TIMEOUT = 8, 1.0  # requests before a parameter is called unreadable, and seconds for each
_PERIOD = 15.0  # seconds between readings, as a ground station may change a parameter
_BATCH, _BATCH_RATE = 8, 4.0  # requests, and Hz; ArduPilot drops those beyond a queue of 20


class ParameterDownload:
    def __init__(self, address: Address, *, bytewise: bool) -> None:
        """PX4 is `bytewise`: it sends the bytes of an integer as if they were a float's."""
        self._address, self._bytewise, self._batches = address, bytewise, RateLimit()
        self._due: dict[str, float] = {}
        self._unanswered: Counter[str] = Counter()
        self.values: dict[str, float] = {}

    def is_unreadable(self, name: str) -> bool:
        return name not in self.values and self._unanswered[name] > _TRIES

    def take(self, message: Any, now: float) -> None:
        if message.get_type() == VERSION:
            major, minor, _, _ = message.flight_sw_version.to_bytes(4, "big")
            name, value = VERSION, 100 * major + minor
        elif message.get_type() == "PARAM_VALUE" and message.param_id in self._due:
            name, value = message.param_id, message.param_value
            if self._bytewise and message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
                (value,) = struct.unpack("<i", struct.pack("<f", value))
        else:
            return
        if math.isfinite(value):
            self.values[name], self._due[name] = value, now + _PERIOD

    def requests(self, names: Iterable[str], now: float) -> list[Any]:
        """Return the requests that are due for some parameters."""
        if not self._batches.allows(now, _BATCH_RATE):
            return []
        due = [name for name in names if self._due.setdefault(name, now) <= now][:_BATCH]
        self._unanswered.update(due)
        self._due |= dict.fromkeys(due, now + _TIMEOUT)
        return list(map(self._request, due))

    def _request(self, name: str) -> Any:
        if name == VERSION:
            wanted = mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION
            return command_message(self._address, mavlink.MAV_CMD_REQUEST_MESSAGE, wanted)
        return mavlink.MAVLink_param_request_read_message(*self._address, name.encode(), -1)
