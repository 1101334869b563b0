"""KML and KMZ, as Google Earth saves them."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from fim_planner.errors import InputError
from fim_planner.files import parsed_xml
from fim_planner.scenario.shapes.shape import Ring, Shape, is_closed, kind_named


def kml_in(archive: bytes, limit: int) -> bytes:
    """Return the document of a KMZ, which is the first KML file in it."""
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as files:
            names = [name for name in files.namelist() if name.lower().endswith(".kml")]
            if not names:
                raise InputError("is a zip file with no KML in it")
            with files.open(names[0]) as file:
                data = file.read(limit + 1)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError) as error:
        raise InputError(f"is a damaged KMZ ({error})") from error
    if len(data) > limit:
        raise InputError(f"holds more than the limit of {limit >> 20} MiB")
    return data


def kml_shapes(text: str) -> list[Shape]:
    return list(_shapes_in(parsed_xml(text), ()))


def _shapes_in(folder: Element, titles: tuple[str, ...]) -> Iterator[Shape]:
    for child in folder:
        named = ((child.findtext("{*}name") or "").strip(), *titles)
        if child.tag.endswith("Placemark"):
            yield _shape(child, named)
        elif child.tag.endswith(("Folder", "Document")):
            yield from _shapes_in(child, named)


def _shape(mark: Element, titles: tuple[str, ...]) -> Shape:
    polygons = [
        _rings(polygon, "{*}outerBoundaryIs/{*}LinearRing")
        + _rings(polygon, "{*}innerBoundaryIs/{*}LinearRing")
        for polygon in mark.iterfind(".//{*}Polygon")
    ]
    lines = _rings(mark, ".//{*}LineString") + _rings(mark, "{*}LinearRing")
    polygons += [[line] for line in lines if is_closed(line)]
    line = "" if all(map(is_closed, lines)) else "path"
    return Shape(titles, kind_named(*titles), polygons, line=line)


def _rings(parent: Element, path: str) -> list[Ring]:
    texts = (element.text or "" for element in parent.iterfind(f"{path}/{{*}}coordinates"))
    rings = (re.sub(r",\s+", ",", text).split() for text in texts)
    return [[list(map(float, place.split(",")[1::-1])) for place in ring] for ring in rings]
