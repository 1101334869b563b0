"""One node's part in recording a flight. Whatever the disk does, the flight goes on."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from fim_planner.errors import LogError
from fim_planner.formats.fix import printable
from fim_planner.mission.feed import Row
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.relief import Relief
from fim_planner.recording.events import (
    History,
    aircraft_event,
    clock_event,
    map_event,
    origin_event,
    read_history,
    resume_event,
    site_event,
)
from fim_planner.recording.folder import COMMANDS, LOG, RESULT_TEXT, Event, Folder
from fim_planner.recording.joining import Move
from fim_planner.recording.lines import Damage
from fim_planner.recording.rows import Command, LogRows, read_commands
from fim_planner.recording.sharing.membership import KEEPERS, Membership, make_room
from fim_planner.recording.sharing.writer import Writer
from fim_planner.scenario.ground.excerpts import excerpt_of, kept_map
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.site import Site

_CLOSE_PATIENCE = 2.0  # wall seconds
_SAME_CLOCK = 2.0  # seconds
_FLIGHT_SHARE = 0.5  # of the limit, which one flight may take

Value = TypeVar("Value")
logger = logging.getLogger(__name__)


class Recorder:
    """It does nothing until it has joined a flight, and then knows what was recorded before."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._rows, self._limit = scenario, LogRows(scenario), 0.0
        self._membership: Membership | None = None
        self._writer: Writer | None = None
        self._failure = self._result = ""
        self._gives_way = self._was_told_origin = False
        self.history = History([], [], False, None)
        self.last_time: float | None = None
        """That of the last pose that had been recorded."""
        self.now = -math.inf
        """The time of the latest row."""
        self.origin, self.site = scenario.origin, Site()
        self._clock_error, self._relief = math.inf, scenario.terrain and scenario.terrain.relief

    def join(
        self, node: str, scenario: str, path: Path | None, team: str, limit: float, search: str = ""
    ) -> None:
        """Raises InputError if `path` is in use for something else. `limit` is in bytes."""
        if (fleet := self._scenario.fleet) and fleet.own is not None:
            team += f" {fleet.members[fleet.own].name}"
        try:
            self._membership, self._limit = Membership(node, scenario, path, team, search), limit
        except OSError as error:
            self._failure = str(error)
            return
        folder, self._gives_way = self._membership.folder, node != "estimator_node"
        self.history = self._history_of(folder)
        self.origin, self.site = self.origin or self.history.origin, self.history.site
        if node in KEEPERS:
            rows: list[Row] = self._read(
                lambda: self._rows.read(folder / LOG, Damage(), tail=True), []
            )
            self.last_time = max((row.time for row in rows if not row.detection), default=None)
            self.now = self.last_time or self.now
            self._start_writing(folder)

    @property
    def folder(self) -> Folder | None:
        return self._membership.folder if self._membership else None

    @property
    def first_folder(self) -> Folder | None:
        """It stays the same when time jumps back."""
        return self._membership.first if self._membership else None

    @property
    def problem(self) -> str:
        """Why the flight is not being recorded though it should be, or empty."""
        return self._failure or (self._writer.problem if self._writer else "")

    @property
    def estimator_is_absent(self) -> bool:
        """Whether it has been away for so long that a prior cannot be its own."""
        if self._writer is None or time.monotonic() - self._writer.estimator_seen <= 1.0:
            return False
        # While Numba compiles, the writer's thread may not have looked for seconds.
        return self.folder is not None and "estimator_node" not in self.folder.running()

    def latest_commands(self) -> list[Command]:
        if not (folder := self.folder):
            return []
        return self._read(lambda: read_commands(folder / COMMANDS, Damage(), tail=True), [])

    def add_rows(self, rows: list[Row]) -> None:
        self.now = max([self.now, *(row.time for row in rows)])
        if self._writer:
            self._writer.add_rows(rows)

    def add_command(self, command: Command) -> None:
        if self._writer:
            self._writer.add_command(command)

    def add_event(self, event: Event) -> None:
        if self._writer:
            self._writer.add_event(event)

    def replace(self, files: dict[str, bytes]) -> None:
        self._result = files.get(RESULT_TEXT, b"").decode() or self._result
        if self._writer:
            self._writer.replace(files)

    def set_origin(self, origin: LocalFrame) -> None:
        """Rows that were recorded under another origin keep their positions on the Earth."""
        former, after = self.origin, self.now if self._was_told_origin else self.last_time
        self.origin, self._was_told_origin = origin, True
        if origin == former:
            return
        if former is None or after is None or not math.isfinite(after):
            self.add_event(origin_event(origin))
            return
        self.add_event(origin_event(origin, after))
        if chances := self.site.chances:
            self.site = replace(self.site, chances=Move(0.0, former, origin).map(chances))

    def set_site(self, site: Site) -> None:
        before, self.site = self.site, site
        if site.text != before.text:
            self.add_event(site_event(site))
        if site.chances and self._writer and not site.has_area_of(before):
            name, data = kept_map(site.chances)
            self._writer.keep(name, data)
            self.add_event(map_event(name))

    def keep_ground(self, relief: Relief) -> None:
        """A site may need more of the elevation model than the scenario did."""
        self._relief = relief
        if self._writer and self._scenario.terrain and relief is not self._scenario.terrain.relief:
            self._writer.keep(*excerpt_of(relief))

    @property
    def to_utc(self) -> float | None:
        """The seconds to add to the poses' clock, if the satellites' time is known."""
        return self._clock_error if math.isfinite(self._clock_error) else self.history.to_utc

    def set_clock_error(self, error: float) -> None:
        if abs(error - self._clock_error) > _SAME_CLOCK:
            self._clock_error = error
            self.add_event(clock_event(error))

    def resume(self, earlier: Folder) -> None:
        """Let this flight go on with the search of an earlier one."""
        if self.folder:
            self.history = self.history._replace(earlier=earlier)
            self.add_event(resume_event(self.folder, earlier))

    def begin_anew(self) -> None:
        """Time has jumped back, so what follows is another flight."""
        if self._membership is None:
            return
        self._stop_writing()
        self.history, self.now = History([], [], False, None), -math.inf
        try:
            self._membership.begin_anew()
        except OSError as error:
            self._failure = str(error)
            return
        folder, site = self._membership.folder, self.site
        recorded = self._history_of(folder)
        self.history = self.history._replace(earlier=recorded.earlier)
        self._failure, self._clock_error, self.site = "", math.inf, Site()
        self._start_writing(folder)
        self.set_site(site)
        if self._relief:
            self.keep_ground(self._relief)
        if self.origin and self._scenario.origin is None:
            self.add_event(origin_event(self.origin))

    def close(self, failed: bool) -> str:
        """Finish, and return what to tell the user if this node is the last, or has news."""
        writer, farewell = self._writer, ""
        self._stop_writing()
        membership, self._membership = self._membership, None
        with suppress(OSError):
            if membership and membership.leave(failed) and membership.folder.has_flown:
                farewell = _farewell(membership.folder)
        # What is on the disk is then out of date.
        if problem := self._failure or (writer and writer.problem):
            return f"The flight is not wholly recorded: {printable(problem)}\n{self._result}"
        return farewell

    def _start_writing(self, folder: Folder) -> None:
        make_room((1.0 - _FLIGHT_SHARE) * self._limit)
        self._writer = Writer(folder, self._rows, _FLIGHT_SHARE * self._limit, self._gives_way)
        if (fleet := self._scenario.fleet) and fleet.own is not None and not self.history.aircraft:
            self.add_event(aircraft_event(fleet.members[fleet.own].name))

    def _stop_writing(self) -> None:
        if self._writer:
            self._writer.close(_CLOSE_PATIENCE)
            self._writer = None

    def _history_of(self, folder: Folder) -> History:
        """Damage is not reported here, as the estimator's replay counts it."""
        return self._read(lambda: read_history(folder, self._scenario, Damage()), self.history)

    def _read(self, read: Callable[[], Value], otherwise: Value) -> Value:
        try:
            return read()
        except (OSError, LogError) as error:
            logger.warning("some of the flight so far cannot be resumed: %s", error)
            return otherwise


def _farewell(folder: Folder) -> str:
    result = "No estimate was made. `fim-planner locate FOLDER` makes one from the readings.\n"
    if (folder / RESULT_TEXT).is_file():
        result = (folder / RESULT_TEXT).read_text(encoding="utf-8", errors="replace")
    return f"The flight is recorded in {printable(str(folder.path))}\n{result}"
