"""Split lines of CSV into cells, so that a stray quote affects no other line."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from fim_planner.receivers.program import RowError

_MOST_LINES = 50  # of one row, whose quoted cells have line breaks
_NUMERIC = re.compile(r"[+-]?\d[\d .,:/+TZeE-]*")  # a number, a time or a date


class Splitter:
    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._dialect = csv.reader([], delimiter=delimiter, skipinitialspace=True).dialect

    def cells(self, line: str) -> list[str]:
        """Return the cells of a line that stands alone. Raises csv.Error."""
        cells, is_open = self._parsed(line)
        return self._unquoted(line) if is_open else cells

    def rows(
        self, lines: Iterator[tuple[int, str]], width: int
    ) -> Iterator[tuple[int, list[str] | RowError]]:
        """Yield each row's cells, or why it has none, after the number of its first line."""
        ahead: list[tuple[int, str]] = []
        while numbered := ahead.pop(0) if ahead else next(lines, None):
            number, line = numbered
            try:
                cells, is_open = self._parsed(line)
                if is_open:
                    ahead += islice(lines, _MOST_LINES - 1 - len(ahead))
                    cells, taken = self._continued(line, [text for _, text in ahead], width)
                    del ahead[:taken]
            except csv.Error as error:
                yield number, RowError(f"is not CSV: {error}")
            else:
                yield number, cells

    def _parsed(self, line: str) -> tuple[list[str], bool]:
        """Return a line's cells, and whether it ends within quotes."""
        if '"' not in line and " " not in line:
            return line.rstrip("\n").split(self._delimiter), False
        cells = next(csv.reader([self._trimmed(line) + "\n"], self._dialect))
        return cells or [""], bool(cells) and cells[-1].endswith("\n")

    def _continued(self, line: str, following: list[str], width: int) -> tuple[list[str], int]:
        """Return the row that a line with an open quote begins, and how many more lines it takes.

        The quote is stray unless it is properly closed, and holds nothing that looks like a row.
        """
        if any('"' in one for one in following):
            texts = (self._trimmed(one) + "\n" for one in chain([line], following))
            reader = csv.reader(texts, self._dialect, strict=True)
            try:
                cells = next(reader)
            except csv.Error:
                return self._unquoted(line), 0
            if not any(self._holds_rows(cell, width) for cell in cells if "\n" in cell):
                return cells, reader.line_num - 1
        return self._unquoted(line), 0

    def _holds_rows(self, cell: str, width: int) -> bool:
        """A row has a time and a reading, and far more delimiters than a line of prose."""
        parts = cell.replace("\n", self._delimiter).split(self._delimiter)
        numbers = sum(bool(_NUMERIC.fullmatch(part.strip(' "'))) for part in parts)
        return numbers >= 2 and 2 * cell.count(self._delimiter) >= width - 1

    def _unquoted(self, line: str) -> list[str]:
        """Return a line's cells, as if the quote that it leaves open were not there."""
        *closed, rest = self._parsed(line)[0]
        return closed + self._parsed(rest.replace('"', ""))[0]

    def _trimmed(self, line: str) -> str:
        return line.strip() if self._delimiter == " " else line.rstrip("\n")
