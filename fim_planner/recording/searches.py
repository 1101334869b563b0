"""Searches that last several flights: where a named one is kept, and which was left unfinished."""

import json
import math
import os
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fim_planner.errors import InputError
from fim_planner.files import PathLike, replacing, user_path
from fim_planner.flights import flights_root, search_path
from fim_planner.recording.events import earlier_of, origin_event, read_origin, resume_event
from fim_planner.recording.folder import FIRST_OF_SEARCH, RESULT_MAP, Event, Folder, flights_in
from fim_planner.recording.joining import Move
from fim_planner.recording.matching import same_targets
from fim_planner.scenario.bundle import SCENARIO_NAME
from fim_planner.scenario.file import load_scenario

_LATEST_MARK = ".last"


class Unfinished(NamedTuple):
    folder: Folder
    searched: float
    """The share, for the target of which least is known."""


def first_flight_of(search: str) -> Folder:
    """Raises InputError if the name cannot be a search's."""
    path = search_path(search)
    if os.path.isfile(path) or Folder(path).exists:
        raise InputError(f"search {search!r}: {path} is something else; choose another name")
    return Folder(path / FIRST_OF_SEARCH)


def flight_at(path: PathLike) -> Folder:
    """Return a flight's folder, or for a named search's that of its last flight."""
    return last_flights_at(path)[0]


def last_flights_at(path: PathLike) -> list[Folder]:
    """Return a flight's folder, or those of a named search that no other flight goes on from.

    There are several if aircraft flew side by side. The latest comes first.
    """
    folder = Folder(user_path(path))
    if folder.exists or not (flights := flights_in(folder.path)):
        return [folder]
    last, continued = [], set[Folder]()
    for flight in reversed(flights):
        if flight.has_flown and flight.resolved not in continued:
            last.append(flight)
            continued.update(flights_before(flight))
    return last or flights[:1]


def flights_before(folder: Folder) -> list[Folder]:
    """Return the flights that one goes on from, latest first, by their resolved paths."""
    chain = [folder.resolved]
    while (earlier := earlier_of(chain[-1])) and earlier not in chain:
        chain.append(earlier)
    return chain[1:]


def going_on_from(earlier: Folder, folder: Folder) -> list[Event]:
    """Return the events with which a flight takes up an earlier one, and keeps its x and y."""
    events = [resume_event(folder, earlier)]
    if origin := read_origin(earlier):
        events.append(origin_event(origin))
    return events


def note_searching(folder: Folder) -> None:
    """Mark the latest flight of all and of its scenario, as the clock may not tell which it is."""
    with suppress(OSError):
        for mark in _marks_of(folder):
            with replacing(mark, OSError) as file:
                file.write(os.fsencode(folder.path))


def unfinished_before(folder: Folder, goal: float) -> Unfinished | None:
    """Return the last search for a flight's targets, unless it found them all."""
    for mark in _marks_of(folder):
        with suppress(OSError, ValueError, TypeError, KeyError):
            last = Folder(Path(os.fsdecode(mark.read_bytes())))
            if last != folder and not last.running() and _is_same_search(last, folder):
                return _unfinished(last, goal)
    return None


def _unfinished(folder: Folder, goal: float) -> Unfinished | None:
    features = json.loads((folder / RESULT_MAP).read_bytes())["features"]
    missing = [
        fix["searched"]
        for fix in (one["properties"] for one in features)
        if fix["kind"] == "position"
        and not fix.get("find")
        and not (fix["used"] and fix["consistent"] and fix["semi_major"] <= goal)
    ]
    return Unfinished(folder, float(min(missing))) if missing else None


def _is_same_search(earlier: Folder, folder: Folder) -> bool:
    """An edited scenario is the same search if it seeks one of the targets on the same ground."""
    paths = [one / SCENARIO_NAME for one in (earlier, folder)]
    if paths[0].read_bytes() == paths[1].read_bytes():
        return True
    old, new = map(load_scenario, paths)
    old = replace(old, origin=old.origin or read_origin(earlier))
    centres = Move(0.0, old.origin, new.origin).positions(old.prior.means[:, :2])
    return any(
        math.dist(centres[i], new.prior.means[j, :2]) < max(old.prior.radii[i], new.prior.radii[j])
        for i, j in enumerate(same_targets(old, new))
        if j is not None
    )


def _marks_of(folder: Folder) -> list[Path]:
    marks = [flights_root() / _LATEST_MARK]
    with suppress(OSError):
        checksum = zlib.crc32((folder / SCENARIO_NAME).read_bytes())
        marks.append(flights_root() / f"{_LATEST_MARK}-{checksum:08x}")
    return marks
