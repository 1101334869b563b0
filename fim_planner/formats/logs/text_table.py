"""Find the header and the rows of a table of text: CSV, lines of JSON, or a program's own."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from fim_planner.errors import LogError
from fim_planner.formats.logs.layouts import as_written
from fim_planner.formats.logs.log import MAX_COLUMNS, MAX_FAULTS_AT_START
from fim_planner.formats.logs.records import Splitter
from fim_planner.formats.logs.text_file import TextFile
from fim_planner.receivers.program import LogLayout, RowError
from fim_planner.receivers.programs.lines import fields_of_json
from fim_planner.solver.march import Progress

_DELIMITERS = ",;\t| "

Rows = Iterator[tuple[int, list[str] | RowError]]
"""Each row's line number, and its cells or why it has none."""


class TextTable(NamedTuple):
    header_line: int
    header: list[str]
    rows: Rows
    delimiter: str = ","


def table_of(
    file: TextFile,
    layout: LogLayout | None,
    score: Callable[[Sequence[str]], int],
    progress: Progress,
) -> TextTable:
    """`score` says how many of a line's cells are known headers."""
    if layout and layout.new_reader:
        read = layout.new_reader()
        rows = _each_line(file, lambda line: read(as_written(line)), progress)
        return TextTable(1, list(layout.header), rows)
    written = [line for line in file.head if line.strip()]
    if 2 * sum(line.lstrip().startswith("{") for line in written) > len(written):
        return _json_table(file, score, progress)
    number, delimiter, header = _find_header(file, score)
    return TextTable(
        number, header, _csv_rows(file, number, delimiter, header, progress), delimiter
    )


def _each_line(file: TextFile, read: Callable[[str], list[str]], progress: Progress) -> Rows:
    for number, line in enumerate(file.lines(progress), start=1):
        if line.strip() and not line.lstrip('"').startswith("#"):
            try:
                yield number, read(line)
            except RowError as error:
                yield number, error


def _json_table(
    file: TextFile, score: Callable[[Sequence[str]], int], progress: Progress
) -> TextTable:
    names: dict[str, str] = {}
    for number, line in enumerate(file.lines(lambda share: progress(share / 2)), start=1):
        with suppress(RowError):
            names |= fields_of_json(line)
        if len(names) > MAX_COLUMNS:
            raise file.refuse(number, f"there are more fields than the limit of {MAX_COLUMNS:,}")
        if number == MAX_FAULTS_AT_START and not score(list(names)):
            break  # it is refused for its lack of columns

    def read(line: str) -> list[str]:
        fields = fields_of_json(line)
        return [fields.get(name, "") for name in names]

    return TextTable(
        1, list(names), _each_line(file, read, lambda share: progress(0.5 + share / 2))
    )


def _csv_rows(
    file: TextFile, header_line: int, delimiter: str, header: list[str], progress: Progress
) -> Rows:
    lines, width = islice(enumerate(file.lines(progress), start=1), header_line, None), len(header)
    for line, cells in Splitter(delimiter).rows(lines, width):
        if isinstance(cells, RowError):
            yield line, cells
        elif not "".join(cells).strip() or cells == header or _is_remark(cells, width):
            continue
        elif len(cells) > width and "".join(cells[width:]).strip():
            hint = "; decimal commas need semicolons or quotes" if delimiter == "," else ""
            yield line, RowError(f"has {len(cells)} cells, and the header {width}{hint}")
        else:
            yield line, cells[:width]


def _find_header(
    file: TextFile, score: Callable[[Sequence[str]], int]
) -> tuple[int, str, list[str]]:
    """The line with the best score is the header."""
    best, found = -1, None
    for number, line in enumerate(file.head, 1):
        for delimiter in _DELIMITERS if line.strip() else "":
            try:
                cells = Splitter(delimiter).cells(re.sub(r"^\s*[#%]+\s*", "", line))
            except csv.Error:
                continue
            # A title may well name the columns, so a tie goes to the later line.
            merit = 2 * score(cells[: MAX_COLUMNS + 1]) + (delimiter != " ")
            if merit > best or (merit == best > 1 and found and number > found[0]):
                best, found = merit, (number, delimiter, cells)
    if found is None:
        reason = (
            "no line can be read as a header" if "".join(file.head).strip() else "the file is empty"
        )
        raise LogError(f"{file.path}: {reason}")
    if len(found[2]) > MAX_COLUMNS:
        raise file.refuse(found[0], f"there are more columns than the limit of {MAX_COLUMNS:,}")
    return found


def _is_remark(cells: list[str], width: int) -> bool:
    """A label may begin with #, but then its row is whole."""
    return cells[0].startswith("#") and (len(cells) != width or cells[0][1:2] in (" ", "#"))
