"""Find the header and the rows of a table of text, as spreadsheets and loggers save one."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, cast

from fim_planner.errors import LogError
from fim_planner.files import CODE_PAGE, marked_encoding
from fim_planner.formats.logs.log import MAX_ROWS, require_size
from fim_planner.solver.march import Progress

_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 200
_ROWS_BETWEEN_REPORTS = 20_000


class TextTable:
    """`score` says how many of a line's cells are known headers. The best line is the header."""

    def __init__(
        self, path: Path, score: Callable[[Sequence[str]], int], encoding: str | None = None
    ) -> None:
        self.path = path
        require_size(path)
        try:
            self._data = path.read_bytes()
        except OSError as error:
            raise LogError(f"{path}: cannot be read: {error.strerror}") from error
        self.guessed_encoding = False
        self._encoding = encoding or self._find_encoding()
        self.header_line, self.delimiter, self.header = self._find_header(score)

    def refuse(self, line: int, reason: str) -> LogError:
        return LogError(f"{self.path}:{line}: {reason}")

    def rows(self, progress: Progress) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's line number and cells, as many as the header has."""
        text, width = self._open(), len(self.header)
        lines = islice(self._lines(text), self.header_line, None)
        reader, line = _reader(lines, self.delimiter), self.header_line
        try:
            for count, cells in enumerate(reader, start=1):
                line = self.header_line + reader.line_num
                if count > MAX_ROWS:
                    raise self.refuse(line, f"there are more rows than the limit of {MAX_ROWS:,}")
                if count % _ROWS_BETWEEN_REPORTS == 0:
                    progress(cast(io.BytesIO, text.buffer).tell() / len(self._data))
                if not cells or cells == self.header or _is_remark(cells, width):
                    continue
                if len(cells) > width and any(cell.strip() for cell in cells[width:]):
                    hint = "; decimal commas need semicolons or quotes" * (self.delimiter == ",")
                    raise self.refuse(line, f"has {len(cells)} cells, and the header {width}{hint}")
                yield line, cells + [""] * (width - len(cells))
        except csv.Error as error:
            raise self.refuse(line + 1, f"is not CSV: {error}; is a quote left open?") from error

    def _open(self) -> io.TextIOWrapper:
        try:
            return io.TextIOWrapper(io.BytesIO(self._data), self._encoding, newline=None)
        except LookupError as error:
            raise LogError(f"the encoding {self._encoding!r} is not known") from error

    def _lines(self, text: io.TextIOWrapper) -> Iterator[str]:
        try:
            for line in text:
                # A power cut leaves zeros, and files that were joined have several marks.
                yield line.lstrip("\ufeff").strip("\x00\x1a")
        except UnicodeError as error:
            raise LogError(
                f"{self.path}: is not text in {self._encoding}; give --encoding"
            ) from error

    def _find_encoding(self) -> str:
        if marked := marked_encoding(self._data):
            return marked
        try:
            codecs.decode(self._data, "utf-8")
        except UnicodeDecodeError:
            self.guessed_encoding = True
            return CODE_PAGE
        return "utf-8"

    def _find_header(self, score: Callable[[Sequence[str]], int]) -> tuple[int, str, list[str]]:
        best, found = -1, None
        for number, line in enumerate(islice(self._lines(self._open()), _MOST_TITLE_LINES), 1):
            for delimiter in _DELIMITERS if line.strip() else "":
                try:
                    cells = next(_reader([re.sub(r"^\s*[#%]+\s*", "", line)], delimiter))
                except (csv.Error, StopIteration):
                    continue
                # A title may well name the columns, so a tie goes to the later line.
                merit = 2 * score(cells) + (delimiter != " ")
                if merit > best or (merit == best > 1 and found and number > found[0]):
                    best, found = merit, (number, delimiter, cells)
        if found is None:
            raise LogError(f"{self.path}: the file is empty")
        return found


def _reader(lines: Iterator[str] | list[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)


def _is_remark(cells: list[str], width: int) -> bool:
    """A label may begin with #, but then its row is whole."""
    return cells[0].startswith("#") and (len(cells) != width or cells[0][1:2] in (" ", "#"))
