"""Files that only grow, by whole lines. A kill, a power cut or a full disk may tear the last."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_TAIL = 2**20  # bytes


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


def whole_lines(path: Path, *, tail: bool = False) -> Iterator[str]:
    """Yield a file's lines, or only those of its last megabyte. A missing file has none."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        if tail and (start := file.seek(0, os.SEEK_END) - _TAIL) > 0:
            file.seek(start)
            file.readline()
        else:
            file.seek(0)
        for line in file:
            if line.endswith(b"\n") and b"\0" not in line:  # a power cut can leave zeros
                yield line.decode("utf-8-sig", "replace").rstrip("\r\n")
