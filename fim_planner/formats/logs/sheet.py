"""The columns of a log of text as arrays."""

import logging
import re
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from fim_planner.errors import LogError
from fim_planner.files import CODE_PAGE
from fim_planner.formats.logs.columns import Column, Columns
from fim_planner.formats.logs.conditions import condition_of
from fim_planner.formats.logs.garbled_times import garbled
from fim_planner.formats.logs.hemispheres import HemisphereColumn, find_hemispheres
from fim_planner.formats.logs.labels import LabelColumn, LabelWatch
from fim_planner.formats.logs.layouts import layout_of
from fim_planner.formats.logs.ledger import Ledger
from fim_planner.formats.logs.log import MAX_FAULTS_AT_START
from fim_planner.formats.logs.numbers import CellError, NumberColumn
from fim_planner.formats.logs.text_file import TextFile
from fim_planner.formats.logs.text_table import Rows, TextTable, table_of
from fim_planner.formats.logs.times import ORDERS, TimeColumn
from fim_planner.numerics.arrays import Array
from fim_planner.receivers.program import RowError
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.march import Progress

_LATEST = 1e11  # seconds: the year 5138, or 1973 in milliseconds
_SUMMARIES = frozenset(["total", "totals", "grand total", "sum", "mean", "average"])
_HABIT = 3, 0.1  # the count and the share of rows that show a short row to be the logger's way
_SAMPLE_ROWS, _SAMPLE_POSITIONS = 10_000, 20  # among which hemispheres are looked for

NEEDS_TIME = {"the time": ["time"]}
NEEDS_POSITION = {"the position": ["latitude", "x"]}

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class SheetOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    """Takes a column's name to "HEADER", "HEADER:UNIT" or ":UNIT"."""
    where: Sequence[str] = ()
    encoding: str | None = None
    absolute: bool = False
    """Whether dates must be right, and not only the steps between them."""
    needs: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each thing without which the file is of no use, the columns that can give it."""
    limits: Mapping[str, float] = field(default_factory=dict)
    """The largest magnitude of some columns. A row beyond one is faulty."""


@dataclass(frozen=True, eq=False)
class Sheet:
    ledger: Ledger
    header_line: int
    header: list[str]
    lines: Array
    """The line number of each row."""
    values: dict[str, Array]
    """In SI units, or in degrees where the name says so. An empty cell is NaN."""
    headers: dict[str, str]
    """The header under which each column was found."""
    units: dict[str, str]
    time_form: str
    labels: list[str]
    """What the values of `target` index."""
    is_short: Array
    """Whether each row has fewer cells than the header."""
    skipped: Array
    caution: str = ""

    @property
    def path(self) -> Path:
        return self.ledger.path

    def skip(self, rows: Array, reason: str, *, usual: bool = False) -> None:
        """Empty the rows that are marked. Raises LogError if most rows are now faulty."""
        self.ledger.skip(self.lines[rows & ~self.skipped].tolist(), reason, usual=usual)
        self.ledger.require_mostly_sound()
        self.skipped[rows] = True
        for column in self.values.values():
            column[rows] = np.nan

    def refuse(self, rows: Array | None, reason: str) -> LogError:
        """Return an error at the first row that is marked, or else at the header."""
        line = self.header_line if rows is None else self.lines[rows.argmax()]
        return LogError(f"{self.path}:{line}: {reason}")

    def lacks(self, what: str, name: str) -> LogError:
        return self.refuse(None, _lack(self.header, what, name))


def _lack(header: Sequence[str], what: str, name: str) -> str:
    found = ", ".join(repr(cell.strip()[:30]) for cell in header[:20])
    return f"no column for {what} among {found}; name one with --column {name}=HEADER"


def read_sheet(path: Path, scenario: Scenario, options: SheetOptions, progress: Progress) -> Sheet:
    file = TextFile(path, options.encoding)
    layout = layout_of(file.head)
    columns = Columns(scenario, options.columns, layout.columns if layout else {})
    caution = layout.caution if layout else ""
    return sheet_of(
        file, table_of(file, layout, columns.score, progress), columns, options, caution
    )


def sheet_of(
    file: TextFile, table: TextTable, columns: Columns, options: SheetOptions, caution: str = ""
) -> Sheet:
    found, rows = _find_columns(file, table, columns)
    sample, rows = _sample_with_positions(found, rows)
    cells = _Cells(file, table, found, find_hemispheres(table.header, found, sample), options.where)
    for line, row in islice(rows, MAX_FAULTS_AT_START):
        cells.add(line, row)
    if len(cells.ledger.lines) == MAX_FAULTS_AT_START:
        cells.refuse_if_hopeless(options)  # as the rest may take a minute to read
    for line, row in rows:
        cells.add(line, row)
    cells.ledger.require_mostly_sound()
    lines, widths = np.array(cells.lines), np.array(cells.widths)
    sheet = Sheet(
        cells.ledger,
        table.header_line,
        table.header,
        lines,
        cells.values(options.absolute),
        {name: column.cell(table.header).strip() for name, column in found.items()},
        {name: column.unit for name, column in found.items()},
        cells.times.form,
        [*cells.labels.labels],
        widths < len(table.header),
        np.isin(lines, cells.spoilt),
        caution,
    )
    sheet.skip(sheet.skipped, "")
    _skip_odd_widths(sheet, widths)
    for name, hemispheres in cells.hemispheres.items():
        degrees = sheet.values[name]
        sheet.skip(hemispheres.contradicts(degrees), f"{name}: its sign contradicts its hemisphere")
        degrees[:] = hemispheres.signed(degrees)
    for name, limit in _limits(options).items():
        if name in sheet.values and (beyond := np.abs(sheet.values[name]) > limit).any():
            sheet.skip(beyond, _out_of_range(name, limit, sheet.values[name][beyond][0]))
    if "time" in sheet.values:
        stray = garbled(sheet.values["time"], sheet.values.get("target"))
        sheet.skip(stray, "time: seems garbled, as it is far from those of the rows around it")
    if file.guessed_encoding and not "".join(sheet.labels).isascii():
        logger.warning(
            "%s: is not UTF-8, so labels are read as %s; see --encoding", file.path, CODE_PAGE
        )
    for warning in cells.watch.warnings() if "target" not in found else ():
        logger.warning("%s: %s", file.path, warning)
    return sheet


def _limits(options: SheetOptions) -> dict[str, float]:
    return {"time": _LATEST, **options.limits}


def _out_of_range(name: str, limit: float, value: float) -> str:
    if name == "time":
        return "time: is too large for seconds; give --column time:ms, us or ns"
    return f"{name}: must be within ±{limit:g}, found {value:g}"


def _skip_odd_widths(sheet: Sheet, widths: Array) -> None:
    """Some loggers leave empty cells off the end. But a rare short row may have lost any cell."""
    counts, (fewest, share) = np.bincount(widths, minlength=1), _HABIT
    for width in np.unique(widths[sheet.is_short]).tolist():
        if counts[width] < min(max(fewest, share * len(widths)), counts.max()):
            sheet.skip(widths == width, f"has {width} cells, and the header {len(sheet.header)}")


class _Cells:
    """Takes rows one by one into their columns."""

    def __init__(
        self,
        file: TextFile,
        table: TextTable,
        found: dict[str, Column],
        hemispheres: dict[str, Column],
        where: Sequence[str],
    ) -> None:
        self._file, self._table, self._found = file, table, found
        self.ledger, self.times, self.labels = Ledger(file.path), TimeColumn(), LabelColumn()
        self.lines, self.widths, self.spoilt = array("q"), array("q"), array("q")
        self.watch = LabelWatch(table.header, {k for one in found.values() for k in one.places})
        self._numbers = {n: NumberColumn() for n in found if n not in ("time", "date", "target")}
        readers: dict[str, Any] = {**self._numbers, "time": self.times, "target": self.labels}
        self._takers = [(n, found[n].cell, readers[n].add) for n in readers if n in found]
        self.hemispheres = {name: HemisphereColumn(name) for name in hemispheres}
        self._takers += [(n, one.cell, self.hemispheres[n].add) for n, one in hemispheres.items()]
        self._conditions = [(text, condition_of(text, table.header)) for text in where]

    def add(self, line: int, row: list[str] | RowError) -> None:
        self.ledger.lines.append(line)
        if isinstance(row, RowError):
            self.ledger.skip([line], str(row), usual=row.usual)
            return
        cells = row + [""] * (len(self._table.header) - len(row))
        if cells[0].strip(" :").lower() in _SUMMARIES:
            self.ledger.skip([line], "is a row of totals")
        elif unmet := [text for text, is_met in self._conditions if not is_met(cells)]:
            self.ledger.skip([line], f"does not meet --where {unmet[0]}", usual=True)
        else:
            self.lines.append(line)
            self.widths.append(len(row))
            self._take(line, cells)

    def _take(self, line: int, cells: list[str]) -> None:
        self.watch.add(cells)
        _join_date(self._found, cells)
        for name, cell, take in self._takers:
            try:
                take(cell(cells))
            except CellError as error:
                take("")
                if not self.spoilt or self.spoilt[-1] != line:
                    self.spoilt.append(line)
                    self.ledger.skip([line], f"{name}: {error}")
            except OverflowError as error:
                raise self._file.refuse(line, f"{name}: {error}") from None

    def refuse_if_hopeless(self, options: SheetOptions) -> None:
        """Raise LogError now if a column is missing, or if every row so far is faulty."""
        file, table = self._file, self._table
        if self.ledger.faulty_rows == len(self.ledger.lines):
            raise self.ledger.first_fault()
        for what, names in options.needs.items():
            if not set(names) & set(self._found):
                raise file.refuse(table.header_line, _lack(table.header, what, names[0]))
        columns, limits = self._numbers | {"time": self.times.numbers}, _limits(options)
        for name in set(limits) & set(self._found):
            values = self._found[name].factor * columns[name].so_far
            if len(values) and (np.abs(values) > limits[name]).all():
                raise file.refuse(self.lines[0], _out_of_range(name, limits[name], values[0]))

    def values(self, absolute: bool) -> dict[str, Array]:
        columns = self._numbers | {"time": self.times.numbers}
        marks = set().union(*(column.marks for column in columns.values()))

        def finish(name: str) -> Array:
            if name == "target":
                return np.array(self.labels.codes)
            unit = self._found[name].unit
            if name == "time" and self.times.form not in ("number", ""):
                return self.times.seconds(unit if unit in ORDERS else None, absolute)
            return self._found[name].factor * columns[name].values(marks, self._table.delimiter)

        return {name: self._naming_line(name, finish) for name, _, _ in self._takers}

    def _naming_line(self, name: str, finish: Callable[[str], Array]) -> Array:
        try:
            return finish(name)
        except CellError as error:
            raise self._file.refuse(self.lines[error.row or 0], f"{name}: {error}") from None


def _find_columns(
    file: TextFile, table: TextTable, columns: Columns
) -> tuple[dict[str, Column], Rows]:
    """Return the columns, and the rows without a first one that only states units."""
    first = next(table.rows, None)
    try:
        if first and isinstance(cells := first[1], list) and not re.search(r"\d", "".join(cells)):
            return columns.find(table.header, cells + [""] * len(table.header)), table.rows
        return columns.find(table.header), chain([first] if first else [], table.rows)
    except LogError as error:
        raise file.refuse(table.header_line, str(error)) from None


def _sample_with_positions(found: dict[str, Column], rows: Rows) -> tuple[list[list[str]], Rows]:
    """Return the first few rows that have a latitude, and all the rows again."""
    if "latitude" not in found:
        return [], rows
    (place,), seen, sample = found["latitude"].places, [], []
    for line, row in islice(rows, _SAMPLE_ROWS):
        seen.append((line, row))
        if isinstance(row, list) and re.search("[1-9]", "".join(row[place : place + 1])):
            sample.append(row)
            if len(sample) == _SAMPLE_POSITIONS:
                break
    return sample, chain(seen, rows)


def _join_date(found: dict[str, Column], cells: list[str]) -> None:
    if "date" in found and "time" in found:
        time = found["time"].places[0]
        if re.match(r"\s*\d\d?:", cells[time]):
            cells[time] = f"{found['date'].cell(cells)} {cells[time]}"
