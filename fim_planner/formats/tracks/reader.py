"""Read a track, from whichever kind of file its content shows it to be."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fim_planner.errors import needs_extra
from fim_planner.files import decoded, marked_encoding
from fim_planner.formats.logs.elevations import elevations_of, heights_along
from fim_planner.formats.logs.log import Track, read_whole
from fim_planner.formats.tracks.gpx import read_gpx
from fim_planner.formats.tracks.samples import track_of
from fim_planner.formats.tracks.text import read_text_track
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.march import Progress

_HEAD = 4096  # bytes


def kind_of(path: Path) -> str:
    """Return "ulg", "bin", "tlog", "gpx" or "text"."""
    head = read_whole(path, _HEAD)
    if head.startswith(b"ULog"):
        return "ulg"
    if head.startswith(b"\xa3\x95"):
        return "bin"
    # A stamp begins with a zero, as UTF-16 may, and then with a character that no text has.
    is_unicode = marked_encoding(head) and head[:2] not in (
        b"\0\3",
        b"\0\4",
        b"\0\5",
        b"\0\6",
        b"\0\7",
    )
    if not is_unicode and any(b"\0" + bytes([k]) in head for k in range(3, 8)):
        return "tlog"
    return "gpx" if "<gpx" in decoded(head) else "text"


def read_track_file(
    path: Path, scenario: Scenario, system_id: int | None, progress: Progress
) -> Track:
    """Return a track whose z is above home, or over terrain an elevation."""
    kind = kind_of(path)
    if kind == "text":
        return read_text_track(path, scenario, progress)
    with needs_extra("mavlink"):
        if kind == "ulg":
            from fim_planner.formats.tracks.ulog import read_ulog

            samples = read_ulog(path)
        elif kind == "bin":
            from fim_planner.formats.tracks.dataflash import read_dataflash

            samples = read_dataflash(path)
        elif kind == "tlog":
            from fim_planner.formats.tracks.tlog import read_tlog

            samples = read_tlog(path, system_id, progress)
        else:
            samples = read_gpx(path)
    track, origin = track_of(path, samples, scenario.origin)
    if terrain := (heights := heights_along(path, scenario, track)).terrain:
        if kind == "gpx":  # whose heights count from its own first point
            heights = replace(heights, terrain=replace(terrain, home=None))
        track["z"] = elevations_of(path, heights, track, "z")
    return Track(track, origin, np.zeros(len(track)))
