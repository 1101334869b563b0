"""The columns of a CSV log as arrays."""

import logging
import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from fim_planner.errors import LogError
from fim_planner.files import CODE_PAGE
from fim_planner.formats.logs.columns import Column, Columns
from fim_planner.formats.logs.log import MAX_LABELS
from fim_planner.formats.logs.numbers import CellError, NumberColumn
from fim_planner.formats.logs.text_table import TextTable
from fim_planner.formats.logs.times import ORDERS, TimeColumn
from fim_planner.numerics.arrays import Array
from fim_planner.solver.march import Progress

_LATEST = 1e11  # seconds: the year 5138, or 1973 in milliseconds

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Sheet:
    path: Path
    header_line: int
    header: list[str]
    lines: Array
    """The line number of each row."""
    values: dict[str, Array]
    """In SI units, or in degrees where the name says so. An empty cell is NaN."""
    units: dict[str, str]
    time_form: str
    labels: list[str]
    """What the values of `target` index."""

    def refuse(self, rows: Array | None, reason: str) -> LogError:
        """Return an error at the first row that is marked, or else at the header."""
        line = self.header_line if rows is None else self.lines[rows.argmax()]
        return LogError(f"{self.path}:{line}: {reason}")

    def lacks(self, what: str, name: str) -> LogError:
        found = ", ".join(repr(cell.strip()[:30]) for cell in self.header[:20])
        return self.refuse(
            None, f"no column for {what} among {found}; name one with --column {name}=HEADER"
        )


class _LabelColumn:
    def __init__(self) -> None:
        self.codes = array("d")
        self.labels: dict[str, int] = {}

    def add(self, cell: str) -> None:
        label = cell.replace("\u00a0", " ").strip().strip("\0")
        self.codes.append(self.labels.setdefault(label, len(self.labels)) if label else np.nan)
        if len(self.labels) > MAX_LABELS:
            raise CellError(f"there are more labels than the limit of {MAX_LABELS:,}")


def read_sheet(
    path: Path, columns: Columns, encoding: str | None, absolute: bool, progress: Progress
) -> Sheet:
    """`absolute` says that dates must be right, and not only the steps between them."""
    table = TextTable(path, columns.score, encoding)
    found, rows = _find_columns(table, columns, table.rows(progress))
    times, labels = TimeColumn(), _LabelColumn()
    numbers = {name: NumberColumn() for name in found if name not in ("time", "date", "target")}
    readers: dict[str, Any] = {**numbers, "time": times, "target": labels}
    takers = [(name, found[name].place, readers[name].add) for name in readers if name in found]
    lines = array("q")
    for line, cells in rows:
        _join_date(found, cells)
        lines.append(line)
        for name, index, take in takers:
            try:
                take(cells[index])
            except CellError as error:
                raise table.refuse(line, f"{name}: {error}") from None

    marks = set().union(*(column.marks for column in (times.numbers, *numbers.values())))

    def finish(name: str) -> Array:
        if name == "target":
            return np.array(labels.codes)
        unit = found[name].unit
        if name == "time" and times.form not in ("number", ""):
            return times.seconds(unit if unit in ORDERS else None, absolute)
        column = times.numbers if name == "time" else numbers[name]
        return found[name].factor * column.values(marks, table.delimiter)

    values = {name: _naming_line(table, lines, name, finish) for name, _, _ in takers}
    if table.guessed_encoding and not "".join(labels.labels).isascii():
        logger.warning(
            "%s: is not UTF-8, so labels are read as %s; see --encoding", path, CODE_PAGE
        )
    units = {name: column.unit for name, column in found.items()}
    sheet = Sheet(
        path,
        table.header_line,
        table.header,
        np.array(lines),
        values,
        units,
        times.form,
        [*labels.labels],
    )
    if "time" in values and (late := np.abs(values["time"]) > _LATEST).any():
        raise sheet.refuse(late, "time: is too large for seconds; give --column time:ms, us or ns")
    return sheet


def _find_columns(
    table: TextTable, columns: Columns, rows: Iterator[tuple[int, list[str]]]
) -> tuple[dict[str, Column], Iterator[tuple[int, list[str]]]]:
    """Return the columns, and the rows without a first one that only states units."""
    first = next((row for row in rows if any(map(str.strip, row[1]))), None)
    try:
        if first and not re.search(r"\d", "".join(first[1])):
            return columns.find(table.header, first[1]), rows
        return columns.find(table.header), chain([first] if first else [], rows)
    except LogError as error:
        raise table.refuse(table.header_line, str(error)) from None


def _join_date(found: dict[str, Column], cells: list[str]) -> None:
    if "date" in found and "time" in found:
        time = found["time"].place
        if re.match(r"\s*\d\d?:", cells[time]):
            cells[time] = f"{cells[found['date'].place]} {cells[time]}"


def _naming_line(table: TextTable, lines: Any, name: str, finish: Callable[[str], Array]) -> Array:
    try:
        return finish(name)
    except CellError as error:
        raise table.refuse(lines[error.row], f"{name}: {error}") from None
