"""The parts of an elevation model, and the maps, that a recording keeps. See docs/formats.md."""

import io
import math
import zipfile
import zlib
from pathlib import Path

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.chance_map import ChanceMap
from fim_planner.model.relief import Raster, Relief
from fim_planner.numerics.arrays import Array

EXCERPTS, KEPT_MAPS = "terrain_*.npz", "map_*.npz"


def excerpt_of(relief: Relief) -> tuple[str, bytes]:
    """Return a file's name and content, which are the same for the same ground."""
    return _archive(EXCERPTS, relief.ground, ground=relief.ground.values, tops=relief.tops.values)


def kept_map(chances: ChanceMap) -> tuple[str, bytes]:
    return _archive(KEPT_MAPS, chances.raster, chances=chances.raster.values)


def read_kept_map(path: Path) -> ChanceMap:
    try:
        with np.load(path, allow_pickle=False) as archive:
            west, south, cell = map(float, archive["grid"])
            values = np.array(archive["chances"], np.float32, order="C")
        if not (
            values.ndim == 2 and values.min() >= 0.0 and abs(values.sum(dtype=float) - 1) < 1e-3
        ):
            raise ValueError("its chances do not sum to one")
        if not (math.isfinite(west + south + cell) and cell > 0.0):
            raise ValueError("its grid is not finite")
    except Exception as error:
        raise InputError(f"{path.name} is not a recorded map, or is damaged ({error})") from error
    return ChanceMap(Raster(values, west, south, cell))


def _archive(pattern: str, grid: Raster, **layers: Array) -> tuple[str, bytes]:
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, array in (layers | {"grid": np.array(grid[1:])}).items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, array)
    return pattern.replace("*", f"{zlib.crc32(data.getvalue()):08x}"), data.getvalue()


def read_excerpt(path: Path, bounds: Array) -> Relief:
    """Return that which is named, unless one beside it has more of the bounds (2, 2)."""

    def overlap(relief: Relief) -> float:
        sides = np.minimum(relief.bounds[1], bounds[1]) - np.maximum(relief.bounds[0], bounds[0])
        return float(sides.clip(0.0).prod())

    return max(map(_read, [path, *sorted(set(path.parent.glob(EXCERPTS)) - {path})]), key=overlap)


def _read(path: Path) -> Relief:
    try:
        with np.load(path, allow_pickle=False) as archive:
            west, south, cell = map(float, archive["grid"])
            ground, tops = (np.array(archive[k], np.float32, order="C") for k in ("ground", "tops"))
        # Kernels index the values unchecked.
        if ground.ndim != 2 or ground.shape != tops.shape or min(ground.shape) < 2:
            raise ValueError("its layers differ")
        if not (np.isfinite(ground).all() and (tops >= ground).all() and np.isfinite(tops).any()):
            raise ValueError("an elevation is not finite")
        if not (math.isfinite(west + south + cell) and cell > 0.0):
            raise ValueError("its grid is not finite")
    # Damage can surface as almost any error of zipfile or NumPy.
    except Exception as error:
        raise InputError(f"{path.name} is not recorded terrain, or is damaged ({error})") from error
    return Relief(Raster(ground, west, south, cell), Raster(tops, west, south, cell))
