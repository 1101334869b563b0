"""GeoJSON, as QGIS and CalTopo save it."""

from collections.abc import Callable, Iterator
from typing import Any

from fim_planner.errors import InputError
from fim_planner.scenario.shapes.shape import Place, Ring, Shape, inclusion, is_closed, kind_named


def geojson_shapes(document: Any) -> list[Shape]:
    features, to_degrees = document.get("features", [document]), _projection(document)
    folders = {one.get("id"): _title(one) for one in features if one.get("id") is not None}
    return [_shape(feature, folders, to_degrees) for feature in features]


def _properties(feature: Any) -> dict[str, Any]:
    return {key.lower(): value for key, value in (feature.get("properties") or {}).items()}


def _title(feature: Any) -> str:
    properties = _properties(feature)
    return str(next((properties[key] for key in ("title", "name") if properties.get(key)), ""))


def _shape(feature: Any, folders: dict[Any, str], to_degrees: Callable[[Any], Place]) -> Shape:
    properties = _properties(feature)
    inside = kind_named(*map(properties.get, ("kind", "type", "name", "title")))
    if "inclusion" in properties:
        inside = inclusion(properties["inclusion"])
    polygons: list[list[Ring]] = []
    circle, line = None, ""
    for kind, places in _single_geometries(feature.get("geometry", feature)):
        if kind == "Polygon":
            polygons.append([list(map(to_degrees, ring)) for ring in places])
        elif kind == "Point" and properties.get("radius") is not None:
            circle = to_degrees(places), float(properties["radius"])
        elif kind == "LineString" and is_closed(ring := list(map(to_degrees, places))):
            polygons.append([ring])
        elif kind != "Point":
            line = kind
    titles = _title(feature), folders.get(properties.get("folderid"), "")
    return Shape(titles, inside, polygons, circle, line)


def _single_geometries(geometry: Any) -> Iterator[tuple[str, Any]]:
    if geometry is None:
        return
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _single_geometries(part)
    elif kind.startswith("Multi"):
        yield from ((kind.removeprefix("Multi"), part) for part in geometry["coordinates"])
    else:
        yield kind, geometry["coordinates"]


def _projection(document: Any) -> Callable[[Any], Place]:
    """QGIS saves a layer in its own projection, unless it is told otherwise."""
    name = str(((document.get("crs") or {}).get("properties") or {}).get("name", ""))
    if not name or name.endswith(("CRS84", ":4326")):
        return lambda place: (float(place[1]), float(place[0]))
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(int(name.rpartition(":")[2]), 4326, always_xy=True)
    except (ProjError, ValueError):
        raise InputError(f"its projection {name[:60]!r} is not known; save it in WGS 84") from None
    return lambda place: transformer.transform(float(place[0]), float(place[1]))[::-1]
