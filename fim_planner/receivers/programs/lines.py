"""Any program that writes a line of JSON or CSV for each reading, and rtl_433 as one of them."""

import csv
import json
import math
import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from fim_planner.model.sensors import signal_strength
from fim_planner.model.source import Address, Source
from fim_planner.receivers.program import (
    HEAD,
    Decoded,
    LogLayout,
    Message,
    Program,
    Report,
    RowError,
    SignOfLife,
    Trouble,
)

FIELDS = "value", "time", "label", "sigma", "confidence", "heartbeat"

_SCHEMES = "udp", "tcp", "serial", "file"
_SYSLOG = re.compile(r"^<\d+>[^{]*")
_DEEPEST = 4
_MOST_FIELDS = 1000
_LATEST = 1e11  # seconds; a larger time is in ms, µs or ns


def fields_of_json(line: str) -> dict[str, str]:
    """Return the fields of an object as text. Those inside it are named like `box.centre.0`."""
    try:
        # Numbers are left as they were written, so that a long id keeps its digits.
        document = json.loads(_SYSLOG.sub("", line), parse_float=str, parse_int=str)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise RowError("is not a whole JSON object")
    return dict(_flattened(document, "", _DEEPEST))


def _flattened(document: Any, path: str, depth: int) -> Iterator[tuple[str, str]]:
    items = document.items() if isinstance(document, dict) else enumerate(document)
    for (key, value), _ in zip(items, range(_MOST_FIELDS), strict=False):
        if not isinstance(value, dict | list):
            yield f"{path}{key}", "" if value is None else str(value)
        elif value and depth:
            yield from _flattened(value, f"{path}{key}.", depth - 1)


class _Decoder:
    def __init__(self, source: Source) -> None:
        self._source, self._header = source, list[str]()

    def __call__(self, message: Message) -> Iterator[Decoded]:
        for line in filter(
            None, map(str.strip, message.data.decode(errors="replace").splitlines())
        ):
            try:
                if (fields := self._fields(line.lstrip("\ufeff"))) is not None:
                    yield from self._decode(fields) if message.page != HEAD else ()
            except RowError as error:
                yield Trouble(f"a line {error}: {line[:60]!r}")

    def _fields(self, line: str) -> dict[str, str] | None:
        """A CSV line's cells go by their numbers from 1, and by the last header."""
        if line.startswith(("{", "<")):
            return fields_of_json(line)
        delimiter = max(",;\t", key=line.count)
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
        except csv.Error:
            raise RowError("is not CSV") from None
        if self._source.fields["value"][0] in cells and not any(map(_is_number, cells)):
            self._header = cells
            return None
        if self._header and len(cells) != len(self._header):
            raise RowError(f"has {len(cells)} cells, and the header {len(self._header)}")
        if delimiter != ",":
            cells = [re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", cell) for cell in cells]
        numbered = {str(number): cell for number, cell in enumerate(cells, start=1)}
        return numbered | dict(zip(self._header, cells, strict=False))

    def _decode(self, fields: Mapping[str, str]) -> Iterator[Decoded]:
        names, factor = self._source.fields, self._source.factor

        def texts(part: str) -> list[str]:
            return [fields.get(name, "") for name in names.get(part, ())]

        time = _time("".join(texts("time")))
        if not any(texts("value")):
            # A line that merely lacks the value may have it under another name.
            beats = any(key.partition(".")[0] in names["heartbeat"] for key in fields)
            if not (beats or names["value"][0] in fields):
                raise RowError(f"has no field {names['value'][0]!r}")
            yield SignOfLife(sent=time)
            return
        values = tuple(factor * _number(text) for text in texts("value"))
        sigma, confidence = (
            _number(text) if (text := "".join(texts(part))) else None
            for part in ("sigma", "confidence")
        )
        if sigma is not None and sigma <= 0.0:
            raise RowError("has a σ that is not above zero")
        label = " ".join(filter(None, texts("label")))
        yield SignOfLife(sent=time)
        yield Report(values, label, time, time, sigma and sigma * abs(factor), confidence)


def _is_number(text: str) -> bool:
    try:
        return abs(float(text)) < 1e30
    except ValueError:
        return False


def _number(text: str) -> float:
    if not _is_number(text):
        raise RowError(f"has {text[:20]!r} for a number")
    return float(text)


def _time(text: str) -> float | None:
    """Return seconds, unless the time is missing or only to the second. Arrival is then closer."""
    if _is_number(text):
        time = float(text)
        if time > _LATEST:
            return time / 1000.0 ** math.ceil(math.log(time / _LATEST, 1000.0))
        return time if "." in text else None
    try:
        return (
            datetime.fromisoformat(text.replace("Z", "+00:00")).timestamp() if "." in text else None
        )
    except (ValueError, OverflowError, OSError):
        return None


LINES = Program(
    "lines",
    _Decoder,
    Address("udp", "127.0.0.1", 5005),
    _SCHEMES,
    fields={"value": ["value"], "time": ["time"], "heartbeat": ["heartbeat"]},
    example="""
    fields: {value: value, time: time}     # what your program calls them""",
)
RTL_433 = Program(
    "rtl_433",
    _Decoder,
    Address("udp", "127.0.0.1", 1433),
    _SCHEMES,
    [signal_strength.KIND.name],
    fields={"value": ["rssi"], "time": ["time"], "label": ["model", "id"], "heartbeat": ["frames"]},
    layout=LogLayout(
        name="rtl_433",
        pattern=r'(?m)^\{.*"model" ?:.*"rssi" ?:',
        columns={signal_strength.KIND.name: "rssi", "target": "model+id"},
    ),
    example="""
    # rtl_433 -g 30 -M level -M time:unix:usec:utc -M stats:1:1 -F syslog:127.0.0.1:1433
    # targets: [Nexus-TH 181]     # the model and id, which `fim-planner listen` shows""",
)
