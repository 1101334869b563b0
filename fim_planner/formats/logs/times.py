"""A column of times: numbers, times of day, or dates and times."""

import math
import re
from array import array
from datetime import date
from functools import lru_cache

import numpy as np

from fim_planner.formats.logs.numbers import MISSING, CellError, NumberColumn
from fim_planner.numerics.arrays import Array

DAY = 86400.0
ORDERS = ("dmy", "mdy")

_LONGEST = 80  # characters; the pattern is slow on far longer text
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(?P<date>.*?\d\.?),?[t\s_]+)?"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?P<fraction>[.,]\d+)?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*"
    r"(?P<zone>z|(?:utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)"
)


class TimeColumn:
    """Takes cells one by one. What 01/02/2026 means is left open until all have been seen."""

    def __init__(self) -> None:
        self.numbers = NumberColumn()
        self._clock = array("d")
        self._days = {order: array("d") for order in ORDERS}
        self.form = ""
        """What all the cells are: "number", "clock", "date" or "zoned date"."""

    def add(self, cell: str) -> None:
        text = cell.strip().lower()
        if ":" in text:
            form, clock, days = _read_clock(text)
            if math.isnan(days[0]) and math.isnan(days[1]):
                raise CellError(f"no such date as {cell.strip()[:60]!r}")
        else:
            form, clock, days = "" if text in MISSING else "number", math.nan, (0.0, 0.0)
        if form and self.form and form != self.form:
            if form == "number" and not re.search(r"\d", text):
                raise _not_a_time(cell)
            raise CellError(f"{cell.strip()[:60]!r} is a {form}, and those above are {self.form}s")
        try:
            self.numbers.add(cell if form == "number" else "")
        except CellError:
            raise _not_a_time(cell) from None
        self.form = self.form or form
        self._clock.append(clock)
        for order, day in zip(ORDERS, days, strict=True):
            self._days[order].append(day)

    def seconds(self, order: str | None, absolute: bool) -> Array:
        """Return clocks and dates as seconds from 1970, taking a date with no zone to be in UTC.

        Unless the times must be `absolute`, two orders of day and month agree if their steps do.
        """
        clock = np.array(self._clock)
        if self.form == "clock":
            return _across_midnight(clock)
        days = {name: np.array(self._days[name]) for name in ([order] if order else ORDERS)}
        possible = [values for values in days.values() if not np.isnan(values).any()]
        if not possible:
            row = max(int(np.isnan(values).argmax()) for values in days.values())
            raise CellError("no such date, in the order of day and month that the others have", row)
        dated = np.flatnonzero(np.isfinite(clock))
        gaps = (possible[0] - possible[-1])[dated]
        if (differing := gaps != (0.0 if absolute else gaps[0])).any():
            raise CellError(
                "the date may have its day or its month first; give --column time:dmy or time:mdy",
                int(dated[differing.argmax()]),
            )
        return DAY * possible[0] + clock


def _not_a_time(cell: str) -> CellError:
    return CellError(
        "expected seconds, or a date and time such as 2026-05-31 14:05:09, "
        f"found {cell.strip()[:60]!r}"
    )


def _read_clock(text: str) -> tuple[str, float, tuple[float, float]]:
    """Return a cell's form, its seconds after midnight in UTC, and its day in either order."""
    if len(text) > _LONGEST or not (match := _CLOCK.fullmatch(text.replace("\u202f", " "))):
        raise _not_a_time(text)
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
    if match["fraction"] and not match["second"]:  # as a spreadsheet shortens one: 05:09.3
        hour, minute, second = 0, hour, minute
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"][0] == "p")
    if minute > 59 or second > 60 or (hour > 24 and match["date"]):
        raise _not_a_time(text)
    zone = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    clock: float = 3600 * hour + 60 * minute + second + (zone if match["sign"] == "-" else -zone)
    clock += float((match["fraction"] or "0").replace(",", "."))
    if not match["date"]:
        return "clock", clock, (0.0, 0.0)
    return "zoned date" if match["zone"] else "date", clock, _read_date(match["date"])


@lru_cache(maxsize=64)
def _read_date(text: str) -> tuple[float, float]:
    numbers = re.findall(r"\d+", text)
    named = [
        _MONTHS.index(word[:3]) + 1 for word in re.findall(r"[a-z]+", text) if word[:3] in _MONTHS
    ]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) + len(named) != 3 or len(named) > 1:
        raise _not_a_time(text)
    first, *_, last = map(int, numbers)
    middle = named[0] if named else int(numbers[1])
    if len(numbers[0]) == 4:
        return (_day(first, middle, last),) * 2
    year = last + 2000 * (last < 100)
    # Nobody puts the month first with points between.
    if named or "." in text:
        return (_day(year, middle, first),) * 2
    return _day(year, middle, first), _day(year, first, middle)


def _day(year: int, month: int, day: int) -> float:
    try:
        return (date(year, month, day) - date(1970, 1, 1)).days
    except (ValueError, OverflowError):
        return math.nan


def _across_midnight(clock: Array) -> Array:
    """Begin the day after its longest silence, so that 00:01 follows 23:59."""
    known = np.sort(clock[np.isfinite(clock)])
    silences = np.diff(known, prepend=known[-1] - DAY)
    return clock + DAY * (clock < known[silences.argmax()]) * (known[-1] - known[0] < DAY)
