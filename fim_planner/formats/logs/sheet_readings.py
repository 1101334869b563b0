"""One sensor's columns of a log of text, as readings."""

import math

import numpy as np

from fim_planner.estimation.estimator import checked_values
from fim_planner.estimation.inputs.delays import place_on
from fim_planner.estimation.inputs.readings import readings_from
from fim_planner.formats.logs.columns import compass_column, pixel_columns, reading_columns, stem_of
from fim_planner.formats.logs.sheet import Sheet
from fim_planner.model.aircraft import MAX_SPEED
from fim_planner.numerics.arrays import Array
from fim_planner.receivers.confidence import Confidence
from fim_planner.scenario.problem import Scenario


def readings_of(
    scenario: Scenario, sheet: Sheet, rows: Array, track: Array, index: int
) -> tuple[Array, Array]:
    """Return READINGs and their rows. What is unknown, and the sensor can do without, is zero."""
    sensor, rows = scenario.sensors[index], rows.copy()
    kind, values = sensor.kind, _stacked(sheet, reading_columns(scenario, index))
    needs_heading = np.full(len(rows), kind.needs_heading(sensor.keys))
    if (compass := sheet.values.get(compass_column(scenario, index) or "")) is not None:
        by_compass = np.isfinite(compass) & np.isnan(values[:, 0] + rows["heading"])
        from_nose = np.radians(90.0 - compass) - np.nan_to_num(rows["heading"])
        values[by_compass, 0] = (from_nose[by_compass] + math.pi) % math.tau - math.pi
        needs_heading &= ~by_compass
        if by_compass.any():  # such a bearing does not turn with the aircraft
            track = track.copy()
            track["heading"] = 0.0
    if sensor.source and (camera := sensor.source.camera):
        pixels = _stacked(sheet, pixel_columns(scenario, index))
        by_pixel = np.isfinite(pixels).all(axis=1)
        needs_heading |= by_pixel
        level = rows[by_pixel]
        level["heading"] = np.nan_to_num(level["heading"])  # such a reading is left out later
        values[by_pixel] = camera.sights(pixels[by_pixel], level)
    taken = np.isfinite(values).all(axis=1) & (values.any(axis=1) | (not kind.unit_vector))
    if (needs_heading & taken).any() and np.isnan(rows["heading"]).all():
        other = f" (or give {compass_column(scenario, index)})" if kind.period else ""
        raise sheet.lacks(f"the heading, which {sensor.label} needs{other},", "heading")
    rows["heading"][np.isnan(rows["heading"]) & ~needs_heading] = 0.0
    sources = np.flatnonzero(taken)
    readings = readings_from(rows[sources], index, checked_values(kind, values[sources]))
    readings["sigma"] = _sigmas(scenario, sheet, index, sources)
    place_on(track, readings, scenario)
    if not kind.needs_velocity:  # which then only shows what a late stamp would do
        speeds = np.hypot(readings["speed_east"], readings["speed_north"])
        known = (speeds <= MAX_SPEED) & readings["before"].any(axis=1)
        for name in ("speed_east", "speed_north", "climb"):
            readings[name][~known] = 0.0
    return readings, sources


def _stacked(sheet: Sheet, names: list[str]) -> Array:
    lacking = [name for name in names if name not in sheet.values]
    if 0 < len(lacking) < len(names):
        raise sheet.lacks(lacking[0], lacking[0])
    empty = np.full(len(sheet.lines), math.nan)
    return np.column_stack([sheet.values.get(name, empty) for name in names])


def _sigmas(scenario: Scenario, sheet: Sheet, index: int, sources: Array) -> Array:
    """Return each reading's own σ, or zero."""
    stem, noise = stem_of(scenario, index), scenario.sensors[index].noise
    sigmas, confidences, targets = (
        _stacked(sheet, [name])[sources, 0]
        for name in (f"{stem}_sigma", f"{stem}_confidence", "target")
    )
    histories: dict[float, Confidence] = {}
    for at in np.flatnonzero(np.isfinite(confidences) & ~(sigmas > 0.0)).tolist():
        history = histories.setdefault(np.nan_to_num(targets[at]), Confidence())
        sigmas[at] = noise * history.noise_factor(confidences[at])
    return np.where(sigmas > 0.0, sigmas, 0.0)
