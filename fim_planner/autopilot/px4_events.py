"""PX4 tells of a breach by texts only to a ground station, and by MAVLink's EVENT to all.

pymavlink does not know that message, so importing this module teaches it.
"""

import struct
from typing import Any, ClassVar

from pymavlink.dialects.v20 import ardupilotmega as mavlink

# An event's number is the low 24 bits of the FNV-1a hash of its name, check_gf_violation_….
_BREACHES = {
    13131225: "fence breach",  # of any kind, in PX4 1.14, whose name has no ending
    143019: "fence breach",
    4065583: "fence breach (too far)",
    13923616: "fence breach (too high)",
}


class Event(mavlink.MAVLink_message):
    id, msgname, crc_extra = 410, "EVENT", 160
    fieldnames: ClassVar = ["number", "rest"]
    fieldtypes: ClassVar = ["uint32_t", "uint8_t"]
    orders: ClassVar = [0, 1]
    lengths: ClassVar = [1, 49]
    array_lengths: ClassVar = [0, 49]
    unpacker = struct.Struct("<I49B")

    def __init__(self, number: int, rest: Any) -> None:
        super().__init__(Event.id, Event.msgname)
        self.number = number


mavlink.mavlink_map.setdefault(Event.id, Event)


def breach_in(event: Any) -> str:
    """Return the breach that an EVENT tells of, if any."""
    number = event.number if isinstance(event, Event) else event.id
    return _BREACHES.get(number & 0xFFFFFF, "")
