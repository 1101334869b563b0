"""Over terrain, turn whatever heights a log has into elevations."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from fim_planner.errors import InputError, LogError
from fim_planner.model.heights import Heights
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.ground.fitting import fitted
from fim_planner.scenario.problem import Scenario

HEIGHT_COLUMNS = "height", "elevation", "z"
"""Above the ground below, the sea, and home. Of several, the first counts."""
_ON_THE_GROUND = 3.0  # metres from home's height
_UNDERGROUND = 4.0  # times the model's error
_MOST_UNKNOWN = 0.1  # of the track


def height_column(names: Collection[str]) -> str:
    return next((name for name in HEIGHT_COLUMNS if name in names), "")


def heights_along(path: Path, scenario: Scenario, track: Array) -> Heights:
    """Return the scenario's heights, with terrain that takes in a track of VIEWPOINTs."""
    places = _places(track)
    if scenario.terrain is None or not len(places):
        return scenario.heights
    try:
        corners = np.percentile(places, [1, 99], axis=0)  # a stray position must not widen it
        heights = fitted(replace(scenario, airspace=None), None, others=corners).heights
    except InputError as error:
        raise LogError(f"{path}: {error}") from error
    assert heights.terrain is not None
    if (unknown := np.mean(~heights.terrain.relief.knows(places))) > _MOST_UNKNOWN:
        raise LogError(
            f"{path}: the elevation model has no ground under {unknown:.0%} of the track"
        )
    return heights


def elevations_of(path: Path, heights: Heights, rows: Array, column: str) -> Array:
    """Return those of VIEWPOINTs whose z is from one of the HEIGHT_COLUMNS, or from none."""
    assert heights.terrain is not None, "flat ground has no elevations"
    ground = heights.ground_at(np.nan_to_num(rows["x"]), np.nan_to_num(rows["y"]))
    if column in ("", "height"):
        return ground + np.where(np.isnan(rows["z"]), heights.altitude, rows["z"])
    known = np.flatnonzero(np.isfinite(rows["time"] + rows["x"] + rows["y"] + rows["z"]))
    if not len(known):
        return ground + heights.altitude
    datum = 0.0
    if column == "z":
        first = known[rows["time"][known].argmin()]
        if heights.terrain.home is None and abs(rows["z"][first]) > _ON_THE_GROUND:
            raise LogError(
                f"{path}: its z counts from home, and it does not begin there; state the terrain's "
                "'home', or if it is above the sea give --column elevation=HEADER"
            )
        datum = heights.datum if heights.terrain.home else ground[first] - rows["z"][first]
    depth = np.median(ground[known] - datum - rows["z"][known])
    if depth > _UNDERGROUND * heights.terrain.error:
        raise LogError(
            f"{path}: its {column} puts the receiver {depth:.0f} m under the ground; 'elevation' "
            "is above the sea, 'z' above home, and 'height' above the ground below"
        )
    return rows["z"] + datum


def _places(track: Array) -> Array:
    places = np.column_stack([track["x"], track["y"]])
    return places[np.isfinite(places).all(axis=1)]
