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
from fim_planner.formats.logs.log import frame_for, require_size
from fim_planner.formats.logs.sheet_track import one_for_each_time
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.viewpoint import VIEWPOINT
from fim_planner.numerics.arrays import Array
from fim_planner.solver.march import Progress

_STAMP = 8  # bytes
_WANTED = (mavlink.MAVLINK_MSG_ID_ATTITUDE, mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT)
_YEARS = (1e9, 5e9)  # seconds from 1970 between which a stamp is one, and not damage
_REBOOT = 2.0  # seconds by which the autopilot's clock must go back
_MOST_JITTER = 2.0
_PACKETS_BETWEEN_REPORTS = 50_000

# The columns of a report. The rest are latitude, longitude, height and velocity, or the attitude.
_ARRIVAL, _BOOT_TIME, _WIDTH = 0, 1, 11


def read_tlog(
    path: Path, origin: LocalFrame | None, system_id: int | None, progress: Progress
) -> tuple[Array, LocalFrame]:
    """Return VIEWPOINTs whose times count from 1970 and whose z is above home, and their origin."""
    require_size(path)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise LogError(f"{path}: cannot be read: {error.strerror}") from error
    systems: dict[int, Any] = defaultdict(lambda: array("d"))
    for arrival, message in _messages(data, progress):
        systems[message.get_srcSystem()].extend(
            (arrival, message.time_boot_ms / 1e3, *_report(message))
        )
    reports = _choose(path, {k: np.reshape(v, (-1, _WIDTH)) for k, v in systems.items()}, system_id)
    placed = np.isfinite(reports[:, 2])
    origin = frame_for(path, origin, reports[placed][0, 2:4])
    reports[placed, 2:4] = origin.all_to_local(reports[placed, 2:4])
    track = np.empty(len(reports), VIEWPOINT)
    track["time"] = _steady_times(reports[:, _ARRIVAL], reports[:, _BOOT_TIME])
    names = "x", "y", "z", "speed_east", "speed_north", "climb", "heading", "bank", "pitch"
    for name, column in zip(names, reports[:, 2:].T, strict=True):
        track[name] = column
    return one_for_each_time(track), origin


def _messages(data: bytes, progress: Progress) -> Iterator[tuple[float, Any]]:
    """Yield the wanted messages. After damage, go on from the next packet that makes sense."""
    decoder, at, count = mavlink.MAVLink(None), 0, 0
    while at + _STAMP + 12 <= len(data):
        arrival, start = int.from_bytes(data[at : at + _STAMP], "big") / 1e6, at + _STAMP
        if data[start] not in (0xFD, 0xFE) or not _YEARS[0] < arrival < _YEARS[1]:
            at += 1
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
                at += 1
                continue
        at, count = start + length, count + 1
        if count % _PACKETS_BETWEEN_REPORTS == 0:
            progress(at / len(data))


def _report(message: Any) -> tuple[float, ...]:
    """Turn north-east-down into east-north-up."""
    if message.get_type() == "ATTITUDE":
        return *[math.nan] * 6, math.pi / 2 - message.yaw, -message.roll, message.pitch
    latitude, longitude = message.lat / 1e7, message.lon / 1e7
    if not ((latitude or longitude) and abs(latitude) <= 90 and abs(longitude) <= 180):
        return (math.nan,) * 9
    velocity = message.vy / 100, message.vx / 100, -message.vz / 100
    return latitude, longitude, message.relative_alt / 1e3, *velocity, *[math.nan] * 3


def _choose(path: Path, systems: dict[int, Array], system_id: int | None) -> Array:
    placed = sorted(key for key, reports in systems.items() if np.isfinite(reports[:, 2]).any())
    if not placed:
        raise LogError(f"{path}: is not a .tlog, or has no GLOBAL_POSITION_INT with a fix")
    if system_id is None and len(placed) == 1:
        return systems[placed[0]]
    if system_id not in placed:
        found = ", ".join(map(str, placed))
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
