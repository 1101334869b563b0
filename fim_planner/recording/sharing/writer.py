"""Put a flight on the disk from a thread of its own, so that no disk delays a command."""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from fim_planner import locks
from fim_planner.errors import InputError
from fim_planner.mission.feed import Row
from fim_planner.recording.folder import COMMANDS, LOG, Event, Folder
from fim_planner.recording.lines import Damage, append_lines
from fim_planner.recording.rows import COMMAND_HEADER, Command, LogRows
from fim_planner.recording.searches import note_searching

PERIOD = 0.25
"""Wall seconds between writes."""

_STANDBY_MEMORY = 5.0  # wall seconds
_HANDOVER = 2 * PERIOD
_MOST_WAITING = 200_000  # rows of each file, while the disk is full


class Writer:
    """Several nodes may be given the same rows. One writes the log, and the others stand by, to
    go on from its last row if it dies.
    """

    def __init__(self, folder: Folder, rows: LogRows, limit: float, gives_way: bool) -> None:
        """One that `gives_way` lets the estimator write, so that the log is what that has used."""
        self._gives_way = gives_way
        self._folder, self._format, self._limit = folder, rows, limit
        self._rows: deque[tuple[float, Row]] = deque(maxlen=_MOST_WAITING)
        self._commands: deque[Command] = deque(maxlen=_MOST_WAITING)
        self._events: deque[Event] = deque(maxlen=_MOST_WAITING)
        self._files: dict[str, bytes] = {}
        self._kept: deque[tuple[str, bytes]] = deque()
        self._log_lock: int | None = None
        self._written: set[tuple[object, ...]] = set()
        self._size_left = -1
        self.problem = ""
        """Why the latest write failed, or empty."""
        self.estimator_seen = -math.inf
        """When the estimator last had the folder open, on the clock of `time.monotonic`."""
        self._look_for_estimator()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def add_rows(self, rows: list[Row]) -> None:
        self._rows.extend([(time.monotonic(), row) for row in rows])

    def add_command(self, command: Command) -> None:
        self._commands.append(command)

    def add_event(self, event: Event) -> None:
        self._events.append(event)

    def replace(self, files: dict[str, bytes]) -> None:
        self._files = dict(files) or self._files

    def keep(self, name: str, data: bytes) -> None:
        """Write a file once."""
        self._kept.append((name, data))

    def close(self, patience: float) -> None:
        self._closing.set()
        self._thread.join(patience)

    def _run(self) -> None:
        while not self._closing.wait(PERIOD):
            self._look_for_estimator()
            self._flush()
        self._flush()
        if self._log_lock is not None:
            os.close(self._log_lock)

    def _look_for_estimator(self) -> None:
        if locks.is_held(self._folder.presence("estimator_node")):
            self.estimator_seen = time.monotonic()

    def _flush(self) -> None:
        problem = ""
        for step in (self._flush_events, self._flush_log, self._flush_commands, self._flush_files):
            try:
                step()
            except (OSError, InputError) as error:
                problem = getattr(error, "strerror", None) or str(error)
        self.problem = problem

    def _flush_events(self) -> None:
        if self._events:
            self._require_room()
        _drain(self._events, self._write_events)

    def _write_events(self, events: list[Event]) -> None:
        self._folder.add_events(events)
        if any(event["event"] == "start" for event in events):
            note_searching(self._folder)

    def _flush_commands(self) -> None:
        _drain(
            self._commands,
            lambda some: self._append(COMMANDS, COMMAND_HEADER, [one.line() for one in some]),
        )

    def _flush_log(self) -> None:
        if self._rows and self._log_lock is None and not self._awaits_handover():
            self._log_lock = locks.take(self._folder.lock("log"))
            if self._log_lock is not None:
                self._catch_up()
        if self._log_lock is not None:
            _drain(self._rows, self._write_rows)
            if self._gives_way and time.monotonic() - self.estimator_seen < 2 * PERIOD:
                os.close(self._log_lock)
                self._log_lock = None
        while self._log_lock is None and self._rows:
            if time.monotonic() - self._rows[0][0] < _STANDBY_MEMORY:
                break
            self._rows.popleft()

    def _awaits_handover(self) -> bool:
        """An estimator that comes back lets the planner first write what only that has heard."""
        if self._gives_way or self._closing.is_set() or not self._log_size():
            return False
        return time.monotonic() - self._rows[0][0] < _HANDOVER

    def _catch_up(self) -> None:
        """Learn which rows another node has written since this one last did."""
        if self._log_size() != self._size_left:
            rows = self._format.read(self._folder / LOG, Damage(), tail=True)
            self._written = {row.key for row in rows}

    def _log_size(self) -> int:
        log = self._folder / LOG
        return log.stat().st_size if log.exists() else 0

    def _write_rows(self, some: list[tuple[float, Row]]) -> None:
        lines = [self._format.line(row) for _, row in some if row.key not in self._written]
        self._append(LOG, self._format.header, lines)
        self._size_left = self._log_size()

    def _append(self, name: str, header: str, lines: list[str]) -> None:
        self._require_room()
        append_lines(self._folder / name, lines, header)

    def _require_room(self) -> None:
        if self._folder.size() > self._limit:
            raise OSError("it has reached record_limit")

    def _flush_files(self) -> None:
        _drain(self._kept, lambda some: self._replace(dict(some)))
        self._replace(self._files)

    def _replace(self, files: dict[str, bytes]) -> None:
        for name, data in files.items():
            self._folder.replace(name, data)
        files.clear()


def _drain(queue: deque[Any], write: Callable[[list[Any]], None]) -> None:
    """Write what is in a queue that another thread adds to, and keep it there if that fails."""
    some = [queue.popleft() for _ in range(len(queue))]
    try:
        if some:
            write(some)
    except (OSError, InputError):
        queue.extendleft(reversed(some))
        raise
