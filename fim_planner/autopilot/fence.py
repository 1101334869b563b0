"""Download the fence that a ground station has given the autopilot."""

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.steering import Address
from fim_planner.scenario.shapes.fence_items import FenceItem

_FENCE = mavlink.MAV_MISSION_TYPE_FENCE
_TRIES, _TIMEOUT = 10, 0.6  # for each message, and seconds for its answer
_PERIOD = 5.0  # seconds between downloads, as no autopilot announces a new fence
_MOST_ITEMS = 2000


class FenceDownload:
    """Only a complete answer counts: silence never means that there is no fence."""

    def __init__(self, address: Address) -> None:
        self._address, self._tries, self._due = address, 0, -math.inf
        self._count: int | None = None
        self._coming: list[FenceItem] = []
        self.items: tuple[FenceItem, ...] | None = None
        """The last whole fence, or None if there has been none or it is known to have changed."""
        self.problem = ""
        """Why the last download failed, if it did."""

    def take(self, message: Any, now: float) -> list[Any]:
        """Return the replies."""
        name = message.get_type()
        if name not in ("MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_ACK"):
            return []
        if message.target_component != mavlink.MAV_COMP_ID_ONBOARD_COMPUTER:
            return []
        if name == "MISSION_ACK":
            # This is ArduPilot's answer over MAVLink 1, which has no field for the mission's type.
            if message.type == mavlink.MAV_MISSION_UNSUPPORTED:
                self._fail("the fence needs MAVLink 2; set this link's SERIALn_PROTOCOL to 2", now)
            return []
        if message.mission_type != _FENCE:
            return []
        if name == "MISSION_COUNT":
            self._count, self._coming = message.count, []
        elif self._count is not None and message.seq == len(self._coming):
            position = message.x / 1e7, message.y / 1e7
            self._coming.append(FenceItem(message.command, message.param1, *position))
        else:
            return []
        if len(self._coming) == self._count:
            self.items, self.problem = tuple(self._coming), ""
            self._rest(now)
        elif (self._count or 0) > _MOST_ITEMS:
            self._fail(f"the fence has over {_MOST_ITEMS} points", now)
        else:
            self._tries, self._due = 0, now
            return self.requests(now)
        accepted = mavlink.MAV_MISSION_ACCEPTED
        return [mavlink.MAVLink_mission_ack_message(*self._address, accepted, _FENCE)]

    def requests(self, now: float) -> list[Any]:
        if now < self._due:
            return []
        if self._tries == _TRIES:
            self._fail("cannot read the fence; the autopilot does not answer", now)
            return []
        self._tries, self._due = self._tries + 1, now + _TIMEOUT
        if self._count is None:
            return [mavlink.MAVLink_mission_request_list_message(*self._address, _FENCE)]
        wanted = len(self._coming)
        return [mavlink.MAVLink_mission_request_int_message(*self._address, wanted, _FENCE)]

    def _fail(self, problem: str, now: float) -> None:
        if self._count is not None and (known := self.items) is not None:
            is_same = (
                self._count == len(known) and tuple(self._coming) == known[: len(self._coming)]
            )
            self.items = known if is_same else None
        self.problem = problem
        self._rest(now)

    def _rest(self, now: float) -> None:
        self._count, self._tries, self._due = None, 0, now + _PERIOD
