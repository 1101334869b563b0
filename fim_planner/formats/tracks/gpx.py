"""The track in a GPX file. It has no heading."""

import math
from pathlib import Path

import numpy as np

from fim_planner.errors import InputError, LogError
from fim_planner.files import decoded, parsed_xml
from fim_planner.formats.logs.log import read_whole
from fim_planner.formats.logs.numbers import CellError
from fim_planner.formats.logs.times import TimeColumn
from fim_planner.formats.tracks.samples import positions
from fim_planner.numerics.arrays import Array

MAX_GPX_BYTES, MAX_GPX_TAGS = 2**27, 5_000_000
_UNTIMED = "has no track point with a time"


def read_gpx(path: Path) -> Array:
    text, times = decoded(read_whole(path, limit=MAX_GPX_BYTES)), TimeColumn()
    try:
        if text.count("<") > MAX_GPX_TAGS:
            raise InputError(f"has more tags than the limit of {MAX_GPX_TAGS:,}")
        if "trkpt" not in text or "time>" not in text:
            raise InputError(_UNTIMED)
        points = parsed_xml(text).findall(".//{*}trkpt")
        for point in points:
            times.add(point.findtext("{*}time") or "")
        if "date" not in times.form:
            raise InputError(_UNTIMED)
        seconds = times.seconds(None, True)
        numbers = [(one.get("lat"), one.get("lon"), one.findtext("{*}ele")) for one in points]
        latitudes, longitudes, zs = np.array(
            [[float(n or math.nan) for n in row] for row in numbers]
        ).T
    except (InputError, CellError, ValueError) as error:
        raise LogError(f"{path}: {error}") from None
    # Its heights are above the sea, and a track begins at home.
    return positions(seconds, latitudes, longitudes, zs - zs[np.isfinite(zs).argmax()])
