"""The KrakenSDR direction finder's two programs: krakensdr_doa, and its successor krakensdr_suite.

Both serve one line of CSV for each channel, with the angle clockwise from antenna 0. The XML of
krakensdr_doa has it the other way round. Both go on serving a bearing after the signal has gone.
"""

import json
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fim_planner.errors import InputError
from fim_planner.files import parsed_xml
from fim_planner.model.sensors import bearing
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

_CSV, _XML, _STATUS = "/DOA_value.html", "/doa.xml", "/status.json"
_FIELDS = 377
_MOST_CHANNELS = 64
_TORN_PATIENCE = 3  # replies in a row, as the pages are rewritten in place
_LINEAR = "a linear array cannot tell ahead from behind, so bearings may be mirrored"


class _Frame(NamedTuple):
    stamp: float
    """Of its end, or for the suite of the request."""
    length: float
    clockwise: float
    confidence: float
    frequency: str
    is_linear: bool
    identity: object
    """It changes only with a new bearing."""
    pose: tuple[str, str, str] = ("", "", "")

    @property
    def middle(self) -> float:
        return self.stamp - self.length / 2


def _frame_of_csv(line: str) -> _Frame:
    cells = [cell.strip() for cell in line.strip().rstrip(",").split(",")]
    if len(cells) != _FIELDS:
        raise RowError(f"has {len(cells)} fields, and a KrakenSDR's line {_FIELDS}")
    stamp, angle, confidence, frequency, length = _numbers(*(cells[i] for i in (0, 1, 2, 4, 6)))
    # The suite gives no length, and stamps a held bearing afresh.
    identity = stamp if length else (*cells[1:4], *cells[17:])
    pose = cells[8], cells[9], cells[11 if cells[12] == "Compass" else 10]
    facts = angle, confidence, f"{frequency:.0f}", cells[5] == "ULA", identity, pose
    return _Frame(stamp / 1e3, length / 1e3, *facts)


def _frame_of_xml(text: str) -> _Frame:
    texts = map(parsed_xml(text).findtext, ("TIME", "DOA", "CONF", "FREQUENCY", "LATENCY"))
    stamp, leftward, confidence, megahertz, length = _numbers(*(text or "" for text in texts))
    frequency = f"{1e6 * megahertz:.0f}"
    return _Frame(stamp / 1e3, length / 1e3, -leftward, confidence / 100, frequency, False, stamp)


def _numbers(*texts: str) -> list[float]:
    try:
        numbers = list(map(float, texts))
    except ValueError:
        numbers = [math.nan]
    if not abs(sum(numbers)) < 1e18:
        raise RowError("has a field that is not a number")
    return numbers


class _Channels:
    """Remembers each channel's last bearing."""

    def __init__(self) -> None:
        self._last: dict[str, object] = {}

    def is_new(self, frame: _Frame) -> bool:
        if len(self._last) > _MOST_CHANNELS:  # as in a scan
            del self._last[next(iter(self._last))]
        before, self._last[frame.frequency] = self._last.pop(frame.frequency, None), frame.identity
        return before != frame.identity


class _Decoder:
    def __init__(self, source: Source) -> None:
        self._is_suite = source.program == SUITE.name
        self._channels = {page: _Channels() for page in (_CSV, _XML)}
        self._told: deque[tuple[float, str]] = deque(maxlen=_MOST_CHANNELS)
        self._stamp: float | None = None
        self._torn = dict.fromkeys((_CSV, _XML, _STATUS), 0)
        self._seen: set[str] = set()

    def __call__(self, message: Message) -> Iterator[Decoded]:
        text, page = message.data.decode(errors="replace").strip(), message.page
        try:
            decoded = list(self._status(text) if page == _STATUS else self._bearings(text, page))
        except InputError as error:
            self._torn[page] += 1
            if self._torn[page] >= _TORN_PATIENCE:
                yield Trouble(f"{page} {error}")
        else:
            self._torn[page] = 0
            self._seen.add(page)
            yield from decoded

    def _status(self, text: str) -> Iterator[Decoded]:
        try:
            status = json.loads(text)
            (stamp,), is_well = _numbers(str(status["timestamp_ms"])), status["daq_ok"] is True
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError("is not krakensdr_doa's status") from None
        if not is_well:
            yield Trouble("its receivers are unplugged or not yet in step (daq_ok is false)")
        elif self._has_moved_on(stamp / 1e3):
            yield SignOfLife(sent=stamp / 1e3)

    def _bearings(self, text: str, page: str) -> Iterator[Decoded]:
        if page == _CSV:
            # In its other modes, the page is left as it was or has a bearing with no time.
            frames = [] if text.startswith("<DATA>") else [*map(_frame_of_csv, text.splitlines())]
        else:
            frames = [_frame_of_xml(text)] if text else []
        if self._is_suite and (not frames or self._has_moved_on(frames[0].stamp)):
            yield SignOfLife(sent=frames[0].stamp if frames else None)
        for frame in frames:
            if bool(frame.length) == self._is_suite:
                other = DOA if self._is_suite else SUITE
                raise InputError(f"is that of {other.name}; name that as the program")
            if frame.is_linear:
                yield Trouble(_LINEAR, deaf=False)
            # What the first reply holds may be hours old.
            is_new = self._channels[page].is_new(frame) and page in self._seen
            if is_new and (frame.stamp, frame.frequency) not in self._told:
                self._told.append((frame.stamp, frame.frequency))
                angle = math.remainder(-math.radians(frame.clockwise), math.tau)
                times = frame.middle, frame.stamp
                yield Report((angle,), frame.frequency, *times, confidence=frame.confidence)

    def _has_moved_on(self, stamp: float) -> bool:
        before, self._stamp = self._stamp, stamp
        return before is not None and stamp != before


def _new_log_reader() -> Callable[[str], list[str]]:
    channels = _Channels()

    def read(line: str) -> list[str]:
        if not channels.is_new(frame := _frame_of_csv(line)):
            raise RowError("holds the last bearing again", usual=True)
        numbers = frame.middle, frame.clockwise, frame.confidence
        return [*(f"{number:.4f}" for number in numbers), frame.frequency, *frame.pose]

    return read


_LAYOUT = LogLayout(
    name="KrakenSDR",
    pattern=r"(?m)^\d{13},([^,\n]*,){4}(UCA|ULA|Custom),",
    header=("time", "angle", "confidence", "frequency", "latitude", "longitude", "course"),
    new_reader=_new_log_reader,
    columns={
        bearing.KIND.name: "angle:clockwise",
        "bearing_confidence": "confidence",
        "target": "frequency",
        "compass_heading": "course",
    },
    caution="a KrakenSDR's heading is mostly its course over the ground, which is not where a "
    "multirotor or an aeroplane in wind points; if so, give the autopilot's log as --track",
)
_WEB = Address("http", "127.0.0.1", 8081)
_EXAMPLE = """
    targets: [434.0e6]      # Hz: the channel's frequency, for each target of the prior"""

DOA = Program(
    "krakensdr_doa",
    _Decoder,
    _WEB,
    ["http"],
    [bearing.KIND.name],
    pages=(_STATUS, _CSV, _XML),
    layout=_LAYOUT,
    example=_EXAMPLE,
)
SUITE = Program(
    "krakensdr_suite",
    _Decoder,
    _WEB,
    ["http"],
    [bearing.KIND.name],
    pages=(_CSV,),
    example=_EXAMPLE,
)
