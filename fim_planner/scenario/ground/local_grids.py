"""ESRI ASCII grids with no projection, which are in the scenario's own metres."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.windows import Window

from fim_planner.errors import InputError
from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.ground.raster_file import opened, values_of
from fim_planner.scenario.ground.samples import Samples, require_size

_LEAST_CELL = 0.05  # metres; a smaller one is in degrees


def read_local_grid(path: Path, bounds: Array, finest: float) -> Samples:
    """Return the grid's part within bounds (2, 2). Cells finer than `finest` are pooled."""
    with opened(path, is_projected=False) as file:
        (corner, cell), shape = _corner_and_cell(file), np.array([file.width, file.height])
        pool = max(math.ceil(finest / cell - 1e-6), 1)
        low = np.floor((bounds[0] - corner) / cell).clip(0, shape).astype(int)
        high = (np.ceil((bounds[1] - corner) / cell) + 1).clip(0, shape).astype(int)
        nx, ny = ((high - low) // pool).tolist()
        if min(nx, ny) < 2:
            (west, south), (east, north) = corner, corner + cell * (shape - 1)
            raise InputError(
                f"it covers x {west:.0f} to {east:.0f} and y {south:.0f} to {north:.0f}, and not "
                "the scenario's area; a grid in another projection needs its .prj file beside it"
            )
        means, peaks, troughs = np.empty((3, nx, ny))
        for j in reversed(range(ny)):
            top = file.height - low[1] - pool * (j + 1)
            blocks = values_of(file, Window(low[0], top, pool * nx, pool)).reshape(pool, nx, pool)
            peaks[:, j], troughs[:, j] = blocks.max(axis=(0, 2)), blocks.min(axis=(0, 2))
            with np.errstate(over="ignore", invalid="ignore"):
                means[:, j] = blocks.mean(axis=2)[::-1].mean(axis=0)
    west, south = (corner + cell * (low + (pool - 1) / 2)).tolist()
    return Samples(Raster(means, west, south, cell * pool), peaks, troughs)


def read_whole_local_grid(path: Path, most_cells: int, checked: Callable[[Array], Array]) -> Raster:
    """Return the whole grid. `checked` takes its values in rows from the top."""
    with opened(path, is_projected=False) as file:
        require_size((file.width, file.height), most_cells)
        corner, cell = _corner_and_cell(file)
        west, south = corner.tolist()
        return Raster(checked(values_of(file))[::-1].T, west, south, cell)


def _corner_and_cell(file: Any) -> tuple[Array, float]:
    """Return the middle of the south-west cell, and the size of a cell."""
    cell, _, west, _, step, north = file.transform[:6]
    if cell < _LEAST_CELL:
        raise InputError("its cells can only be in degrees, so it needs its .prj file beside it")
    if cell != -step:
        raise InputError("its cells are not square, so it needs its .prj file beside it")
    # Rounding gives back the header's own numbers, which GDAL has moved to the north-west corner.
    return np.round([west + cell / 2, north - cell * (file.height - 0.5)], 8), cell
