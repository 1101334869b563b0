"""Users' files: their paths and encodings, and writing one so that no reader finds a part."""

import codecs
import os
import secrets
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

from fim_planner.errors import InputError

PathLike = str | os.PathLike[str]

CODE_PAGE = "cp1252"

_PARTIAL = ".fim_planner-partial-"
_ABANDONED_AFTER = 3600.0  # seconds without a write
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]

_inputs: ContextVar[set[Path]] = ContextVar("inputs")


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark gives away, or the zeros of UTF-16."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if marked is None and b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return marked


def decoded(data: bytes) -> str:
    """Return the text of a file in Unicode, or else in Windows' Western code page."""
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(marked_encoding(data) or CODE_PAGE, errors="replace")
    return text.replace("\ufeff", "").rstrip("\x1a")


def parsed_xml(text: str) -> ElementTree.Element:
    """Return a document's root, or raise InputError. Entities could swell it without bound."""
    if "<!ENTITY" in text:
        raise InputError("is XML that defines entities, which are not read")
    try:
        return ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"is not whole XML: {error}") from error


def user_path(path: PathLike) -> Path:
    return Path(os.path.expanduser(path))


def private_folder() -> Path:
    """Return this user's own temporary folder, or raise OSError."""
    folder = Path(tempfile.gettempdir()) / f"fim_planner-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():  # anyone can take a name there
        raise PermissionError(f"{folder} is another user's")
    return folder


@contextmanager
def noting_inputs() -> Iterator[None]:
    """Keep a list of the files that are read within the block, so that none is overwritten."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> Path:
    _inputs.get(set()).add(path)
    return path


def noted_inputs() -> set[Path]:
    return set(_inputs.get(set()))


def read_at_most(path: Path, limit: int) -> bytes:
    """Return a file's bytes, or raise InputError with a reason that leaves out its name."""
    try:
        with note_input(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error
    if len(data) > limit:
        size = f"{limit >> 20} MiB" if limit >> 20 else f"{limit >> 10} KiB"
        raise InputError(f"larger than the limit of {size}")
    return data


@contextmanager
def replacing(path: PathLike, error_type: type[Exception] = InputError) -> Iterator[BinaryIO]:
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


def config_folder() -> Path | None:
    """Return config/ of the checkout, or of the nearest installation prefix."""
    package = Path(__file__).absolute().parent
    # Both pip and colcon put lib/…/fim_planner and share/fim_planner under one prefix.
    prefixes = [
        *package.parents,
        *map(Path, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)),
    ]
    folders = [package.parent / "config", *(p / "share/fim_planner/config" for p in prefixes)]
    return next((folder for folder in folders if os.path.isfile(folder / "paper.yaml")), None)
