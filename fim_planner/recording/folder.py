"""A flight's folder: the names of its files, making one, and who is at work in it."""

import json
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from fim_planner import __version__, locks
from fim_planner.errors import InputError, LogError
from fim_planner.files import read_at_most, replacing
from fim_planner.recording.lines import Damage, append_lines, whole_lines
from fim_planner.scenario.bundle import SCENARIO_NAME, SUFFIXES
from fim_planner.scenario.ground.excerpts import EXCERPTS, KEPT_MAPS

FORMAT = 5
MANIFEST, EVENTS, LOG, COMMANDS = "flight.json", "events.jsonl", "log.csv", "commands.csv"
RESULT_TEXT, RESULT_MAP, SIMULATOR = "result.txt", "result.geojson", ".simulator"
TEAM = ".team"
"""In a named search, it tells apart the flights of aircraft that record side by side."""

_RESULTS = RESULT_TEXT, RESULT_MAP
_OWN_FILES = MANIFEST, EVENTS, LOG, COMMANDS, *_RESULTS, SIMULATOR, TEAM, SCENARIO_NAME
_SHAPE_FILES = [f"fence_*{suffix}" for suffix in SUFFIXES]
_OWN_PATTERNS = *_OWN_FILES, *_SHAPE_FILES, EXCERPTS, KEPT_MAPS, ".*.lock", ".fim_planner-partial-*"

FIRST_OF_SEARCH = "flight"
_OF_SEARCH = re.compile(rf"{FIRST_OF_SEARCH}(?:_([1-9]\d*))?")

Event = dict[str, Any]


@dataclass(frozen=True)
class Folder:
    path: Path

    def __truediv__(self, name: str) -> Path:
        return self.path / name

    @property
    def exists(self) -> bool:
        return (self / MANIFEST).is_file()

    @property
    def has_flown(self) -> bool:
        return (self / LOG).exists() or (self / COMMANDS).exists()

    @property
    def resolved(self) -> "Folder":
        return Folder(self.path.resolve())

    @property
    def team(self) -> bytes:
        try:
            return (self / TEAM).read_bytes()
        except OSError:
            return b""

    def part(self, number: int) -> "Folder":
        """Return one of a row of flights that begins with this, which is number 1."""
        return Folder(self.path.with_name(self.path.name + f"_{number}" * (number > 1)))

    def last_part(self) -> int:
        return max(takewhile(lambda number: self.part(number).exists, count(2)), default=1)

    @property
    def number(self) -> int:
        """Its number among the flights of a named search, or zero if it is not named like one."""
        match = _OF_SEARCH.fullmatch(self.path.name)
        return int(match[1] or 1) if match else 0

    def earlier_in_search(self) -> list["Folder"]:
        return [one for one in flights_in(self.path.parent) if one.number < self.number]

    def create(self, name: str, files: Mapping[str, bytes], events: Sequence[Event] = ()) -> None:
        """Make the folder of a scenario's flight, unless another node has. May raise OSError."""
        self.require_usable(files)
        self.path.mkdir(parents=True, exist_ok=True)
        with locks.holding(self.lock("folder")):
            if self.exists:
                return
            if events:
                self.add_events(list(events))
            manifest = {"format": FORMAT, "version": __version__, "scenario": name}
            manifest["created"] = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
            for file_name, data in {**files, MANIFEST: json.dumps(manifest).encode()}.items():
                self.replace(file_name, data)

    def require_usable(self, files: Mapping[str, bytes]) -> None:
        """Raise InputError if recording a scenario's flight here would spoil something."""
        if self.exists:
            self.manifest()
            if not self.is_of(files):
                raise InputError(f"{self.path}: holds a flight of another scenario")
        # With a lock there, another node is making the folder.
        elif self.own_files() and not self.lock("folder").exists():
            names = ", ".join(sorted(path.name for path in self.own_files()))
            raise InputError(f"{self.path}: a flight is not recorded over your {names}")

    def is_of(self, files: Mapping[str, bytes]) -> bool:
        return all(
            (self / name).is_file() and (self / name).read_bytes() == data
            for name, data in files.items()
        )

    def manifest(self) -> dict[str, Any]:
        try:
            manifest = json.loads(read_at_most(self / MANIFEST, 2**16))
            if manifest["format"] <= FORMAT:
                return {"scenario": "", "created": ""} | manifest
        except (ValueError, TypeError, KeyError) as error:
            raise LogError(f"{self.path}: is not a flight's folder: {MANIFEST}: {error}") from error
        raise LogError(
            f"{self.path}: has recording format {manifest['format']}, and this fim_planner reads "
            f"up to {FORMAT}; upgrade it"
        )

    def replace(self, name: str, data: bytes) -> None:
        with replacing(self / name, OSError) as file:
            file.write(data)

    def add_events(self, events: list[Event]) -> None:
        with locks.holding(self.lock("events")):
            append_lines(self / EVENTS, [json.dumps(event) for event in events])

    def events(self, damage: Damage) -> Iterator[tuple[int, Event]]:
        """Yield each event with the number of its line."""
        for number, line in whole_lines(self / EVENTS, damage):
            event = None
            with damage.at(self / EVENTS, number):
                parsed = json.loads(line)
                if not isinstance(parsed["event"], str):
                    raise TypeError("an event's kind is not text")
                event = parsed
            if event is not None:
                yield number, event

    def lock(self, name: str) -> Path:
        return self / f".{name}.lock"

    def presence(self, node: str) -> Path:
        """Return the lock that a node holds while it runs, and removes if it ends well."""
        return self.lock(f"node-{node}")

    def running(self) -> set[str]:
        """Return the nodes that have the folder open."""
        held = filter(locks.is_held, self.path.glob(".node-*.lock"))
        return {path.name.removeprefix(".node-").removesuffix(".lock") for path in held}

    def own_files(self) -> set[Path]:
        return {path for pattern in _OWN_PATTERNS for path in self.path.glob(pattern)}

    def size(self) -> int:
        paths = [*(self / name for name in _OWN_FILES), *self.path.glob(EXCERPTS)]
        paths += self.path.glob(KEPT_MAPS)
        return sum(path.stat().st_size for path in paths if path.is_file())

    def remove(self) -> None:
        """Remove what was recorded, and leave whatever the user has added."""
        for path in self.own_files():
            path.unlink(missing_ok=True)
        if not any(self.path.iterdir()):
            self.path.rmdir()


def flights_in(search: Path) -> list[Folder]:
    """Return the flights in a named search's folder, in the order in which they began."""
    folders = map(Folder, search.glob(f"{FIRST_OF_SEARCH}*"))
    return sorted((one for one in folders if one.number and one.exists), key=lambda f: f.number)
