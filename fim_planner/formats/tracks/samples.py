"""A track as a file states it, and from that as viewpoints."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from fim_planner.errors import LogError
from fim_planner.formats.logs.log import frame_for
from fim_planner.formats.logs.sheet_track import one_for_each_time
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.viewpoint import VIEWPOINT
from fim_planner.numerics.arrays import Array

MAX_DAMAGE = 2**20
"""Bytes of a binary log that belong to no message. Stepping over each one is slow."""


def too_damaged(path: Path, kind: str) -> LogError:
    return LogError(
        f"{path}: is not {kind}, or has more damage than the limit of {MAX_DAMAGE // 2**20} MiB"
    )


def positions(times: Any, latitudes: Any, longitudes: Any, zs: Any) -> Array:
    """Return VIEWPOINTs whose x and y are still degrees. A z is above home."""
    samples = np.full(len(times), math.nan, VIEWPOINT)
    samples["time"], samples["x"], samples["y"], samples["z"] = times, longitudes, latitudes, zs
    return samples


def attitudes(times: Any, rolls: Any, pitches: Any, yaws: Any) -> Array:
    """Return VIEWPOINTs for an autopilot's radians, whose axes are north, east and down."""
    samples = np.full(len(times), math.nan, VIEWPOINT)
    samples["time"], samples["pitch"] = times, pitches
    samples["bank"], samples["heading"] = np.negative(rolls), math.pi / 2 - np.asarray(yaws)
    return samples


def has_fix(samples: Array) -> Array:
    """A receiver with no fix reports zeros."""
    x, y = samples["x"], samples["y"]
    return np.asarray((np.abs(x) <= 180.0) & (np.abs(y) <= 90.0) & ((x != 0.0) | (y != 0.0)))


def track_of(path: Path, samples: Array, origin: LocalFrame | None) -> tuple[Array, LocalFrame]:
    """Return VIEWPOINTs in metres whose times rise, and their origin."""
    placed = has_fix(samples) & np.isfinite(samples["time"])
    if not placed.any():
        raise LogError(f"{path}: has no position with a time")
    places = np.column_stack([samples["y"], samples["x"]])[placed]
    origin = frame_for(path, origin, places[0])
    samples["x"][placed], samples["y"][placed] = origin.all_to_local(places).T
    return one_for_each_time(samples[placed | np.isnan(samples["x"])]), origin
