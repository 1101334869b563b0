"""An elevation model on disk, of whatever kind, from which windows are read."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.relief import Relief
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.ground.excerpts import read_excerpt
from fim_planner.scenario.ground.grid_text import is_ascii_grid
from fim_planner.scenario.ground.samples import relief_of
from fim_planner.scenario.ground.voids import without_placeholders

MOST_CELLS = 1024
"""On a side of a window. A larger one gets larger cells."""
_TILES = ".hgt", ".hgt.zip", ".tif", ".tiff"


@dataclass(frozen=True)
class ModelFile:
    path: Path
    origin: LocalFrame | None
    finest: float
    """The smallest cell that is worth having, in metres."""
    unit: float | None = None
    sea_level: float | None = None
    voids_are_sea: bool = False

    def read(self, bounds: Array) -> Relief:
        """Return the ground within bounds (2, 2), or raise InputError."""
        try:
            return self._read(bounds, max(self.finest, np.ptp(bounds, axis=0).max() / MOST_CELLS))
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror or error}") from error
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error

    def _read(self, bounds: Array, finest: float) -> Relief:
        path, sea_level = self.path, self.sea_level
        if path.suffix == ".npz":
            return read_excerpt(path, bounds)
        # Importing rasterio is slow, and most scenarios have no raster.
        from fim_planner.scenario.ground.local_grids import read_local_grid
        from fim_planner.scenario.ground.rasters import read_rasters

        if is_in_own_metres(path):
            samples = read_local_grid(path, bounds, finest).scaled(self.unit or 1.0)
            samples = without_placeholders(samples, path.name)
            # Its heights need not count from the sea, any more than its x and y from Greenwich.
            usual = 0.0 if self.voids_are_sea else -math.inf
            return relief_of(samples, usual if sea_level is None else sea_level, self.voids_are_sea)
        origin = required_origin(self.origin)
        samples = read_rasters(tiles_at(path), origin, bounds, math.ceil(finest), self.unit)
        return relief_of(samples, sea_level or 0.0, self.voids_are_sea)


def is_in_own_metres(path: Path) -> bool:
    """Raises InputError for an empty file, which is of no kind at all."""
    if path.is_file() and not path.stat().st_size:
        raise InputError("the file is empty")
    is_projected = any(path.with_suffix(suffix).exists() for suffix in (".prj", ".PRJ"))
    return not path.is_dir() and is_ascii_grid(path) and not is_projected


def required_origin(origin: LocalFrame | None) -> LocalFrame:
    if origin is None:
        raise InputError("a file that is tied to the Earth needs 'origin: [latitude, longitude]'")
    return origin


def tiles_at(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    tiles = sorted(one for one in path.iterdir() if one.name.lower().endswith(_TILES))
    if not tiles:
        raise InputError(f"it has no file that ends in {', '.join(_TILES)}")
    return tiles
