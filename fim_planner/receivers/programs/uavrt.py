"""The pulses of wildlife tags, as UAV-RT's detectors send them and TagTracker logs them.

A reading is a pulse's signal-to-noise ratio in dB. The layouts are told apart by their lengths.
"""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

from fim_planner.model.sensors import signal_strength
from fim_planner.model.source import Address, Source
from fim_planner.receivers.program import (
    Decoded,
    LogLayout,
    Message,
    Program,
    Report,
    RowError,
    SignOfLife,
    Trouble,
)

_DOUBLES = struct.Struct("<12d")
_HEADER, _MAGIC = struct.Struct("<IHHIII"), (0x50445454).to_bytes(4, "little")
_PAYLOADS = {60: struct.Struct("<IIHBB6d"), 61: struct.Struct("<IIHBBx6d")}
_PULSE, _NOTHING, _HEARTBEAT = 2, 3, 7  # types of packet
_HEARD_NOTHING = 3  # a status
_PULSES_IN_A_SEGMENT = 5  # of the Python detector, unless its reports show otherwise
_LONGEST_SEGMENT = 60.0  # seconds
_MOST_TAGS = 256


class _Pulse(NamedTuple):
    tag: float
    start: float
    next_start: float
    snr: float
    place_in_group: float
    """From 1, or zero from the Python detector, which reports a whole segment at once."""
    status: float


def _label(tag: float) -> str:
    """A tag's second pulse rate comes under the next id, which is odd."""
    return f"{tag - tag % 2:.0f}"


class _Decoder:
    """A heartbeat comes from a timer, and goes on when the radio has been unplugged.

    So only a detector that has reported lately is taken to be listening, if it is of the kind that
    reports hearing nothing too. Until its first report, it is not known to be of the other kind.
    """

    def __init__(self, source: Source) -> None:
        self._starts: dict[str, float] = {}
        self._segments: dict[str, float] = {}
        self._reports_only_pulses = False

    def __call__(self, message: Message) -> Iterator[Decoded]:
        try:
            pulses = list(_pulses(message.data))
        except (struct.error, KeyError):
            yield Trouble(f"a datagram of {len(message.data)} bytes has no known layout")
            return
        for pulse in pulses:
            if not 0.0 <= pulse.tag < 2**32 or not math.isfinite(pulse.start):
                yield Trouble("a pulse has no tag or time")
            elif pulse.start:
                yield from self._take(pulse, _label(pulse.tag))
            elif self._reports_only_pulses:
                yield SignOfLife(_label(pulse.tag))

    def _take(self, pulse: _Pulse, label: str) -> Iterator[Decoded]:
        self._reports_only_pulses |= pulse.place_in_group > 0
        segment = 0.0 if pulse.place_in_group else self._segment(pulse, label)
        sent = pulse.start + segment
        yield SignOfLife(label, sent, lasts=segment)
        if pulse.status != _HEARD_NOTHING and math.isfinite(pulse.snr):
            yield Report((pulse.snr,), label, pulse.start + segment / 2, sent)

    def _segment(self, pulse: _Pulse, label: str) -> float:
        """Return the seconds that a report covers, which is the least step between two."""
        if len(self._starts) > _MOST_TAGS:
            self._starts, self._segments = {}, {}
        step, self._starts[label] = pulse.start - self._starts.get(label, 0.0), pulse.start
        if 0.0 < step <= _LONGEST_SEGMENT:
            self._segments[label] = min(self._segments.get(label, step), step)
        period = pulse.next_start - pulse.start
        guess = _PULSES_IN_A_SEGMENT * (period if 0.0 < period < 10.0 else 2.0)
        return self._segments.get(label, guess)


def _pulses(data: bytes) -> Iterator[_Pulse]:
    """A heartbeat has no start."""
    if not data.startswith(_MAGIC):
        for tag, frequency, start, after, snr, _, _, place, _, status, *_ in _DOUBLES.iter_unpack(
            data
        ):
            yield _Pulse(tag, start if frequency else 0.0, after, snr, place, status)
        return
    _, kind, length, _, _, tag = _HEADER.unpack_from(data)
    if kind == _HEARTBEAT:
        yield _Pulse(tag, 0.0, 0.0, 0.0, 0, 0)
    elif kind in (_PULSE, _NOTHING):
        _, _, place, status, _, start, after, snr, *_ = _PAYLOADS[length].unpack(
            data[_HEADER.size :]
        )
        yield _Pulse(tag, start, after, snr, place, status if kind == _PULSE else _HEARD_NOTHING)


def _read_row(line: str) -> list[str]:
    cells = [cell.strip() for cell in line.strip().rstrip(",").split(",")]
    if len(cells) == 4 and cells[0] in ("10", "11"):
        raise RowError("marks a rotation", usual=True)
    if len(cells) not in (20, 21):
        raise RowError(f"has {len(cells)} cells, and a pulse of TagTracker's 20 or 21")
    try:
        numbers = list(map(float, cells))
    except ValueError:
        raise RowError("has a cell that is not a number") from None
    if "e" in cells[3].lower() and len(cells[3]) < 14:
        raise RowError("has a time that was rounded to a few digits, as a spreadsheet does")
    # The first layout has no noise, and a quaternion where the others have angles.
    is_first = len(cells) == 20 and not numbers[12].is_integer()
    status, _, *place = cells[10:15] if is_first else cells[11:16]
    if float(status) == _HEARD_NOTHING:
        raise RowError("says that nothing was heard", usual=True)
    attitude = _of_quaternion(*numbers[15:19]) if is_first else _of_angles(*numbers[16:19])
    if offset := numbers[-1]:  # the antenna is then not tilted as the airframe is
        attitude = attitude[0] + offset, 0.0, 0.0
    return [cells[3], _label(numbers[1]), cells[2], cells[5], *place, *map(str, attitude)]


def _of_angles(roll: float, pitch: float, yaw: float) -> tuple[float, float, float]:
    return yaw, -roll, pitch


def _of_quaternion(x: float, y: float, z: float, w: float) -> tuple[float, float, float]:
    """Only the heading is taken."""
    return math.degrees(math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)), 0.0, 0.0


UAVRT = Program(
    "uavrt",
    _Decoder,
    Address("udp", "127.0.0.1", 50000),
    ["udp"],
    [signal_strength.KIND.name],
    layout=LogLayout(
        name="TagTracker",
        pattern=r"(?m)^[17],\d+,[\d.eE+]{7,}(,[^,\n]*){17,18},? *$",
        header=[
            "time",
            "tag_id",
            "frequency_hz",
            "snr",
            "latitude",
            "longitude",
            "z",
            "yaw",
            "bank",
            "pitch",
        ],
        new_reader=lambda: _read_row,
        columns={
            signal_strength.KIND.name: "snr",
            "target": "tag_id",
            "compass_heading": "yaw",
            "bank": ":deg",
            "pitch": ":deg",
        },
    ),
    example="""
    targets: [2]            # the tag's id, for each target of the prior""",
)
