"""The track in a CSV file: a DJI flight record as it is exported, or our own columns."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fim_planner.errors import LogError
from fim_planner.formats.logs.accuracy import fill_sigmas, take_accuracies
from fim_planner.formats.logs.columns import Columns
from fim_planner.formats.logs.elevations import elevations_of, height_column, heights_along
from fim_planner.formats.logs.log import Track
from fim_planner.formats.logs.sheet import NEEDS_POSITION, NEEDS_TIME, SheetOptions, sheet_of
from fim_planner.formats.logs.sheet_track import (
    POSE_LIMITS,
    check_attitude,
    one_for_each_time,
    read_track,
)
from fim_planner.formats.logs.text_file import TextFile
from fim_planner.formats.logs.text_table import table_of
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.march import Progress

# The headers of each column, as Airdata, PhantomHelp and dji-log-parser write them, and its unit.
_DJI = {
    "time": (r"datetime\(utc\)|CUSTOM\.(updateTime|dateTime).*", "mdy"),
    "date": (r"CUSTOM\.date( \[.*)?", ""),
    "latitude": (r"OSD\.latitude", ""),
    "longitude": (r"OSD\.longitude", ""),
    "z": (r"height_above_takeoff\(.*|OSD\.height( \[.*)?", ""),
    "compass_heading": (r"OSD\.yaw", ""),
    "pitch": (r"pitch\(degrees\)|OSD\.pitch", "deg"),
    "bank": (r"roll\(degrees\)|OSD\.roll", "deg"),
}
_IS_DJI = r"OSD\.latitude|height_above_takeoff"


def read_text_track(path: Path, scenario: Scenario, progress: Progress) -> Track:
    file = TextFile(path)
    header = next((line for line in file.head if re.search(_IS_DJI, line)), "")
    cells = [cell.strip() for cell in re.split(r"[,;\t]", header.replace('"', ""))]
    columns = Columns(scenario, _dji_columns(cells))
    table = table_of(file, None, columns.score, progress)
    if columns.score(table.header) < 3:
        raise LogError(
            f"{path}: is not a .tlog, .bin, .ulg or GPX file, nor CSV with a time and a place"
        )
    options = SheetOptions(absolute=True, needs=NEEDS_TIME | NEEDS_POSITION, limits=POSE_LIMITS)
    sheet = sheet_of(file, table, columns, options)
    if "time" not in sheet.values:
        raise sheet.refuse(None, "a track needs a column 'time'")
    if np.isnan(sheet.values["time"]).all():
        raise sheet.refuse(None, "no row below this header has a time")
    times = _spread(sheet.values["time"])
    sigmas = take_accuracies(sheet)
    times[sheet.skipped] = np.nan
    rows, origin = read_track(sheet, times, scenario.origin)
    check_attitude(sheet, rows)
    if header:  # DJI's roll is positive with the right wing down
        rows["bank"] *= -1.0
    if scenario.terrain:
        heights = heights_along(path, scenario, rows)
        rows["z"] = elevations_of(path, heights, rows, height_column(sheet.values))
    elif "height" in sheet.values:
        rows["z"] += scenario.heights.ground_z
    sheet.ledger.warn()
    track, timed = one_for_each_time(rows), np.flatnonzero(np.isfinite(times))
    _, firsts = np.unique(times[timed], return_index=True)
    return Track(track, origin, fill_sigmas(sheet, times, sigmas)[timed[firsts]])


def _dji_columns(header: Sequence[str]) -> Mapping[str, str]:
    found = {}
    for name, (pattern, unit) in _DJI.items():
        if cells := [cell for cell in header if re.fullmatch(pattern, cell)]:
            found[name] = cells[0] + f":{unit}" * bool(unit)
    return found


def _spread(times: Array) -> Array:
    """Space out evenly the rows that share a time, as ten do when it is given to the second."""
    timed = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[timed], prepend=-np.inf)
    firsts = timed[steps > 0.0]
    is_coarse = len(timed) > 2 * len(firsts) > 4 and (steps >= 0.0).all()
    if not is_coarse:
        return times
    # The first second is seldom whole, so the rows in it are timed from the second.
    rows, known = np.arange(len(times)), firsts[1:]
    step = np.median(np.diff(times[known]) / np.diff(known))
    beyond = np.minimum(rows - known[0], 0) + np.maximum(rows - known[-1], 0)
    return np.where(np.isnan(times), np.nan, np.interp(rows, known, times[known]) + step * beyond)
