"""A log, whatever file it came from."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fim_planner.errors import LogError
from fim_planner.estimation.inputs.track import viewpoints_at
from fim_planner.formats.logs.ledger import Ledger
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.heights import Heights
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array

MAX_BYTES = 2**30
MAX_ROWS = 5_000_000
MAX_LABELS = 10_000
MAX_COLUMNS = 5_000
MAX_LINE = 2**20  # characters
MAX_FAULTS_AT_START = 100_000  # rows, before the first that can be read

logger = logging.getLogger(__name__)


class Track(NamedTuple):
    """The receiver's poses, from a file of their own."""

    viewpoints: Array
    """VIEWPOINTs whose times rise, and count from 1970. What the file does not give is NaN."""
    origin: LocalFrame | None
    position_sigmas: Array
    """For each viewpoint, the σ of x and of y in metres, or zero if it is unknown."""


@dataclass(frozen=True, eq=False)
class Log:
    readings: Array
    """READINGs, whose times count from the start of the log."""
    targets: Array
    """For each reading, an index into `labels`."""
    labels: list[str]
    track: Array
    """(n, 2): x and y, in the order of time."""
    origin: LocalFrame | None
    heights: Heights
    """What the readings' z counts from."""
    has_heading: bool = True
    numbered: bool = False
    """Whether the labels are those of the scenario's targets, in their order."""
    ledger: Ledger | None = None
    lines: Array | None = None
    """For each reading of a log of text, its line."""
    viewpoints: Array | None = None
    """The whole track, as VIEWPOINTs in the order of time, with the readings' clock and z."""
    listened: bool = False
    """Whether the sensors listened all along `viewpoints`, so that missed detections count.

    The viewpoints then have no NaN, and there may be no readings. They may begin before time zero,
    and have gaps where the pose is unknown. Without `has_heading`, an unknown heading is zero.
    """

    def by_target(self) -> list[Array]:
        """Return the indices of each label's readings in the order of time, with no repeats."""
        readings = self.readings
        keys = (
            *readings["value"].T,
            readings["y"],
            readings["x"],
            readings["sensor"],
            readings["time"],
        )
        order = np.lexsort((*keys, self.targets))
        fresh = np.zeros(len(order), bool)
        fresh[:1] = True
        for key in (*keys, self.targets):
            fresh[1:] |= np.diff(key[order]) != 0
        order = order[fresh]
        cuts = np.searchsorted(self.targets[order], np.arange(1, len(self.labels)))
        return np.split(order, cuts)


def complete(readings: Array) -> Array:
    """Return whether each READING has the whole of its viewpoint."""
    return np.isfinite(sum(readings[name] for name in Viewpoint._fields))


def whole_viewpoints(track: Array, needs_heading: bool) -> Array:
    """Return a VIEWPOINT with no NaN at each of a track's positions, where its pose is known.

    A track may give its attitude at other times than its position, and need not give a velocity.
    """
    viewpoints = viewpoints_at(track, track["time"][np.isfinite(track["x"] + track["y"])])
    optional = ["speed_east", "speed_north", "bank", "pitch"]
    for name in optional if needs_heading else [*optional, "heading"]:
        viewpoints[name] = np.nan_to_num(viewpoints[name])
    return viewpoints[complete(viewpoints)]


def read_whole(path: Path, only: int | None = None, limit: int = MAX_BYTES) -> bytes:
    """Return a file's bytes, or `only` its first few. Raises LogError."""
    try:
        if (size := path.stat().st_size) <= limit:
            with path.open("rb") as file:
                data = file.read(only or size or limit + 1)  # a pipe has no size
            if len(data) <= limit:
                return data
    except OSError as error:
        raise LogError(f"{path}: cannot be read: {error.strerror}") from error
    raise LogError(f"{path}: is larger than the limit of {limit // 2**20} MiB")


def frame_for(path: Path, stated: LocalFrame | None, first_place: Array) -> LocalFrame:
    """Return the scenario's origin, or else one at a log's first latitude and longitude."""
    if stated is not None:
        return stated
    frame = LocalFrame(*first_place.tolist())
    logger.warning(
        "%s: the scenario has no origin, so its x = y = 0 is taken to be the first position, "
        "%.7f, %.7f",
        path,
        frame.latitude,
        frame.longitude,
    )
    return frame
