"""Rasters that are tied to the Earth. GDAL reads only the blocks that a window needs."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS, Transformer
from rasterio.enums import MaskFlags
from rasterio.warp import Resampling, reproject

from fim_planner.errors import InputError
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.relief import Raster
from fim_planner.model.units import UNITS
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.ground.raster_file import opened, values_of
from fim_planner.scenario.ground.samples import Samples, require_size
from fim_planner.scenario.ground.voids import without_placeholders

_TILE_NAME = re.compile(r"([ns])(\d\d)([ew])(\d{3})", re.IGNORECASE)
_RIM = 9  # places along each edge of a file, which bends in another projection
_FARTHEST = 1e6  # metres


def read_rasters(
    paths: Sequence[Path], origin: LocalFrame, bounds: Array, finest: float, unit: float | None
) -> Samples:
    """Return their part within bounds (2, 2). `unit` is in metres, or None to take the files'."""
    local = CRS(origin.projection)
    outline = np.stack(np.meshgrid(*np.linspace(bounds[0], bounds[1], 9).T), axis=-1).reshape(-1, 2)
    degrees, whole = origin.all_to_global(outline), None
    for path in (path for path in paths if _may_cover(path, degrees)):
        try:
            with opened(path) as file:
                if file.dtypes[0] in ("uint8", "int8"):
                    raise InputError("it is a picture, and not elevations")
                if pixel := _pixel_size(file, local, outline):
                    grid = whole.ground if whole else _blank(bounds, max(pixel, finest))
                    part = without_placeholders(_warped(file, local, grid, unit), path.name)
                    whole = _joined(whole, part)
        except InputError as error:
            raise InputError(f"{path.name}: {error}" if len(paths) > 1 else str(error)) from error
    if whole is None:
        latitude, longitude = degrees[len(degrees) // 2]
        raise InputError(
            f"it does not cover the scenario's area, at {latitude:.4f}, {longitude:.4f}"
        )
    return whole


def read_whole_rasters(
    paths: Sequence[Path], origin: LocalFrame, most_cells: int, checked: Callable[[Array], Array]
) -> Raster:
    """Return all of them, on cells of their own size. `checked` takes each file's own values."""
    local, parts, rims, sizes = CRS(origin.projection), [], [], []
    for path in paths:
        with opened(path) as file:
            require_size((file.width, file.height), most_cells)
            values = checked(values_of(file))
            parts.append((values, file.transform, file.crs))
            corners = _corners_of(file, local)
        if not np.abs(corners).max() < _FARTHEST:
            raise InputError("it lies over 1,000 km from the scenario's origin")
        rims.append(corners.reshape(-1, 2))
        steps = (np.diff(corners, axis=axis) for axis in (0, 1))
        pairs = zip(steps, values.shape, strict=True)
        sizes += [np.linalg.norm(s, axis=2).mean() * (_RIM - 1) / n for s, n in pairs]
    low, high = np.vstack(rims).min(axis=0), np.vstack(rims).max(axis=0)
    cell = float(max(min(sizes), (high - low).max() / (1.5 * most_cells)))
    nx, ny = np.ceil((high - low) / cell - 1e-3).astype(int)
    place = rasterio.Affine(cell, 0.0, low[0], 0.0, -cell, low[1] + ny * cell)
    whole = np.zeros((ny, nx))
    for values, transform, crs in parts:
        ends = {"src_transform": transform, "src_crs": crs, "dst_crs": local.to_wkt()}
        part = np.zeros_like(whole)
        reproject(values, part, dst_transform=place, resampling=Resampling.average, **ends)
        whole = np.maximum(whole, part)
    return Raster(whole[::-1].T, low[0] + cell / 2, low[1] + cell / 2, cell)


def _corners_of(file: Any, local: CRS) -> Array:
    """Return a lattice (rows, columns, 2) over a file, from edge to edge."""
    columns, rows = np.meshgrid(np.linspace(0, file.width, _RIM), np.linspace(0, file.height, _RIM))
    a, b, c, d, e, f = file.transform[:6]
    onto = Transformer.from_crs(file.crs.to_wkt(), local, always_xy=True)
    return np.dstack(onto.transform(a * columns + b * rows + c, d * columns + e * rows + f))


def _may_cover(path: Path, degrees: Array) -> bool:
    """An SRTM tile is named after its south-west corner, which spares opening it."""
    if ".hgt" not in path.name.lower() or not (name := _TILE_NAME.match(path.name.lower())):
        return True
    south, west = (int(name[i + 1]) * (-1 if name[i] in "sw" else 1) for i in (1, 3))
    gaps = (degrees - (south + 0.5, west + 0.5) + 180.0) % 360.0 - 180.0
    return bool((np.abs(gaps) < 0.7).all(axis=1).any())


def _pixel_size(file: Any, local: CRS, outline: Array) -> float:
    """Return it in metres, or zero if the file lies beside the outline."""
    places = Transformer.from_crs(local, file.crs.to_wkt(), always_xy=True).transform(*outline.T)
    a, b, c, d, e, f = (~file.transform)[:6]
    pixels = np.column_stack([*places, np.ones(len(outline))]) @ np.array([[a, d], [b, e], [c, f]])
    if not np.isfinite(pixels).all():
        return 0.0
    if (pixels.max(axis=0) < 0.0).any() or (pixels.min(axis=0) > file.shape[::-1]).any():
        return 0.0
    # The median leaves out a step across the antimeridian.
    steps = (np.linalg.norm(np.diff(points, axis=0), axis=1) for points in (outline, pixels))
    return float(np.ceil(np.median(np.divide(*steps))))


def _blank(bounds: Array, cell: float) -> Raster:
    low, high = np.floor(bounds[0] / cell), np.ceil(bounds[1] / cell)
    values = np.empty((high - low + 1).astype(int), np.float32)
    return Raster(values, float(cell * low[0]), float(cell * low[1]), float(cell))


def _warped(file: Any, local: CRS, grid: Raster, unit: float | None) -> Samples:
    (nx, ny), cell = grid.values.shape, grid.cell
    west, north = grid.west - cell / 2, grid.south + cell * (ny - 0.5)
    usual_void = {"int16": -32768, "uint16": 65535}.get(file.dtypes[0], -9999)
    voids = {"src_nodata": usual_void if file.nodata is None else file.nodata}
    # The warper ignores a file's own mask if it is given a NODATA value.
    if MaskFlags.per_dataset in (flags := file.mask_flag_enums[0]):
        voids = {"src_alpha": file.count} if MaskFlags.alpha in flags else {}

    def resampled(way: Resampling) -> Array:
        picture = np.full((ny, nx), math.nan, np.float32)
        reproject(
            rasterio.band(file, 1),
            picture,
            dst_transform=rasterio.Affine(cell, 0.0, west, 0.0, -cell, north),
            dst_crs=local.to_wkt(),
            dst_nodata=math.nan,
            resampling=way,
            **voids,
        )
        return picture[::-1].T

    ground, *extremes = map(resampled, (Resampling.bilinear, Resampling.max, Resampling.min))
    samples = Samples(grid._replace(values=ground), *extremes)
    return samples.scaled(file.scales[0], file.offsets[0]).scaled(unit or _unit_of(file))


def _unit_of(file: Any) -> float:
    axes, stated = CRS(file.crs.to_wkt()).axis_info, (file.units[0] or "").lower()
    if len(axes) > 2:
        return float(axes[2].unit_conversion_factor)
    if "foot" in stated or stated in UNITS["m"]:
        return UNITS["m"].get(stated, UNITS["m"]["ft"])
    if "foot" in axes[0].unit_name.lower():
        raise InputError("its map is in feet, and its heights may be; add 'unit: ft' or 'unit: m'")
    return 1.0


def _joined(whole: Samples | None, part: Samples) -> Samples:
    if whole is None:
        return part
    ground = whole.ground._replace(values=np.fmax(whole.ground.values, part.ground.values))
    return Samples(ground, np.fmax(whole.peaks, part.peaks), np.fmin(whole.troughs, part.troughs))
