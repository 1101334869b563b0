"""Which flight a node belongs to, and how long old flights are kept."""

import logging
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path

from fim_planner import locks
from fim_planner.errors import InputError
from fim_planner.files import PathLike
from fim_planner.flights import flights_root, new_flight_path
from fim_planner.recording.events import earlier_of
from fim_planner.recording.folder import COMMANDS, EVENTS, LOG, TEAM, Folder, flights_in
from fim_planner.recording.searches import first_flight_of, flights_before, going_on_from
from fim_planner.scenario.bundle import bundle

KEEPERS = frozenset({"planner_node", "estimator_node"})
"""The nodes that hold a mission's state. Others follow a flight, and cannot prolong it."""

_OWN_NAME = re.compile(r"\d{4}-\d\d-\d\d_\d{6}_.*_[0-9a-f]{4}(_\d+)?")

logger = logging.getLogger(__name__)


class Membership:
    """A node's place in a flight. Any method may raise OSError.

    With no `path`, it joins the flight that other nodes of its `team` are in, or begins one. In a
    named `search` it does the same, and a new flight goes on from the one before. A team is one
    aircraft's nodes, and no two teams share a flight.
    """

    def __init__(
        self, node: str, scenario: PathLike, path: Path | None, team: str, search: str = ""
    ) -> None:
        self._node, self._name, self._files = node, Path(scenario).stem, bundle(scenario)
        self._presence: int | None = None
        self._search = first_flight_of(search) if search else None
        if self._search:
            self._files[TEAM] = os.fsencode(f"{team} {os.uname().nodename}")
            self.first = self._join_search(self._search, None)
        elif path:
            self.first = Folder(path)
            if node in (last := self.first.part(self.first.last_part())).running():
                raise InputError(
                    f"another {node} is recording in {last.path}; give each aircraft a flight of "
                    "its own, or give them all one search"
                )
            self._enter(last)
        else:
            self._join_team(flights_root() / f".current-{zlib.crc32(team.encode()):08x}")

    def begin_anew(self) -> None:
        """Move to a new folder beside this one. Every node that does so finds the same."""
        if self._search:
            self._join_search(self._search, self.folder)
        else:
            last = self.first.last_part()
            self._enter(self.first.part(last + (self.first.part(last) == self.folder)))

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

    def _join_search(self, first: Folder, left: Folder | None) -> Folder:
        """Enter a flight other than the one that is `left`, and return the team's first."""
        first.path.parent.mkdir(parents=True, exist_ok=True)
        with locks.holding(first.path.with_name(".search.lock")):
            flights = flights_in(first.path.parent)
            own = [one for one in flights if one.is_of(self._files)]
            earlier = self._flight_to_continue(flights, left)
            if own and own[-1] != left and self._can_join(own[-1], earlier):
                self._enter(own[-1])
            else:
                number = max((one.number for one in flights), default=0) + 1
                self._enter(first.part(number), earlier)
        return own[0] if own else self.folder

    def _can_join(self, folder: Folder, earlier: Folder | None) -> bool:
        if running := folder.running():
            return self._node not in running
        return not folder.has_flown and earlier_of(folder) == (earlier and earlier.resolved)

    def _flight_to_continue(self, flights: list[Folder], left: Folder | None) -> Folder | None:
        """Return the latest flight that has ended, and that holds all of this team's own."""
        team, ended = self._files[TEAM], []
        for one in flights:
            running = one.running() & KEEPERS if one.team == team else one.running()
            if one.has_flown and (one == left or not running):
                ended.append(one)
        if own := [one for one in ended if one.team == team]:
            later = (one for one in reversed(ended) if own[-1].resolved in flights_before(one))
            return next(later, own[-1])
        return ended[-1] if ended else None

    def _join_team(self, pointer: Path) -> None:
        pointer.parent.mkdir(parents=True, exist_ok=True)
        with locks.holding(pointer):
            self.first = self._under_way(pointer) or Folder(new_flight_path(self._name))
            self._enter(self.first.part(self.first.last_part()))
            pointer.write_bytes(os.fsencode(self.first.path.name))

    def _enter(self, folder: Folder, earlier: Folder | None = None) -> None:
        folder.create(self._name, self._files, going_on_from(earlier, folder) if earlier else ())
        self._release()
        self.folder: Folder = folder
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
