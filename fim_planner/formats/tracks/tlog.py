"""The track in a MAVLink telemetry log: packets, each after the microsecond of its arrival."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.errors import LogError
from fim_planner.formats.logs.log import read_whole
from fim_planner.formats.tracks.samples import MAX_DAMAGE, has_fix, too_damaged
from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.solver.march import Progress

_STAMP = 8  # bytes
_WANTED = (mavlink.MAVLINK_MSG_ID_ATTITUDE, mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT)
_YEARS = (1e9, 5e9)  # seconds from 1970 between which a stamp is one, and not damage
_REBOOT = 2.0  # seconds by which the autopilot's clock must go back
_MOST_JITTER = 2.0
_PACKETS_BETWEEN_REPORTS = 50_000

# A report has the time of its arrival, and then the fields of a viewpoint on the autopilot's clock.
_WIDTH = 1 + len(Viewpoint._fields)

_Sender = tuple[int, int]  # a system and a component


def read_tlog(path: Path, system_id: int | None, progress: Progress) -> Array:
    senders: dict[_Sender, Any] = defaultdict(lambda: array("d"))
    for arrival, message in _messages(path, progress):
        sender = message.get_srcSystem(), message.get_srcComponent()
        senders[sender].extend((arrival, *_report(message)))
    tables = {sender: np.reshape(some, (-1, _WIDTH)) for sender, some in senders.items()}
    reports = _choose(path, tables, system_id)
    samples = _samples(reports)
    samples["time"] = _steady_times(reports[:, 0], samples["time"])
    return samples


def _samples(reports: Array) -> Array:
    return reports[:, 1:].copy().view(VIEWPOINT)[:, 0]


def _messages(path: Path, progress: Progress) -> Iterator[tuple[float, Any]]:
    """Yield the wanted messages. After damage, go on from the next packet that makes sense."""
    data, decoder = read_whole(path), mavlink.MAVLink(None)
    at = count = damage = 0
    while at + _STAMP + 12 <= len(data):
        if damage > MAX_DAMAGE:
            raise too_damaged(path, "a .tlog")
        arrival, start = int.from_bytes(data[at : at + _STAMP], "big") / 1e6, at + _STAMP
        if data[start] not in (0xFD, 0xFE) or not _YEARS[0] < arrival < _YEARS[1]:
            at, damage = at + 1, damage + 1
            continue
        if data[start] == 0xFE:
            length, kind = data[start + 1] + 8, data[start + 5]
        else:
            signature = 13 * (data[start + 2] & mavlink.MAVLINK_IFLAG_SIGNED)
            length = data[start + 1] + 12 + signature
            kind = int.from_bytes(data[start + 7 : start + 10], "little")
        if kind in _WANTED:
            try:
                yield arrival, decoder.decode(bytearray(data[start : start + length]))
            except mavlink.MAVError:
                at, damage = at + 1, damage + 1
                continue
        at, count = start + length, count + 1
        if count % _PACKETS_BETWEEN_REPORTS == 0:
            progress(at / len(data))


def _report(message: Any) -> Viewpoint:
    """Turn north-east-down into east-north-up."""
    blank = Viewpoint(message.time_boot_ms / 1e3, *[math.nan] * (len(Viewpoint._fields) - 1))
    if message.get_type() == "ATTITUDE":
        return blank._replace(
            heading=math.pi / 2 - message.yaw, bank=-message.roll, pitch=message.pitch
        )
    place = blank._replace(x=message.lon / 1e7, y=message.lat / 1e7, z=message.relative_alt / 1e3)
    return place._replace(
        speed_east=message.vy / 100, speed_north=message.vx / 100, climb=-message.vz / 100
    )


def _choose(path: Path, senders: dict[_Sender, Array], system_id: int | None) -> Array:
    """A gimbal reports an attitude too, so take the first component that also has a position."""
    placed = sorted(key for key, reports in senders.items() if has_fix(_samples(reports)).any())
    systems = {system: senders[system, component] for system, component in reversed(placed)}
    if not systems:
        raise LogError(f"{path}: is not a .tlog, or has no GLOBAL_POSITION_INT with a fix")
    if system_id is None and len(systems) == 1:
        return systems[placed[0][0]]
    if system_id not in systems:
        found = ", ".join(map(str, sorted(systems)))
        raise LogError(f"{path}: has the tracks of the systems {found}; choose with --system-id")
    return systems[system_id]


def _steady_times(arrivals: Array, boot_times: Array) -> Array:
    """Stamp by the autopilot's clock and the least delay of the link, to remove its jitter."""
    times, reboots = arrivals.copy(), np.flatnonzero(np.diff(boot_times) < -_REBOOT) + 1
    for part in np.split(np.arange(len(times)), reboots):
        quick, slow = np.percentile(arrivals[part] - boot_times[part], [2, 90])
        if slow - quick < _MOST_JITTER:
            times[part] = boot_times[part] + quick
    return times
