"""Which flight a node belongs to, and how long old flights are kept."""

import logging
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path

from fim_planner import locks
from fim_planner.files import PathLike
from fim_planner.flights import flights_root, new_flight_path
from fim_planner.recording.folder import COMMANDS, EVENTS, LOG, Folder
from fim_planner.recording.searches import first_flight_of, flown_before, going_on_from
from fim_planner.scenario.bundle import bundle

KEEPERS = frozenset({"planner_node", "estimator_node"})
"""The nodes that hold a mission's state. Others follow a flight, and cannot prolong it."""

_OWN_NAME = re.compile(r"\d{4}-\d\d-\d\d_\d{6}_.*_[0-9a-f]{4}(_\d+)?")

logger = logging.getLogger(__name__)


class Membership:
    """A node's place in a flight. Any method may raise OSError.

    With no `path`, it joins the flight that other nodes of its `team` are in, or begins one. In a
    named `search` it does the same, and a new flight goes on from the one before.
    """

    def __init__(
        self, node: str, scenario: PathLike, path: Path | None, team: str, search: str = ""
    ) -> None:
        self._node, self._name, self._files = node, Path(scenario).stem, bundle(scenario)
        self._presence: int | None = None
        self._is_named = bool(search)
        if search:
            self._join_search(first_flight_of(search))
        elif path:
            self.first = Folder(path)
            self._enter(self.first.last_part())
        else:
            self._join_team(flights_root() / f".current-{zlib.crc32(team.encode()):08x}")

    def begin_anew(self) -> None:
        """Move to a new folder beside this one. Every node that does so finds the same."""
        self._enter(max(self._part + 1, self.first.last_part()))

    def leave(self, failed: bool) -> bool:
        """Return whether this was the last keeper. One that has `failed` may come back."""
        folder = self.folder
        with locks.holding(folder.lock("folder")):
            self._release()
            if not failed:
                folder.presence(self._node).unlink(missing_ok=True)
            running = folder.running()
            worth_keeping = folder.has_flown or (failed and _has_begun(folder))
            if not running and not worth_keeping and _OWN_NAME.fullmatch(folder.path.name):
                folder.remove()
        return not failed and self._node in KEEPERS and not running & KEEPERS

    def _join_search(self, first: Folder) -> None:
        self.first = first
        first.path.parent.mkdir(parents=True, exist_ok=True)
        with locks.holding(first.path.with_name(".search.lock")):
            last = first.part(part := first.last_part())
            is_spent = last.has_flown or (last.exists and not last.is_of(self._files))
            self._enter(part + (is_spent and not last.running()))

    def _join_team(self, pointer: Path) -> None:
        pointer.parent.mkdir(parents=True, exist_ok=True)
        with locks.holding(pointer):
            self.first = self._under_way(pointer) or Folder(new_flight_path(self._name))
            self._enter(self.first.last_part())
            pointer.write_bytes(os.fsencode(self.first.path.name))

    def _enter(self, part: int) -> None:
        folder = self.first.part(part)
        earlier = flown_before(self.first, part) if self._is_named else None
        folder.create(self._name, self._files, going_on_from(earlier, folder) if earlier else ())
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

    def _under_way(self, pointer: Path) -> Folder | None:
        """A flight goes on while a node is in it, unless its keepers have left in good order."""
        name = os.fsdecode(pointer.read_bytes())
        if not _OWN_NAME.fullmatch(name) or os.sep in name:
            return None
        first = Folder(pointer.with_name(name))
        folder = first.part(first.last_part())
        if not folder.running() or not folder.is_of(self._files):
            return None
        kept = any(folder.presence(node).exists() for node in KEEPERS)
        return first if kept or not _has_begun(folder) else None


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
