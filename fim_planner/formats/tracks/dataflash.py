"""The track in ArduPilot's own log, a .bin file."""

import contextlib
import io
from array import array
from pathlib import Path

import numpy as np
from pymavlink.DFReader import DFReader_binary

from fim_planner.errors import LogError
from fim_planner.formats.tracks.samples import MAX_DAMAGE, attitudes, positions, too_damaged
from fim_planner.numerics.arrays import Array

_SIGNATURE, _LONGEST_MESSAGE, _BLOCK = b"\xa3\x95", 255, 2**22
_FIELDS = {
    "POS": ("TimeUS", "Lat", "Lng", "RelHomeAlt"),
    "ATT": ("TimeUS", "Roll", "Pitch", "Yaw"),
    "GPS": ("TimeUS", "Status", "GWk", "GMS"),
}
_GPS_EPOCH = 315_964_800.0 - 18.0  # seconds from 1970, less the leap seconds since
_WEEK = 604_800.0
_FIX = 3  # the least status with a time


def read_dataflash(path: Path) -> Array:
    _refuse_much_damage(path)
    places, angles, clocks = (np.reshape(some, (-1, 4)).T for some in _messages(path).values())
    boot, _, weeks, milliseconds = clocks[:, (clocks[1] >= _FIX) & (clocks[2] > 0)]
    if not len(boot):
        raise LogError(f"{path}: has no GPS fix, and so no time of day")
    start = np.median(_GPS_EPOCH + _WEEK * weeks + milliseconds / 1e3 - boot / 1e6)
    return np.concatenate(
        [
            positions(start + places[0] / 1e6, *places[1:]),
            attitudes(start + angles[0] / 1e6, *np.radians(angles[1:])),
        ]
    )


def _refuse_much_damage(path: Path) -> None:
    """Each message begins with a signature, so a stretch that is too long or short is damage."""
    damage = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            data = np.frombuffer(block, np.uint8)
            starts = np.flatnonzero((data[:-1] == _SIGNATURE[0]) & (data[1:] == _SIGNATURE[1]))
            lengths = np.diff(starts, prepend=0, append=len(data))
            damage += int((lengths - _LONGEST_MESSAGE).clip(0).sum() + (lengths < 3).sum())
            if damage > MAX_DAMAGE:
                raise too_damaged(path, "an ArduPilot log")


def _messages(path: Path) -> dict[str, "array[float]"]:
    found = {name: array("d") for name in _FIELDS}
    try:
        # It prints of any damage that it steps over, which would spoil --json.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            reader = DFReader_binary(str(path))
            with contextlib.closing(reader.filehandle):
                while (message := reader.recv_match(type=set(_FIELDS))) is not None:
                    name = message.get_type()
                    found[name].extend([getattr(message, field) for field in _FIELDS[name]])
    except Exception as error:  # damage can surface as almost any
        raise LogError(f"{path}: is not an ArduPilot log, or is damaged ({error!r})") from error
    return found
