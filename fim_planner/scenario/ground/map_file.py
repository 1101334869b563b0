"""A probability map on disk: any raster that terrain takes, or the copy that a recording keeps."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.chance_map import MOST_CELLS, ChanceMap
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.ground.excerpts import read_kept_map
from fim_planner.scenario.ground.model_file import is_in_own_metres, required_origin, tiles_at
from fim_planner.scenario.ground.voids import require_no_placeholder

logger = logging.getLogger(__name__)


def read_map(path: Path, origin: LocalFrame | None) -> ChanceMap:
    """Raises InputError, naming the file."""

    def checked(values: Array) -> Array:
        return _checked(values, path)

    try:
        if path.suffix == ".npz":
            return read_kept_map(path)
        # Importing rasterio is slow, and most scenarios have no raster.
        from fim_planner.scenario.ground.local_grids import read_whole_local_grid
        from fim_planner.scenario.ground.rasters import read_whole_rasters

        if is_in_own_metres(path):
            local = ChanceMap.of(*read_whole_local_grid(path, MOST_CELLS, checked))
            return replace(local, unprojected_file=str(path))
        origin = required_origin(origin)
        return ChanceMap.of(*read_whole_rasters(tiles_at(path), origin, MOST_CELLS, checked))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def map_of_percentages(raster: Raster) -> ChanceMap:
    """Take an occupancy grid's values, of which −1 is unknown."""
    if max(raster.values.shape) > MOST_CELLS:
        raise InputError(f"it has more than {MOST_CELLS} cells on a side")
    if not ((raster.values >= -1) & (raster.values <= 100)).all():
        raise InputError("its values must be from 0 to 100, or −1 where nothing is known")
    return ChanceMap.of(raster.values.clip(0), *raster[1:])


def _checked(picture: Array, path: Path) -> Array:
    """Take values as the file has them, in rows from the top, with NaN for a missing one."""
    for wrong, fault in ((picture < 0.0, "negative"), (np.isinf(picture), "infinite")):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(
                f"{wrong.sum()} cell(s) are {fault}, first {picture[row, column]:g} in row "
                f"{row + 1}, column {column + 1}; if that marks a missing value, declare it NODATA"
            )
    if (missing := np.isnan(picture)).all():
        raise InputError("every value is missing, so there is nowhere to search")
    require_no_placeholder(weights := np.where(missing, 0.0, picture))
    if missing.any():
        logger.warning("%s: %d missing cell(s) are given no chance", path, missing.sum())
    return weights
