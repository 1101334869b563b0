"""Searches that last several flights: where a named one is kept, and which was left unfinished."""

import json
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fim_planner.errors import InputError
from fim_planner.files import PathLike, replacing, user_path
from fim_planner.flights import flights_root, search_path
from fim_planner.recording.events import origin_event, read_origin, resume_event
from fim_planner.recording.folder import RESULT_MAP, Event, Folder
from fim_planner.scenario.bundle import SCENARIO_NAME

_FIRST = "flight"


class Unfinished(NamedTuple):
    folder: Folder
    searched: float
    """The share, for the target of which least is known."""


def first_flight_of(search: str) -> Folder:
    """Raises InputError if the name cannot be a search's."""
    path = search_path(search)
    if os.path.isfile(path) or Folder(path).exists:
        raise InputError(f"search {search!r}: {path} is something else; choose another name")
    return Folder(path / _FIRST)


def flight_at(path: PathLike) -> Folder:
    """Return a flight's folder, or for a named search's that of its last flight."""
    folder = Folder(user_path(path))
    first = Folder(folder / _FIRST)
    if folder.exists or not first.exists:
        return folder
    return flown_before(first, first.last_part() + 1) or first


def flown_before(first: Folder, part: int) -> Folder | None:
    parts = map(first.part, range(part - 1, 0, -1))
    return next((folder for folder in parts if folder.has_flown), None)


def going_on_from(earlier: Folder, folder: Folder) -> list[Event]:
    """Return the events with which a flight takes up an earlier one, and keeps its x and y."""
    events = [resume_event(folder, earlier)]
    with suppress(ValueError, TypeError, KeyError):  # its replay will name the damage
        events += [origin_event(origin)] if (origin := read_origin(earlier)) else []
    return events


def note_searching(folder: Folder) -> None:
    """Mark the latest flight of its scenario, as the clock may not tell which that is."""
    with suppress(OSError), replacing(_mark_of(folder), OSError) as file:
        file.write(os.fsencode(folder.path))


def unfinished_before(folder: Folder, goal: float) -> Unfinished | None:
    """Return the last search of a flight's scenario, unless it found every target."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        last = Folder(Path(os.fsdecode(_mark_of(folder).read_bytes())))
        facts = [
            one["properties"] for one in json.loads((last / RESULT_MAP).read_bytes())["features"]
        ]
        missing = [
            fix["searched"]
            for fix in facts
            if fix["kind"] == "position"
            and not (fix["used"] and fix["consistent"] and fix["semi_major"] <= goal)
        ]
        if missing and last != folder and not last.running():
            return Unfinished(last, float(min(missing)))
    return None


def _mark_of(folder: Folder) -> Path:
    return flights_root() / f".last-{zlib.crc32((folder / SCENARIO_NAME).read_bytes()):08x}"
