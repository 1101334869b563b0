"""Download the fence that a ground station has given the autopilot."""

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.steering import Address
from fim_planner.scenario.shapes.fence_items import FenceItem

_FENCE = mavlink.MAV_MISSION_TYPE_FENCE
_TRIES, _PATIENCE = 5, 0.6  # for each message, and seconds for its answer
_PERIOD = 5.0  # seconds between downloads, as no autopilot announces a new fence
_MOST_ITEMS = 2000


class FenceDownload:
    def __init__(self, address: Address) -> None:
        self._address, self._tries, self._due = address, 0, -math.inf
        self._count: int | None = None
        self._coming: list[FenceItem] = []
        self.items: tuple[FenceItem, ...] | None = None
        """The last whole fence."""
        self.exists = False
        """Whether the autopilot has said that it has one."""
        self.settled = False
        """Whether a download has ended, well or not."""

    def take(self, message: Any, now: float) -> list[Any]:
        """Return the replies."""
        name, ours = message.get_type(), mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
        if name not in ("MISSION_COUNT", "MISSION_ITEM_INT"):
            return []
        if (message.mission_type, message.target_component) != (_FENCE, ours):
            return []
        if name == "MISSION_COUNT":
            self._count, self._coming, self.exists = message.count, [], message.count > 0
        elif self._count is not None and message.seq == len(self._coming):
            place = message.x / 1e7, message.y / 1e7
            self._coming.append(FenceItem(message.command, message.param1, *place))
        else:
            return []
        if len(self._coming) < (self._count or 0) <= _MOST_ITEMS:
            self._tries, self._due = 0, now
            return self.requests(now)
        if len(self._coming) == self._count:
            self.items = tuple(self._coming)
        self._rest(now)
        accepted = mavlink.MAV_MISSION_ACCEPTED
        return [mavlink.MAVLink_mission_ack_message(*self._address, accepted, _FENCE)]

    def requests(self, now: float) -> list[Any]:
        if now < self._due:
            return []
        if self._tries == _TRIES:
            self._rest(now)
            return []
        self._tries, self._due = self._tries + 1, now + _PATIENCE
        if self._count is None:
            return [mavlink.MAVLink_mission_request_list_message(*self._address, _FENCE)]
        wanted = len(self._coming)
        return [mavlink.MAVLink_mission_request_int_message(*self._address, wanted, _FENCE)]

    def _rest(self, now: float) -> None:
        self._count, self._tries, self._due, self.settled = None, 0, now + _PERIOD, True
