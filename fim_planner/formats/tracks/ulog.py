"""The track in PX4's own log, a .ulg file."""

import contextlib
import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from pyulog import ULog

from fim_planner.errors import LogError
from fim_planner.formats.tracks.samples import MAX_DAMAGE, attitudes, positions, too_damaged
from fim_planner.numerics.arrays import Array

_PLACES, _ATTITUDES, _HOME = "vehicle_global_position", "vehicle_attitude", "home_position"
# The topics that may tell the time of day, each with the prefix of its fields.
_RECEIVERS = {
    "vehicle_gps_position": "",
    "sensor_gps": "",
    "vehicle_gnss": "receiver.",
    "sensor_gnss": "",
}

_Topics = Mapping[str, Mapping[str, Array]]


class _TooDamagedError(Exception):
    """It is no ValueError, as pyulog would take that for one more damaged message."""


class _DamageCounter(io.BufferedReader):
    """pyulog seeks back once for each byte of damage that it steps over."""

    _seeks = 0

    def seek(self, offset: int, whence: int = 0, /) -> int:
        self._seeks += 1
        if self._seeks > MAX_DAMAGE:
            raise _TooDamagedError
        return super().seek(offset, whence)


def read_ulog(path: Path) -> Array:
    try:
        with contextlib.redirect_stdout(io.StringIO()), _DamageCounter(io.FileIO(path)) as file:
            log = ULog(file, [_PLACES, _ATTITUDES, _HOME, *_RECEIVERS])
        return _samples(path, {one.name: one.data for one in log.data_list if not one.multi_id})
    except _TooDamagedError:
        raise too_damaged(path, "a PX4 log") from None
    except LogError:
        raise
    except Exception as error:  # damage can surface as almost any
        raise LogError(f"{path}: is not a PX4 log, or is damaged ({error!r})") from error


def _samples(path: Path, topics: _Topics) -> Array:
    if _PLACES not in topics:
        raise LogError(f"{path}: has no {_PLACES}")
    start, places = _start(path, topics), topics[_PLACES]
    zs = places["alt"] - topics.get(_HOME, places)["alt"][0]
    parts = [positions(start + places["timestamp"] / 1e6, places["lat"], places["lon"], zs)]
    if turns := topics.get(_ATTITUDES):
        w, x, y, z = (turns[f"q[{k}]"].astype(float) for k in range(4))
        roll = np.arctan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
        pitch = np.arcsin(np.clip(2 * (w * y - x * z), -1.0, 1.0))
        yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        parts.append(attitudes(start + turns["timestamp"] / 1e6, roll, pitch, yaw))
    return np.concatenate(parts)


def _start(path: Path, topics: _Topics) -> float:
    """Return the seconds from 1970 at which the autopilot started."""
    for name, prefix in _RECEIVERS.items():
        if name in topics:
            utc, boot = (topics[name][prefix + field] for field in ("time_utc_usec", "timestamp"))
            if (known := utc > 0).any():
                return float(np.median(utc[known] / 1e6 - boot[known] / 1e6))
    raise LogError(f"{path}: has no GPS fix, and so no time of day")
