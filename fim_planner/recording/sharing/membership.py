"""Which flight a node belongs to, and how long old flights are kept."""

import logging
import os
import re
import zlib
from contextlib import nullcontext, suppress
from itertools import count, takewhile
from pathlib import Path

from fim_planner import locks
from fim_planner.files import PathLike
from fim_planner.flights import flights_root, new_flight_path
from fim_planner.recording.folder import COMMANDS, EVENTS, LOG, Folder
from fim_planner.scenario.bundle import bundle

KEEPERS = frozenset({"planner_node", "estimator_node"})
"""The nodes that hold a mission's state. Others follow a flight, and cannot prolong it."""

_OWN_NAME = re.compile(r"\d{4}-\d\d-\d\d_\d{6}_.*_[0-9a-f]{4}(_\d+)?")

logger = logging.getLogger(__name__)


class Membership:
    """A node's place in a flight. Any method may raise OSError.

    With no `path`, it joins the flight that other nodes of its `team` are in, or begins one.
    """

    def __init__(self, node: str, scenario: PathLike, path: Path | None, team: str) -> None:
        self._node, self._name, self._files = node, Path(scenario).stem, bundle(scenario)
        self._presence: int | None = None
        self._first = path or Path()
        pointer = flights_root() / f".current-{zlib.crc32(team.encode()):08x}"
        if path is None:
            pointer.parent.mkdir(parents=True, exist_ok=True)
        with nullcontext() if path else locks.holding(pointer):
            self._first = path or self._under_way(pointer) or new_flight_path(self._name)
            self._enter(self._last_part())
            if path is None:
                pointer.write_bytes(os.fsencode(self._first.name))

    def begin_anew(self) -> None:
        """Move to a new folder beside this one. Every node that does so finds the same."""
        self._enter(max(self._part + 1, self._last_part()))

    def leave(self, failed: bool) -> bool:
        """Return whether this was the last keeper. One that has `failed` may come back."""
        folder = self.folder
        with locks.holding(folder.lock("folder")):
            self._release()
            if not failed:
                folder.presence(self._node).unlink(missing_ok=True)
            running = folder.running()
            worth_keeping = self.has_flown or (failed and _has_begun(folder))
            if not running and not worth_keeping and _OWN_NAME.fullmatch(folder.path.name):
                folder.remove()
        return not failed and self._node in KEEPERS and not running & KEEPERS

    @property
    def first(self) -> Folder:
        return self._folder_of(1)

    @property
    def has_flown(self) -> bool:
        return (self.folder / LOG).exists() or (self.folder / COMMANDS).exists()

    def _enter(self, part: int) -> None:
        folder = self._folder_of(part)
        folder.create(self._name, self._files)
        self._release()
        self._part, self.folder = part, folder
        # Another's glance at the lock holds it for a moment.
        attempts = (locks.take(folder.presence(self._node)) for _ in range(100))
        self._presence = next((held for held in attempts if held is not None), None)
        if self._presence is None:
            raise OSError(f"another {self._node} is recording in {folder.path}")

    def _release(self) -> None:
        if self._presence is not None:
            os.close(self._presence)
            self._presence = None

    def _folder_of(self, part: int) -> Folder:
        return Folder(self._first.with_name(self._first.name + f"_{part}" * (part > 1)))

    def _last_part(self) -> int:
        later = takewhile(lambda part: self._folder_of(part).exists, count(2))
        return max(later, default=1)

    def _under_way(self, pointer: Path) -> Path | None:
        """A flight goes on while a node is in it, unless its keepers have left in good order."""
        name = os.fsdecode(pointer.read_bytes())
        if not _OWN_NAME.fullmatch(name) or os.sep in name:
            return None
        self._first = pointer.with_name(name)
        folder = self._folder_of(self._last_part())
        if not folder.running() or not folder.is_of(self._files):
            return None
        kept = any(folder.presence(node).exists() for node in KEEPERS)
        return self._first if kept or not _has_begun(folder) else None


def _has_begun(folder: Folder) -> bool:
    return any((folder / name).exists() for name in (LOG, COMMANDS, EVENTS))


def make_room(limit: float) -> None:
    """Remove the oldest flights until they take `limit` bytes. A renamed one is left alone."""
    folders = [Folder(path) for path in sorted(flights_root().glob("*"), reverse=True)]
    total = 0
    for folder in folders:
        with suppress(OSError):  # another node may be making room too
            if _OWN_NAME.fullmatch(folder.path.name) and folder.exists:
                total += folder.size()
                if total > limit and not folder.running():
                    folder.remove()
                    logger.warning("to stay within record_limit, %s is removed", folder.path)
