"""The receiver's own columns of a CSV log: where it was, and how it was turned."""

import math

import numpy as np

from fim_planner.estimation.inputs.track import viewpoints_at
from fim_planner.formats.logs.elevations import HEIGHT_COLUMNS, height_column
from fim_planner.formats.logs.log import frame_for
from fim_planner.formats.logs.sheet import Sheet
from fim_planner.model.aircraft import MAX_SPEED
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint
from fim_planner.numerics.arrays import Array

_SPACING = 0.4  # seconds; over less, rounded positions give rough velocities
_FIELDS = {"speed_east": "vx", "speed_north": "vy", "climb": "vz", "bank": "bank", "pitch": "pitch"}
POSE_LIMITS = {"latitude": 90.0, "longitude": 360.0, "x": MAX_DISTANCE, "y": MAX_DISTANCE}
POSE_LIMITS |= dict.fromkeys(HEIGHT_COLUMNS, 1e5) | dict.fromkeys(["vx", "vy", "vz"], MAX_SPEED)
_UNDER_WAY = 2.0  # m/s


def read_track(
    sheet: Sheet, times: Array, origin: LocalFrame | None
) -> tuple[Array, LocalFrame | None]:
    """Return a VIEWPOINT for each row, with NaN for what neither it nor its neighbours tell."""
    values, own = sheet.values, np.full(len(times), math.nan, VIEWPOINT)
    places, origin = _places(sheet, times, origin)
    own["time"], (own["x"], own["y"]) = times, places.T
    own["z"] = values.get(height_column(values), math.nan)
    compass = np.radians(90.0 - values.get("compass_heading", math.nan))
    own["heading"] = values.get("heading", compass)
    for field, name in _FIELDS.items():
        own[field] = values.get(name, math.nan)
    rows = viewpoints_at(one_for_each_time(own), times, _SPACING)
    for field in Viewpoint._fields:
        rows[field] = np.where(np.isnan(own[field]), rows[field], own[field])
    return rows, origin


def one_for_each_time(viewpoints: Array) -> Array:
    """Return a track whose times rise, pooling the cells of rows that share a time."""
    timed = viewpoints[np.isfinite(viewpoints["time"])]
    times, groups = np.unique(timed["time"], return_inverse=True)
    track = np.full(len(times), math.nan, VIEWPOINT)
    for field in Viewpoint._fields:
        # The largest is as good as any, and does not depend on the order of the rows.
        np.fmax.at(track[field], groups, timed[field])
    return track


def _places(
    sheet: Sheet, times: Array, origin: LocalFrame | None
) -> tuple[Array, LocalFrame | None]:
    values = sheet.values
    local, degrees = (
        np.column_stack([values[a], values[b]]) if a in values and b in values else None
        for a, b in (("x", "y"), ("latitude", "longitude"))
    )
    if degrees is not None:
        degrees[degrees[:, 1] > 180.0, 1] -= 360.0
        # A receiver with no fix reports zeros.
        fixed = np.flatnonzero(np.isfinite(degrees.sum(axis=1) + times) & degrees.any(axis=1))
    if degrees is None or not len(fixed):
        if local is None:
            raise sheet.lacks("the position: x and y, or latitude and longitude,", "latitude")
        return local, origin
    if local is not None and origin is None:
        return local, _frame_of(local[fixed], degrees[fixed])
    origin = frame_for(sheet.path, origin, degrees[fixed[times[fixed].argmin()]])
    places = np.full_like(degrees, math.nan)
    places[fixed] = origin.all_to_local(degrees[fixed])
    return places, origin


def _frame_of(local: Array, degrees: Array) -> LocalFrame | None:
    """Return the origin that rows with both kinds of position imply, if they agree on one."""
    both = np.isfinite(local.sum(axis=1))
    if not both.any():
        return None
    local, degrees = local[both], degrees[both]
    frame = LocalFrame.through(*degrees[0], *local[0])
    misses = np.linalg.norm(frame.all_to_local(degrees) - local, axis=1)
    return (
        frame if np.all(misses <= 2.0 + 0.01 * np.linalg.norm(local - local[0], axis=1)) else None
    )


def check_attitude(sheet: Sheet, rows: Array) -> None:
    """Refuse angles in degrees, and a heading that follows the track only as a compass's would."""
    for name in {"bank", "pitch"} & set(sheet.values):
        if (steep := np.abs(sheet.values[name]) > 1.01 * math.pi).any():
            raise sheet.refuse(steep, f"{name}: can only be in degrees; give --column {name}:deg")
    if "heading" not in sheet.values:
        return
    headings = rows["heading"]
    moving = (np.hypot(rows["speed_east"], rows["speed_north"]) > _UNDER_WAY) & np.isfinite(
        headings
    )
    courses = np.arctan2(rows["speed_north"], rows["speed_east"])[moving]

    def agreement(angles: Array) -> float:
        return float(np.cos(angles[moving] - courses).mean()) if moving.sum() >= 5 else 0.0

    if agreement(headings) > 0.8:
        return
    large = np.abs(headings) > 1.01 * math.tau
    turning = moving.any() and abs(np.exp(1j * courses).mean()) < 0.9
    compass = math.pi / 2 - (np.radians(headings) if large.any() else headings)
    if (large.any() or turning) and agreement(compass) > 0.8:
        unit = "" if large.any() or sheet.units["heading"] else ":rad"
        raise sheet.refuse(
            moving,
            "heading: runs clockwise from north, and must run counter-clockwise from east; "
            f"give --column compass_heading=heading{unit}",
        )
    if large.any():
        raise sheet.refuse(
            large,
            "heading: can only be in degrees; give --column heading:deg if it runs counter-"
            "clockwise from east, or --column compass_heading=heading if clockwise from north",
        )
