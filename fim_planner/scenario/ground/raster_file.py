"""Open a user's raster with GDAL, which must not follow it to other files or to the network.

Some formats, such as VRT, name other datasets. GDAL also opens the overviews and masks beside a
file, in any format. So it gets one fixed driver, and a private folder with only what is needed.
"""

import math
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import rasterio
from pyproj.exceptions import ProjError
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError, RasterioIOError

from fim_planner.errors import InputError
from fim_planner.files import decoded, read_at_most
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.ground.grid_text import is_ascii_grid, write_checked_copy

_CACHE_MEGABYTES = 64
_LARGEST_TILE = 2 * 7201**2  # bytes, at half an arc second
_LARGEST_METADATA = 2**26  # bytes
_USUAL_VOIDS = -9999.0, -32768.0


@contextmanager
def opened(path: Path, *, is_projected: bool = True) -> Iterator[Any]:
    """Yield a rasterio dataset. GDAL's errors within the block become InputError."""
    # Left to choose, GDAL reads an ASCII grid of whole numbers as integers, and its "nan" as 0.
    precision = "Float32" if is_projected else "Float64"
    settings = rasterio.Env(GDAL_CACHEMAX=_CACHE_MEGABYTES, AAIGRID_DATATYPE=precision)
    try:
        with TemporaryDirectory() as folder, settings, _dataset(path, Path(folder)) as file:
            if file.tags(ns="OVERVIEWS"):
                raise InputError("it names another file for its overviews; save it without them")
            if file.count >= 3 or "complex" in file.dtypes[0]:
                raise InputError("it is a picture, and not elevations or probabilities")
            if is_projected and not file.crs:
                raise InputError("it has no projection that can be read")
            if is_projected and file.transform.is_identity:
                raise InputError("it has a projection, but no position in it")
            if not np.isfinite(file.transform[:6]).all() or file.transform.is_degenerate:
                raise InputError("its corner or its cell size is not a usable number")
            yield file
    except (RasterioError, RasterioIOError, CRSError, ProjError) as error:
        raise InputError(str(error.__cause__ or error)) from error


def values_of(file: Any, window: Any = None) -> Array:
    """Return the first band in rows from the top, scaled as the file says, with NaN for a void."""
    values = file.read(1, window=window, masked=True).astype(float).filled(math.nan)
    is_void = np.isin(values, _USUAL_VOIDS)
    if file.nodata is not None:
        # A header and its rows may round the same large number differently.
        is_void |= np.isclose(values, file.nodata, 2e-6, 0.0)
    return np.asarray(np.where(is_void, math.nan, values * file.scales[0] + file.offsets[0]))


def _dataset(path: Path, folder: Path) -> Any:
    name, private = path.name.lower(), folder / path.name
    if is_ascii_grid(path):
        driver = "AAIGrid"
        write_checked_copy(path, private)
    elif name.endswith(".zip"):
        # The driver takes a tile's position from the first seven letters of its name.
        driver, private = "SRTMHGT", folder / f"{path.name[:7]}.hgt"
        private.write_bytes(_unzipped_tile(path))
    else:
        driver = "SRTMHGT" if name.endswith(".hgt") else "GTiff"
        private.symlink_to(path.absolute())
    if path.with_name(f"{path.name}.msk").exists():
        raise InputError("its voids are in a separate .msk file; save it with a NODATA value")
    for sidecar in _metadata_beside(path):
        text = decoded(read_at_most(sidecar, _LARGEST_METADATA))
        (folder / sidecar.name).write_text(text, encoding="utf-8")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            return rasterio.open(private, driver=driver)
    except RasterioIOError as error:
        reason = str(error).replace(f"{folder}/", "")
        raise InputError(
            f"it is not a readable GeoTIFF, SRTM tile or ESRI ASCII grid ({reason})"
        ) from error


def _metadata_beside(path: Path) -> set[Path]:
    """Return the files beside a raster that give its projection, position or NODATA value."""
    endings = [(path.stem, end) for end in (".prj", ".tfw", ".tifw", ".tiffw", ".wld")]
    endings.append((path.name, ".aux.xml"))
    names = {stem + cased for stem, end in endings for cased in (end, end.upper())} - {path.name}
    return {path.with_name(name) for name in names if path.with_name(name).is_file()}


def _unzipped_tile(path: Path) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            tiles = [one for one in archive.infolist() if one.filename.lower().endswith(".hgt")]
            if not tiles or tiles[0].file_size > _LARGEST_TILE:
                raise InputError("it holds no SRTM tile; unzip it, and name the raster itself")
            with archive.open(tiles[0]) as tile:
                return tile.read(_LARGEST_TILE)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"it cannot be unzipped: {error}") from error
