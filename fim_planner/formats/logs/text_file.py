"""A log's text, in whatever encoding it was saved."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from fim_planner.errors import LogError
from fim_planner.files import CODE_PAGE, marked_encoding
from fim_planner.formats.logs.log import MAX_LINE, MAX_ROWS, read_whole
from fim_planner.solver.march import Progress

_HEAD_LINES, _HEAD_SIZE = 200, 2**18  # within which a header or a known layout must show
_LINES_BETWEEN_REPORTS = 20_000


class TextFile:
    """Making one raises LogError if the file cannot be decoded, or is beyond a limit."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path, self._data, self.guessed_encoding = path, read_whole(path), False
        self._encoding = encoding or self._find_encoding()
        try:
            self._check_limits()
        except LookupError as error:
            raise LogError(f"the encoding {self._encoding!r} is not known") from error
        except UnicodeError as error:
            raise LogError(f"{path}: is not text in {self._encoding}; give --encoding") from error
        self.head, size = list[str](), 0
        for line in self.lines(lambda share: None):
            self.head.append(line)
            if (size := size + len(line)) > _HEAD_SIZE or len(self.head) == _HEAD_LINES:
                break

    def refuse(self, line: int, reason: str) -> LogError:
        return LogError(f"{self.path}:{line}: {reason}")

    def lines(self, progress: Progress) -> Iterator[str]:
        data = io.BytesIO(self._data)
        for number, line in enumerate(io.TextIOWrapper(data, self._encoding), start=1):
            if number % _LINES_BETWEEN_REPORTS == 0:
                progress(data.tell() / len(self._data))
            # A power cut leaves zeros, and files that were joined have several marks.
            yield line.lstrip("\ufeff").strip("\x00\x1a")

    def _check_limits(self) -> None:
        """Count in blocks, which is many times quicker than reading rows until one is too many.

        A block is no longer than the limit, so any line that is too long crosses into the next.
        """
        text, ended, length = io.TextIOWrapper(io.BytesIO(self._data), self._encoding), 0, 0
        while block := text.read(MAX_LINE):
            block = block.replace("\0", "")
            end = block.find("\n")
            length += len(block) if end < 0 else end
            if length > MAX_LINE:
                raise self.refuse(ended + 1, f"is longer than the limit of {MAX_LINE:,} characters")
            if end >= 0:
                ended, length = ended + block.count("\n"), len(block) - block.rfind("\n") - 1
            if ended + bool(length) > MAX_ROWS + 1:
                raise self.refuse(
                    MAX_ROWS + 2, f"there are more rows than the limit of {MAX_ROWS:,}"
                )

    def _find_encoding(self) -> str:
        if marked := marked_encoding(self._data):
            return marked
        try:
            codecs.decode(self._data, "utf-8")
        except UnicodeDecodeError:
            self.guessed_encoding = True
            return CODE_PAGE
        return "utf-8"
