"""A CSV log: a row for each reading, with the receiver's pose beside it or in a track apart."""

import logging
import math
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from fim_planner.estimation.estimator import checked_values
from fim_planner.estimation.inputs.delays import place_on
from fim_planner.estimation.inputs.readings import readings_from
from fim_planner.estimation.inputs.track import LONGEST_GAP, viewpoints_at
from fim_planner.formats.logs.columns import compass_column, reading_columns
from fim_planner.formats.logs.log import Log, complete
from fim_planner.formats.logs.sheet import Sheet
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
    times = _times(sheet)
    rows, origin = read_track(sheet, times - np.nanmin(times), scenario.origin)
    _refuse_days(sheet, rows)
    if any(_minds_attitude(scenario, sheet, index) for index in range(len(scenario.sensors))):
        check_attitude(sheet, rows)
    heights, track = scenario.heights, one_for_each_time(rows)
    if "height" in sheet.values or "z" not in sheet.values:
        heights = replace(heights, ground=0.0)
    zs = track["z"][np.isfinite(track["z"])]
    usual = float(np.median(zs)) if heights.ground != 0.0 and len(zs) else heights.flight_z
    rows["z"][np.isnan(rows["z"])] = usual
    return _log(scenario, sheet, rows, track, origin, heights)


def log_of_sheet_and_track(
    scenario: Scenario, sheet: Sheet, track: Array, origin: LocalFrame, time_offset: float
) -> Log:
    """Return the log of a sheet of readings, and of VIEWPOINTs whose times count from 1970."""
    times, (first, last) = _times(sheet) + time_offset, track["time"][[0, -1]]
    if sheet.time_form == "clock":
        times += DAY * round((first - np.nanmin(times)) / DAY)
    if not ((times >= first) & (times <= last)).any():
        raise sheet.refuse(
            np.isfinite(times),
            f"the readings run from {_span(np.nanmin(times), np.nanmax(times))} and the track from "
            f"{_span(first, last)}; give --time-offset, the seconds to add to the readings' times",
        )
    track = track.copy()
    track["time"] -= first
    rows = viewpoints_at(track, times - first)
    return _log(scenario, sheet, rows, track, origin, scenario.heights)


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
        raise sheet.refuse(None, "no row below this header has a time")
    return sheet.values["time"]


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
    return given and bool(sensor.kind.needs_heading(sensor.keys) or sensor.field_of_view)


def _log(
    scenario: Scenario,
    sheet: Sheet,
    rows: Array,
    track: Array,
    origin: LocalFrame | None,
    heights: Heights,
) -> Log:
    for name in ("bank", "pitch"):
        rows[name] = np.nan_to_num(rows[name])
    parts = [
        _readings(scenario, sheet, rows, track, index) for index in range(len(scenario.sensors))
    ]
    readings, sources = (np.concatenate(column) for column in zip(*parts, strict=True))
    if not len(readings):
        names = [name for i in range(len(parts)) for name in reading_columns(scenario, i)]
        if set(names) & set(sheet.values):
            raise sheet.refuse(None, "no row below this header has a reading")
        raise sheet.lacks(f"the readings, {' or '.join(names)},", names[0])
    whole = complete(readings)
    if not whole.all():
        _report_unplaced(sheet, readings[~whole], sources[~whole], fatal=not whole.any())
    labels, targets = _targets(scenario, sheet, sources[whole])
    places = np.column_stack([track["x"], track["y"]])
    has_heading = bool(np.isfinite(rows["heading"][sources[whole]]).all())
    return Log(
        readings[whole],
        targets,
        labels,
        places[np.isfinite(track["x"])],
        origin,
        heights,
        has_heading,
    )


def _readings(
    scenario: Scenario, sheet: Sheet, rows: Array, track: Array, index: int
) -> tuple[Array, Array]:
    """Return one sensor's READINGs and their rows. What the sensor has no need of is zero."""
    sensor = scenario.sensors[index]
    names = reading_columns(scenario, index)
    empty = np.full(len(rows), math.nan)
    kind, values = sensor.kind, np.column_stack([sheet.values.get(name, empty) for name in names])
    if lacking := [name for name in names if name not in sheet.values][
        : len(set(names) & set(sheet.values))
    ]:
        raise sheet.lacks(lacking[0], lacking[0])
    rows, needs_heading = rows.copy(), np.full(len(rows), kind.needs_heading(sensor.keys))
    if (compass := sheet.values.get(compass_column(scenario, index) or "")) is not None:
        by_compass = np.isfinite(compass) & np.isnan(values[:, 0] + rows["heading"])
        values[by_compass, 0] = (np.radians(90.0 - compass) - np.nan_to_num(rows["heading"]))[
            by_compass
        ]
        values[by_compass] = (values[by_compass] + math.pi) % math.tau - math.pi
        needs_heading &= ~by_compass
        if by_compass.any():  # such a bearing does not turn with the aircraft
            track = track.copy()
            track["heading"] = 0.0
    taken = np.isfinite(values).all(axis=1) & (values.any(axis=1) | (not kind.unit_vector))
    if (needs_heading & taken).any() and np.isnan(rows["heading"]).all():
        other = f" (or give {compass_column(scenario, index)})" if kind.period else ""
        raise sheet.lacks(f"the heading, which {sensor.label} needs{other},", "heading")
    rows["heading"][np.isnan(rows["heading"]) & ~needs_heading] = 0.0
    if not kind.needs_velocity:
        rows["speed_east"] = rows["speed_north"] = rows["climb"] = 0.0
    sources = np.flatnonzero(taken)
    checked = checked_values(sensor.kind, values[sources])
    readings = readings_from(rows[sources], index, checked)
    place_on(track, readings, scenario)
    return readings, sources


def _report_unplaced(sheet: Sheet, readings: Array, sources: Array, fatal: bool) -> None:
    first, marks = readings[sources.argmin()], np.arange(len(sheet.lines)) == sources.min()
    needs = {"time": "time", "x": "position", "y": "position", "heading": "heading"}
    lack = next(
        (what for name, what in needs.items() if np.isnan(first[name])), "velocity (vx, vy)"
    )
    error = sheet.refuse(
        marks, f"this reading has no {lack}, in its row or within {LONGEST_GAP:g} s"
    )
    if fatal:
        raise error
    logger.warning("%s; %d like it left out", error, len(readings))


def _targets(scenario: Scenario, sheet: Sheet, sources: Array) -> tuple[list[str], Array]:
    codes = sheet.values.get("target", np.full(len(sheet.lines), math.nan))[sources]
    used = np.unique(codes[np.isfinite(codes)]).astype(int)
    if not len(used):
        if scenario.prior.targets > 1:
            raise sheet.lacks("the target, of which the scenario has several,", "target")
        return [scenario.target_name(0)], np.zeros(len(sources), int)
    if len(used) > 1 and np.isnan(codes).any():
        unlabelled = np.isin(np.arange(len(sheet.lines)), sources[np.isnan(codes)])
        raise sheet.refuse(unlabelled, "target: is empty, and the log has several")
    return [sheet.labels[code] for code in used], np.searchsorted(used, np.nan_to_num(codes))
