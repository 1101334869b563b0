"""Write files so that a reader finds the old one or the new one, and never a part."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fim_planner.errors import InputError

PathLike = str | os.PathLike[str]

_PARTIAL = ".fim_planner-partial-"
_ABANDONED_AFTER = 3600.0  # seconds without a write


def user_path(path: PathLike) -> Path:
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(path: PathLike, error_type: type[InputError] = InputError) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once the block ends well."""
    target = Path(os.path.realpath(user_path(path)))
    partial = target.parent / (_PARTIAL + secrets.token_hex(8))
    try:
        if target.exists() and not target.is_file():
            raise error_type(f"{path}: cannot be written: it is not a regular file")
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(target.parent)
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise error_type(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _remove_abandoned(folder: Path) -> None:
    """Clear away what killed writers left."""
    for partial in folder.glob(_PARTIAL + "*"):
        with suppress(OSError):
            if time.time() - partial.stat().st_mtime > _ABANDONED_AFTER:
                partial.unlink()
