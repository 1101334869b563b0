"""Zones from a GeoJSON file, or from the fence of a QGroundControl plan."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fim_planner.errors import InputError
from fim_planner.files import marked_encoding, read_at_most
from fim_planner.model.airspace import Circle, Zone, polygons_of, rings_of
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.regions import checked_polygon
from fim_planner.numerics.arrays import Array

MAX_FILE_BYTES = 16 * 2**20

_FARTHEST = 1e6  # metres from the origin
_SEAM = 0.05  # metres, over which the parts of a shape that was cut at the antimeridian rejoin
_KINDS = {"keep_in": True, "inclusion": True, "keep_out": False, "exclusion": False}


class Fence(NamedTuple):
    keep_in: list[Zone]
    keep_out: list[Zone]

    def add(self, zone: Zone, inside: bool) -> None:
        (self.keep_in if inside else self.keep_out).append(zone)

    def extend(self, other: "Fence") -> None:
        self.keep_in.extend(other.keep_in)
        self.keep_out.extend(other.keep_out)


def read_fence(path: Path, origin: LocalFrame, inside: bool | None) -> Fence:
    """`inside` is whether to keep in a shape that does not say so itself, if that is known."""
    document, fence = _load(path), Fence([], [])
    try:
        if "type" in document:
            for number, feature in enumerate(document.get("features", [document]), start=1):
                _add_feature(fence, feature, number, origin, inside)
        else:
            _add_qgroundcontrol(fence, document.get("geoFence", document), origin)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"is neither GeoJSON nor a QGroundControl fence ({error!r})") from error
    if not fence.keep_in and not fence.keep_out:
        raise InputError("has no polygon or circle")
    return fence


def _load(path: Path) -> Any:
    data = read_at_most(path, MAX_FILE_BYTES)
    text = data.decode(marked_encoding(data) or "utf-8", errors="replace")
    try:
        return json.loads(text.lstrip("\ufeff").rstrip("\x1a"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not JSON: {error}") from error


def _add_qgroundcontrol(fence: Fence, data: Any, origin: LocalFrame) -> None:
    for item in data.get("polygons", []):
        fence.add(checked_polygon(_local(item["polygon"], origin)), _flag(item["inclusion"]))
    for item in data.get("circles", []):
        circle = _circle(item["circle"]["center"], item["circle"]["radius"], origin)
        fence.add(circle, _flag(item["inclusion"]))
    if data.get("polygon"):  # the first version had one, to keep in
        fence.add(checked_polygon(_local(data["polygon"], origin)), True)


def _add_feature(
    fence: Fence, feature: Any, number: int, origin: LocalFrame, inside: bool | None
) -> None:
    geometry = feature.get("geometry", feature) or {"type": None}
    properties = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
    kind, stated = geometry["type"], _stated_kind(properties)
    if kind == "Point" and "radius" not in properties and stated is None:
        return  # a pin on the map
    inside = inside if stated is None else stated
    if kind not in ("Polygon", "MultiPolygon", "Point"):
        raise InputError(
            f"feature {number} is a {kind}, and not a polygon or a point with a radius"
        )
    if inside is None:
        raise InputError(
            f"feature {number} does not say what it is: give it the property 'kind', as keep_in or "
            "keep_out, or name the file under one of those keys"
        )
    places = geometry["coordinates"]
    if kind == "Point":
        fence.add(_circle(places[1::-1], properties["radius"], origin), inside)
        return
    parts = _rejoined([places] if kind == "Polygon" else places, origin)
    if inside and len(parts) > 1:
        raise InputError(f"feature {number} is a keep_in zone of {len(parts)} separate parts")
    for outer, *holes in parts:
        fence.add(outer, inside)
        fence.keep_out.extend(holes if inside else [])


def _stated_kind(properties: dict[str, Any]) -> bool | None:
    if "inclusion" in properties:
        return _flag(properties["inclusion"])
    words = (str(properties.get(key, "")) for key in ("kind", "type", "name"))
    kinds = (_KINDS.get(word.lower().replace("-", "_").replace(" ", "_")) for word in words)
    return next((kind for kind in kinds if kind is not None), None)


def _rejoined(polygons: Any, origin: LocalFrame) -> list[list[Array]]:
    """Return each separate part's outline and holes."""
    from shapely.geometry import Polygon
    from shapely.ops import unary_union

    parts = [
        [checked_polygon(_local([place[1::-1] for place in ring], origin)) for ring in rings]
        for rings in polygons
    ]
    if len(parts) == 1:
        return parts
    grown = [Polygon(outer, holes).buffer(_SEAM, join_style=2) for outer, *holes in parts]
    return [[ring[:-1] for ring in rings_of(part)] for part in polygons_of(unary_union(grown))]


def _circle(centre: Any, radius: Any, origin: LocalFrame) -> Circle:
    if not 0.0 < float(radius) < _FARTHEST:
        raise InputError(f"a circle has the radius {radius}")
    x, y = _local([centre], origin)[0].tolist()
    return Circle((x, y), float(radius))


def _local(places: Any, origin: LocalFrame) -> Array:
    """Convert latitudes and longitudes."""
    points = np.array([origin.to_local(float(place[0]), float(place[1])) for place in places])
    if (distance := np.linalg.norm(points, axis=1).max()) > _FARTHEST:
        raise InputError(
            f"a corner is {distance / 1e3:.0f} km from the origin; GeoJSON has the longitude "
            "first, and QGroundControl the latitude"
        )
    return points


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"'inclusion' must be true or false, and is {value!r}")
    return value
