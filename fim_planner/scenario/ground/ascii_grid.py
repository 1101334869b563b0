"""An ESRI ASCII grid in the scenario's own metres. Only the rows that are needed are parsed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

import numpy as np

from fim_planner.errors import InputError
from fim_planner.files import marked_encoding
from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.ground.samples import Samples, require_size

_KEYS = "ncols nrows xllcorner xllcenter yllcorner yllcenter cellsize nodata_value dx dy"
_LEAST_CELL = 0.05  # metres; a smaller one is in degrees


def is_ascii_grid(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(200)
    words = head.decode(marked_encoding(head) or "latin-1", "ignore").lstrip("\ufeff").split()
    return bool(words) and words[0].lower() in _KEYS.split()


def read_ascii_grid(path: Path, bounds: Array, finest: float) -> Samples:
    """Return its part within bounds (2, 2). Cells finer than `finest` are pooled."""
    with _opened(path) as (header, lines):
        shape, cell = np.array([header["ncols"], header["nrows"]], int), header["cellsize"]
        corner, pool = _corner(header), max(math.ceil(finest / cell - 1e-6), 1)
        low = np.floor((bounds[0] - corner) / cell).clip(0, None).astype(int)
        high = np.minimum(np.ceil((bounds[1] - corner) / cell) + 1, shape).astype(int)
        if ((counts := (high - low) // pool) < 2).any():
            (west, south), (east, north) = corner, corner + cell * (shape - 1)
            raise InputError(
                f"it covers x {west:.0f} to {east:.0f} and y {south:.0f} to {north:.0f}, and not "
                "the scenario's area; a grid in another projection needs its .prj file beside it"
            )
        high = low + pool * counts
        rows = _rows(lines, shape[0], range(shape[1] - high[1], shape[1] - low[1]))
        blocks = (_numbers(row[low[0] : high[0]], header).reshape(-1, pool) for row in rows)
        pooled = np.array([(block.mean(axis=1), block.max(axis=1)) for block in blocks])
    means, peaks = pooled[::-1].T.reshape(counts[0], 2, counts[1], pool).swapaxes(0, 1)
    west, south = (corner + cell * (low + (pool - 1) / 2)).tolist()
    return Samples(Raster(means.mean(axis=2), west, south, cell * pool), peaks.max(axis=2))


def read_whole_grid(path: Path, most_cells: int) -> Raster:
    """Return all of it, with NaN for a void."""
    with _opened(path) as (header, lines):
        nx, ny = int(header["ncols"]), int(header["nrows"])
        require_size((nx, ny), most_cells)
        rows = np.array([_numbers(row, header) for row in _rows(lines, nx, range(ny))])
    west, south = _corner(header).tolist()
    return Raster(rows[::-1].T, west, south, header["cellsize"])


@contextmanager
def _opened(path: Path) -> Iterator[tuple[dict[str, float], Iterator[str]]]:
    """Yield its header, and the lines that follow."""
    with path.open("rb") as file:
        encoding = marked_encoding(file.read(4)) or "latin-1"
    with path.open(encoding=encoding, errors="replace") as text:
        lines = (line.lstrip("\ufeff") for line in text if not line.isspace())
        header, first = _header(lines)
        yield header, chain([first], lines)


def _header(lines: Iterator[str]) -> tuple[dict[str, float], str]:
    """Return its numbers, and the line that follows it."""
    header = {}
    for line in lines:
        words = line.split(None, 2)
        if not words or words[0].lower() not in _KEYS.split():
            break
        (header[words[0].lower()],) = _numbers(words[1:2] or [""], {}).tolist()
    else:
        line = ""
    if "dx" in header and header["dx"] == header.get("dy"):
        header["cellsize"] = header["dx"]
    for key in ("ncols", "nrows", "cellsize"):
        if not 0.0 < header.get(key, 0.0) < 1e9:
            raise InputError(f"its header needs a positive '{key}'")
    if header["cellsize"] < _LEAST_CELL:
        raise InputError("its cells can only be in degrees, so it needs its .prj file beside it")
    return header, line


def _corner(header: dict[str, float]) -> Array:
    """Return where the south-west node is."""
    half = header["cellsize"] / 2
    corner = [header.get(f"{a}llcenter", header.get(f"{a}llcorner", math.nan) + half) for a in "xy"]
    if not np.isfinite(corner).all():
        raise InputError("its header needs 'xllcorner' and 'yllcorner', or their centres")
    return np.array(corner)


def _rows(lines: Iterator[str], columns: int, wanted: range) -> Iterator[list[str]]:
    """Yield some rows, which count from the north. A row may run over several lines."""
    first = next(lines)
    lines = chain([first], lines)
    if len(first.split()) == columns:
        rows: Iterator[list[str]] = map(str.split, islice(lines, wanted.start, None))
    else:
        words = islice(chain.from_iterable(map(str.split, lines)), wanted.start * columns, None)
        rows = iter(lambda: list(islice(words, columns)), [])
    for number in wanted:
        if len(row := next(rows, [])) != columns:
            raise InputError(f"row {number + 1} has {len(row)} values, and 'ncols' is {columns}")
        yield row


def _numbers(words: list[str], header: dict[str, float]) -> Array:
    try:
        # In some countries ArcGIS writes decimal commas.
        values = np.array([float(word.replace(",", ".")) for word in words])
    except ValueError as error:
        raise InputError(f"it is not all numbers: {str(error)[:80]}") from error
    is_void = np.isclose(values, header.get("nodata_value", math.nan), 1e-6, 0.0)
    return np.where(is_void | (values == -9999.0) | (values == -32768.0), math.nan, values)
