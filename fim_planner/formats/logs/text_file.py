"""A log's text, in whatever encoding it was saved."""

import codecs
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from fim_planner.errors import LogError
from fim_planner.files import CODE_PAGE, marked_encoding
from fim_planner.formats.logs.log import MAX_ROWS, read_whole
from fim_planner.solver.march import Progress

_HEAD = 200  # lines, among which a header or a known layout must show
_LINES_BETWEEN_REPORTS = 20_000


class TextFile:
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path, self._data, self.guessed_encoding = path, read_whole(path), False
        self._encoding = encoding or self._find_encoding()
        self.head = list(islice(self.lines(lambda share: None), _HEAD))

    def refuse(self, line: int, reason: str) -> LogError:
        return LogError(f"{self.path}:{line}: {reason}")

    def lines(self, progress: Progress) -> Iterator[str]:
        data = io.BytesIO(self._data)
        try:
            for number, line in enumerate(io.TextIOWrapper(data, self._encoding), start=1):
                if number > MAX_ROWS + 1:
                    raise self.refuse(number, f"there are more rows than the limit of {MAX_ROWS:,}")
                if number % _LINES_BETWEEN_REPORTS == 0:
                    progress(data.tell() / len(self._data))
                # A power cut leaves zeros, and files that were joined have several marks.
                yield line.lstrip("\ufeff").strip("\x00\x1a")
        except LookupError as error:
            raise LogError(f"the encoding {self._encoding!r} is not known") from error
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
