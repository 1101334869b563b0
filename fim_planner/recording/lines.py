"""Files that only grow, by whole lines. A kill, a power cut or a full disk may tear the last."""

import csv
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

UNREADABLE = ValueError, TypeError, LookupError, ArithmeticError, RecursionError, csv.Error
"""What parsing a damaged line may raise."""

_TAIL = 2**20  # bytes
_LONGEST_LINE = 2**24  # bytes, which is far more than a site with many corners takes


def append_lines(path: Path, lines: list[str], header: str = "") -> None:
    """Put lines on the disk. Only one process may do so at a time. On an OSError, none is added."""
    with path.open("a+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        whole = size
        while whole and os.pread(file.fileno(), 1, whole - 1) != b"\n":
            start = max(whole - _TAIL, 0)
            whole = start + os.pread(file.fileno(), whole - start, start).rfind(b"\n") + 1
        lines = [header, *lines] if header and not whole else lines
        data = "".join(f"{line}\n" for line in lines).encode()
        try:
            if whole < size:
                file.truncate(whole)
            while data:
                data = data[file.write(data) :]
            os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                file.truncate(whole)
            raise


class Damage:
    """The lines of a recording that could not be read, and were left out."""

    def __init__(self) -> None:
        self.lines: dict[Path, list[int]] = {}

    @property
    def count(self) -> int:
        return sum(map(len, self.lines.values()))

    def note(self, path: Path, line: int) -> None:
        self.lines.setdefault(path, []).append(line)

    def messages(self) -> Iterator[str]:
        for path, lines in self.lines.items():
            if len(lines) == 1:
                yield f"{path}:{lines[0]}: 1 damaged line is left out"
            else:
                yield f"{path}:{min(lines)}: {len(lines):,} damaged lines are left out from here on"

    @contextmanager
    def at(self, path: Path, line: int) -> Iterator[None]:
        """Count a line as damaged if reading it fails, and go on."""
        try:
            yield
        except UNREADABLE:
            self.note(path, line)


def whole_lines(path: Path, damage: Damage, *, tail: bool = False) -> Iterator[tuple[int, str]]:
    """Yield a file's numbered lines, or those of its last megabyte. A missing file has none."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        if tail and (start := file.seek(0, os.SEEK_END) - _TAIL) > 0:
            file.seek(start)
            file.readline()
        else:
            file.seek(0)
        for number, line in enumerate(file, start=1):
            # A power cut can leave zeros.
            if not line.endswith(b"\n") or b"\0" in line or len(line) > _LONGEST_LINE:
                damage.note(path, number)
            elif text := line.decode("utf-8-sig", "replace").rstrip("\r\n"):
                yield number, text
