"""A log of text: a row for each reading, with the receiver's pose beside it or in a track apart."""

import logging
import math
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from fim_planner.estimation.inputs.readings import READING
from fim_planner.estimation.inputs.track import LONGEST_GAP, viewpoints_at
from fim_planner.formats.logs.accuracy import fill_sigmas, take_accuracies
from fim_planner.formats.logs.columns import columns_with_readings, pixel_columns, reading_columns
from fim_planner.formats.logs.elevations import elevations_of, height_column, heights_along
from fim_planner.formats.logs.log import Log, Track, complete, whole_viewpoints
from fim_planner.formats.logs.sheet import Sheet
from fim_planner.formats.logs.sheet_readings import readings_of
from fim_planner.formats.logs.sheet_track import check_attitude, one_for_each_time, read_track
from fim_planner.formats.logs.times import DAY
from fim_planner.model.aircraft import MAX_SPEED
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.heights import Heights
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario

_SPREADSHEET_DAYS = (36526.0, 73051.0)  # the years 2000 to 2100

logger = logging.getLogger(__name__)


def log_of_sheet(scenario: Scenario, sheet: Sheet) -> Log:
    """Return the log of a sheet that has the receiver's positions too."""
    times = _times(sheet) if "time" in sheet.values else _times_in_order(scenario, sheet)
    if sheet.caution:
        logger.warning("%s: %s", sheet.path, sheet.caution)
    times = times - np.nanmin(times)
    sigmas = fill_sigmas(sheet, times, take_accuracies(sheet))
    rows, origin = read_track(sheet, np.where(sheet.skipped, math.nan, times), scenario.origin)
    _refuse_days(sheet, rows)
    if any(_minds_attitude(scenario, sheet, index) for index in range(len(scenario.sensors))):
        check_attitude(sheet, rows)
    heights = heights_along(sheet.path, scenario, rows)
    if heights.terrain:
        rows["z"] = elevations_of(sheet.path, heights, rows, height_column(sheet.values))
        return _log(scenario, sheet, rows, sigmas, one_for_each_time(rows), origin, heights)
    track = one_for_each_time(rows)
    if "height" in sheet.values or "z" not in sheet.values:
        heights = replace(heights, ground=0.0)
    zs = track["z"][np.isfinite(track["z"])]
    usual = (
        float(np.median(zs)) if heights.ground != 0.0 and len(zs) else heights.flight_z(0.0, 0.0)
    )
    rows["z"][np.isnan(rows["z"])] = usual
    return _log(scenario, sheet, rows, sigmas, track, origin, heights)


def log_of_sheet_and_track(
    scenario: Scenario, sheet: Sheet, track: Track, time_offset: float
) -> Log:
    """Return the log of a sheet of readings, whose sensors listened along the whole of a track."""
    poses = track.viewpoints.copy()
    if np.isnan(poses["z"]).all():
        poses["z"] = scenario.heights.flight_z(0.0, 0.0)
    heights = heights_along(sheet.path, scenario, poses)
    if len(sheet.ledger.lines):
        times = _times_on_track(sheet, poses, time_offset)
        start = np.nanmin(times)
        sigmas = np.interp(times, poses["time"], track.position_sigmas)
        poses["time"] -= start
        rows = viewpoints_at(poses, times - start)
        log = _log(scenario, sheet, rows, sigmas, poses, track.origin, heights)
    else:
        poses["time"] -= poses["time"][0]
        log = _log_of_no_rows(scenario, sheet, poses, track.origin, heights)
    has_heading = log.has_heading and bool(np.isfinite(poses["heading"]).any())
    viewpoints = whole_viewpoints(poses, has_heading)
    if not len(viewpoints) and not len(log.readings):
        raise sheet.refuse(None, "no row is below this header, and the track has no whole pose")
    return replace(log, has_heading=has_heading, viewpoints=viewpoints, listened=True)


def _times_on_track(sheet: Sheet, track: Array, time_offset: float) -> Array:
    """Return the rows' times on the clock of a track of VIEWPOINTs."""
    times, (first, last) = _times(sheet) + time_offset, track["time"][[0, -1]]
    if sheet.time_form == "clock":
        times += DAY * round((first - np.nanmin(times)) / DAY)
    if not ((times >= first) & (times <= last)).any():
        raise sheet.refuse(
            np.isfinite(times),
            f"the readings run from {_span(np.nanmin(times), np.nanmax(times))} and the track from "
            f"{_span(first, last)}; give --time-offset, the seconds to add to the readings' times",
        )
    return times


def _log_of_no_rows(
    scenario: Scenario, sheet: Sheet, track: Array, origin: LocalFrame | None, heights: Heights
) -> Log:
    """Return a log in which nothing was detected. Only its header shows that it is a log at all."""
    if "time" not in sheet.values:
        raise sheet.lacks("the time", "time")
    _require_reading_columns(scenario, sheet)
    track = track[np.isfinite(track["x"])]
    return Log(
        np.zeros(0, READING),
        np.zeros(0, int),
        scenario.target_labels,
        np.column_stack([track["x"], track["y"]]),
        origin,
        heights,
        numbered=True,
        ledger=sheet.ledger,
        lines=sheet.lines,
    )


def _require_reading_columns(scenario: Scenario, sheet: Sheet) -> None:
    if not set(columns_with_readings(scenario)) & set(sheet.values):
        sensors = range(len(scenario.sensors))
        names = [name for index in sensors for name in reading_columns(scenario, index)]
        raise sheet.lacks(f"the readings, {' or '.join(names)},", names[0])


def _span(first: float, last: float) -> str:
    ends = (
        datetime(1970, 1, 1) + timedelta(seconds=min(max(end, -1e10), 1e11))
        for end in (first, last)
    )
    return " to ".join(end.isoformat(" ", "seconds") for end in ends) + " UTC"


def _times(sheet: Sheet) -> Array:
    if "time" not in sheet.values:
        raise sheet.lacks("the time", "time")
    if np.isnan(sheet.values["time"]).all():
        if len(sheet.ledger.lines) and not len(sheet.lines):
            _, _, reason = next(sheet.ledger.entries())
            raise sheet.refuse(None, f"no row is left, and the first {reason}")
        raise sheet.refuse(None, "no row below this header has a time")
    return sheet.values["time"]


def _times_in_order(scenario: Scenario, sheet: Sheet) -> Array:
    """Without a time, a target must be still, and a velocity cannot come from the positions."""
    needs_velocity = any(sensor.kind.needs_velocity for sensor in scenario.sensors)
    moves = scenario.prior.moving or scenario.wander_rates.any() or scenario.delays.any()
    if moves or (needs_velocity and "vx" not in sheet.values) or not len(sheet.lines):
        raise sheet.lacks("the time", "time")
    rate = max(sensor.rate for sensor in scenario.sensors)
    logger.warning(
        "%s: has no time, so its rows are taken to be in order, at the sensor's rate; "
        "if it has one, give --column time=HEADER",
        sheet.path,
    )
    return np.arange(len(sheet.lines)) / rate


def _refuse_days(sheet: Sheet, rows: Array) -> None:
    """A spreadsheet that loses a date's format shows its number of days."""
    lowest, highest = _SPREADSHEET_DAYS
    speeds = np.hypot(rows["speed_east"], rows["speed_north"])
    counts_days = sheet.time_form == "number" and lowest < np.nanmin(sheet.values["time"]) < highest
    if counts_days and not sheet.units["time"] and np.mean(speeds > MAX_SPEED) > 0.5:
        raise sheet.refuse(speeds > MAX_SPEED, "time: seems to be in days; give --column time:days")


def _minds_attitude(scenario: Scenario, sheet: Sheet, index: int) -> bool:
    sensor = scenario.sensors[index]
    given = reading_columns(scenario, index)[0] in sheet.values
    return bool(set(pixel_columns(scenario, index)) & set(sheet.values)) or (
        given and bool(sensor.kind.needs_heading(sensor.keys) or sensor.field_of_view)
    )


def _log(
    scenario: Scenario,
    sheet: Sheet,
    rows: Array,
    position_sigmas: Array,
    track: Array,
    origin: LocalFrame | None,
    heights: Heights,
) -> Log:
    for name in ("bank", "pitch"):
        rows[name] = np.nan_to_num(rows[name])
    labels = _name_targets(scenario, sheet)
    parts = [readings_of(scenario, sheet, rows, track, i) for i in range(len(scenario.sensors))]
    readings, sources = (np.concatenate(column) for column in zip(*parts, strict=True))
    del parts  # as they are as large as the readings, which are copied once more below
    readings["position_sigma"] = position_sigmas[sources]
    if not len(readings):
        _require_reading_columns(scenario, sheet)
        if sheet.ledger.has_faults:
            raise sheet.ledger.first_fault()
        raise sheet.refuse(None, "no row below this header has a reading")
    _skip_idle(sheet, sources)
    kept = complete(readings)
    _skip_unplaced(sheet, readings[~kept], sources[~kept], fatal=not kept.any())
    kept &= _are_labelled(scenario, sheet, sources)
    readings, sources = readings[kept], sources[kept]
    codes = sheet.values.get("target", np.full(len(sheet.lines), math.nan))[sources]
    used = np.unique(codes[np.isfinite(codes)]).astype(int)
    track = track[np.isfinite(track["x"])]
    return Log(
        readings,
        np.searchsorted(used, np.nan_to_num(codes)),
        [labels[code] for code in used] or [scenario.target_name(0)],
        np.column_stack([track["x"], track["y"]]),
        origin,
        heights,
        has_heading=bool(np.isfinite(rows["heading"][sources]).all()),
        ledger=sheet.ledger,
        lines=sheet.lines[sources],
        viewpoints=track,
    )


def _name_targets(scenario: Scenario, sheet: Sheet) -> list[str]:
    """Give each label that a source maps to a target that target's name, and skip the others."""
    sources = [one.source for one in scenario.sensors if one.source and one.source.targets]
    if not sources or "target" not in sheet.values:
        return sheet.labels
    names = scenario.target_labels
    codes, targets = sheet.values["target"], []
    for label in sheet.labels:
        found = [index for one in sources if (index := one.target_of(label)) is not None]
        targets.append([*found, names.index(label) if label in names else -1][0])
    known = np.isfinite(codes)
    codes[known] = np.array(targets)[codes[known].astype(int)]
    if known.any() and (codes[known] < 0).all():
        found_labels = ", ".join(repr(label[:30]) for label in sheet.labels[:8])
        raise sheet.refuse(
            known, f"no label is among the source's 'targets'; it has {found_labels}"
        )
    sheet.skip(codes < 0, "its label is not among the source's 'targets'", usual=True)
    return names


def _skip_idle(sheet: Sheet, sources: Array) -> None:
    """A row with only a position is used, for the track."""
    idle = ~sheet.skipped
    idle[sources] = False
    for name in {"x", "latitude"} & set(sheet.values):
        idle &= np.isnan(sheet.values[name])
    sheet.ledger.skip(sheet.lines[idle].tolist(), "has no reading", usual=True)


def _skip_unplaced(sheet: Sheet, readings: Array, sources: Array, fatal: bool) -> None:
    needs = {"time": "time", "x": "position", "y": "position", "heading": "heading"}
    left = np.ones(len(readings), bool)
    for name, lack in (*needs.items(), ("speed_east", "velocity (vx, vy)"), ("z", "height")):
        mine, reason = left & np.isnan(readings[name]), f"this reading has no {lack}"
        lines = sheet.lines[sources[mine]].tolist()
        sheet.ledger.skip(lines, f"{reason}, in its row or within {LONGEST_GAP:g} s")
        left &= ~mine
    sheet.ledger.skip(sheet.lines[sources[left]].tolist(), "this reading has no whole pose")
    if fatal:
        raise sheet.ledger.first_fault()


def _are_labelled(scenario: Scenario, sheet: Sheet, sources: Array) -> Array:
    codes = sheet.values.get("target", np.full(len(sheet.lines), math.nan))[sources]
    count, labelled = len(np.unique(codes[np.isfinite(codes)])), np.isfinite(codes)
    if not count and scenario.prior.targets > 1:
        raise sheet.lacks("the target, of which the scenario has several,", "target")
    if count < 2:
        return np.ones(len(sources), bool)
    lines = sheet.lines[sources[~labelled]].tolist()
    sheet.ledger.skip(lines, "target: is empty, and the log has several")
    return labelled
