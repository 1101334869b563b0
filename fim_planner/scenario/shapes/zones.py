"""Turn a file's shapes into a fence or a search area, in the scenario's metres."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.airspace import Airspace, Circle, Zone, outline, polygons_of, rings_of
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.regions import Area, checked_polygon
from fim_planner.numerics.arrays import Array, Place
from fim_planner.scenario.shapes.shape import Ring, Shape

MAX_AREA_CORNERS = 5000

_FARTHEST = 1e6  # metres from the origin
_SEAM = 0.05  # metres, over which the parts of a shape that was cut at the antimeridian rejoin


class Fence(NamedTuple):
    keep_in: list[Zone]
    keep_out: list[Zone]

    def add(self, zone: Zone, inside: bool) -> None:
        (self.keep_in if inside else self.keep_out).append(zone)

    def extend(self, other: "Fence") -> None:
        self.keep_in.extend(other.keep_in)
        self.keep_out.extend(other.keep_out)


def fence_of(shapes: Sequence[Shape], origin: LocalFrame, inside: bool | None) -> Fence:
    """`inside` is whether to keep in a shape that does not say so itself, if that is known."""
    fence = Fence([], [])
    for number, shape in enumerate(shapes, start=1):
        name = f"feature {number}" + "".join(f" ({one[:60]!r})" for one in shape.titles[:1] if one)
        if shape.line:
            raise InputError(f"{name} is a {shape.line} that does not close; choose by 'title'")
        if shape.inside is not None and not shape.has_area:
            raise InputError(f"{name} is named as a zone, and has no polygon or radius")
        if shape.has_area:
            _add(fence, shape, name, origin, inside if shape.inside is None else shape.inside)
    if not fence.keep_in and not fence.keep_out:
        raise InputError("has no polygon or circle")
    return fence


def _add(fence: Fence, shape: Shape, name: str, origin: LocalFrame, inside: bool | None) -> None:
    if inside is None:
        raise InputError(
            f"{name} does not say what it is: call it keep_in or keep_out, or name the file under "
            "one of those keys"
        )
    if shape.circle:
        fence.add(_circle(shape, origin), inside)
    parts = _rejoined(_polygons(shape, origin))
    if inside and len(parts) > 1:
        raise InputError(f"{name} is a keep_in zone of {len(parts)} separate parts")
    for outer, *holes in parts:
        fence.add(outer, inside)
        fence.keep_out.extend(holes if inside else [])


def united(fence: Fence, home: Place) -> Fence:
    """Return the same fence for an autopilot that allows any position inside one inclusion zone.

    Of separate parts, only the one that is nearest to home can be flown.
    """
    from shapely.geometry import Point

    if len(fence.keep_in) < 2:
        return fence
    parts = _rejoined([[outline(zone)] for zone in fence.keep_in])
    outer, *holes = min(parts, key=lambda part: Airspace((part[0],)).shape.distance(Point(home)))
    return Fence([outer], [*fence.keep_out, *holes])


def area_of(shapes: Sequence[Shape], origin: LocalFrame) -> Area:
    """Return the ground that any shape covers. One that keeps out says nothing of the target."""
    from shapely.geometry import Polygon
    from shapely.ops import unary_union

    kept = [shape for shape in shapes if shape.inside is not False]
    parts = [part for shape in kept for part in _polygons(shape, origin)]
    parts += [[outline(_circle(shape, origin))] for shape in kept if shape.circle]
    if not parts:
        raise InputError("has no polygon or circle")
    return _area(unary_union([Polygon(outer, holes).buffer(0.0) for outer, *holes in parts]))


def area_within(zones: Sequence[Zone]) -> Area:
    """Return the ground that is inside every zone."""
    if not polygons_of(shape := Airspace(tuple(zones)).shape):
        raise InputError("the fence's zones are disjoint; no position is inside all of them")
    return _area(shape)


def _area(shape: Any) -> Area:
    from shapely.geometry.polygon import orient

    rings = [ring[:-1].copy() for part in polygons_of(shape) for ring in rings_of(orient(part))]
    if (corners := sum(map(len, rings))) > MAX_AREA_CORNERS:
        raise InputError(f"{corners} corners is over the limit of {MAX_AREA_CORNERS}; simplify it")
    return Area(tuple(rings))


def _polygons(shape: Shape, origin: LocalFrame) -> list[list[Array]]:
    return [
        [checked_polygon(_local(ring, origin)) for ring in rings]
        for rings in shape.polygons
        if rings
    ]


def _rejoined(parts: list[list[Array]]) -> list[list[Array]]:
    """Return each separate part's outline and holes."""
    from shapely.geometry import Polygon
    from shapely.ops import unary_union

    if len(parts) < 2:
        return parts
    grown = [Polygon(outer, holes).buffer(_SEAM, join_style=2) for outer, *holes in parts]
    return [[ring[:-1] for ring in rings_of(part)] for part in polygons_of(unary_union(grown))]


def _circle(shape: Shape, origin: LocalFrame) -> Circle:
    assert shape.circle is not None
    centre, radius = shape.circle
    if not 0.0 < radius < _FARTHEST:
        raise InputError(f"a circle has the radius {radius:g}")
    x, y = _local([centre], origin)[0].tolist()
    return Circle((x, y), radius)


def _local(places: Ring, origin: LocalFrame) -> Array:
    try:
        degrees = [(float(place[0]), float(place[1])) for place in places]
    except (LookupError, TypeError, ValueError):
        raise InputError("a corner is not a latitude and a longitude") from None
    points = np.reshape([origin.to_local(*place) for place in degrees], (-1, 2))
    if (distance := np.linalg.norm(points, axis=1).max(initial=0.0)) > _FARTHEST:
        raise InputError(
            f"a corner is {distance / 1e3:.0f} km from the origin; GeoJSON and KML have the "
            "longitude first, and ground stations the latitude"
        )
    return points
