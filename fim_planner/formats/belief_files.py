"""What is left of a belief, as the next flight's `map` or as an overlay for Google Earth."""

import io
import struct
import zipfile
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array

_SUFFIXES = ".tif", ".tiff", ".kmz", ".asc"
_ORANGE, _OPAQUEST = (230, 120, 0), 200


def require_belief_format(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a belief's name must end in one of {', '.join(_SUFFIXES)}")


def belief_file(path: Path, chances: Raster, frame: LocalFrame | None) -> bytes:
    """Return the content of a file, in the format that its name asks for."""
    if path.suffix.lower() == ".asc":
        return _ascii_grid(chances)
    if frame is None:
        raise InputError(f"{path}: needs latitudes; give the scenario an origin, or write an .asc")
    return _kmz(chances, frame) if path.suffix.lower() == ".kmz" else _geotiff(chances, frame)


def _ascii_grid(chances: Raster) -> bytes:
    (nx, ny), data = chances.values.shape, io.BytesIO()
    header = "ncols {}\nnrows {}\nxllcenter {!r}\nyllcenter {!r}\ncellsize {!r}"
    header = header.format(nx, ny, *map(float, chances[1:]))
    np.savetxt(data, chances.values.T[::-1], "%.4g", header=header, comments="")
    return data.getvalue()


def _geotiff(chances: Raster, frame: LocalFrame) -> bytes:
    """It is in the scenario's own projection, so that reading it back blurs nothing."""
    import rasterio  # slow to import, and only this format needs it

    (values, west, south, cell), (nx, ny) = chances, chances.values.shape
    place = rasterio.Affine(cell, 0.0, west - cell / 2, 0.0, -cell, south + cell * (ny - 0.5))
    layout = {"width": nx, "height": ny, "count": 1, "dtype": "float32", "compress": "deflate"}
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", crs=frame.projection, transform=place, **layout) as file:
            file.write(values.T[::-1], 1)
        return bytes(memory.read())


def _kmz(chances: Raster, frame: LocalFrame) -> bytes:
    """A box of latitudes is all that handhelds take, so the picture is resampled to fit one."""
    (xs, ys), (nx, ny) = chances.axes, chances.values.shape
    rim = np.array([(x, y) for x in xs[[0, nx // 2, -1]] for y in ys[[0, -1]]])
    latitudes, longitudes = frame.all_to_global(rim).T
    longitudes = (longitudes - frame.longitude + 180.0) % 360.0 - 180.0 + frame.longitude
    box = {
        "north": latitudes.max(),
        "south": latitudes.min(),
        "east": longitudes.max(),
        "west": longitudes.min(),
    }
    rows = box["north"] + (box["south"] - box["north"]) * (np.arange(ny) + 0.5) / ny
    columns = box["west"] + (box["east"] - box["west"]) * (np.arange(nx) + 0.5) / nx
    degrees = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)
    levels = chances.at(*frame.all_to_local(degrees).T).reshape(ny, nx) / chances.values.max()

    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    overlay = SubElement(root, "GroundOverlay")
    SubElement(overlay, "name").text = "Where the target may be"
    SubElement(SubElement(overlay, "Icon"), "href").text = "belief.png"
    sides = SubElement(overlay, "LatLonBox")
    for side, value in box.items():
        SubElement(sides, side).text = f"{value:.8f}"
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("doc.kml", tostring(root, "utf-8", xml_declaration=True))
        archive.writestr("belief.png", _png(levels**0.7))
    return data.getvalue()


def _png(levels: Array) -> bytes:
    """Return orange of varying opacity. The core has no library of pictures to write it with."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    rows = np.pad(np.rint(_OPAQUEST * levels).astype(np.uint8), ((0, 0), (1, 0)))
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", *levels.shape[::-1], 8, 3, 0, 0, 0),
        b"PLTE": bytes(_ORANGE) * 256,
        b"tRNS": bytes(range(256)),
        b"IDAT": zlib.compress(rows.tobytes()),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*pair) for pair in chunks.items())
