"""The `airspace` of a scenario file."""

from functools import partial

from fim_planner.model.aircraft import Motion
from fim_planner.model.airspace import Airspace, Circle, Zone, escape_radius
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.geodesy import LocalFrame
from fim_planner.scenario.places import read_place, read_polygon
from fim_planner.scenario.shape_files import file_name, from_file
from fim_planner.scenario.shapes.zones import Fence, fence_of
from fim_planner.yaml_reader import Value

MAX_ZONES, MAX_CORNERS_IN_ALL = 200, 2000

_NUMBERS = {"stand_off": (0.0, 1e5), "margin": (1.0, 1e4), "turn_lag": (0.0, 10.0)}
_KEYS = "keep_in", "keep_out", "file", *_NUMBERS


def read_airspace(value: Value, origin: LocalFrame | None, motion: Motion) -> Airspace:
    fields = value.fields([], _KEYS)
    fence = Fence([], [])
    for key, inside in (("file", None), ("keep_in", True), ("keep_out", False)):
        for item in _each_zone(fields[key]) if key in fields else ():
            if inside is None or file_name(item):
                fence.extend(from_file(item, origin, partial(fence_of, inside=inside)))
            else:
                fence.add(_zone(item, origin), inside)
    zones = [*fence.keep_in, *fence.keep_out]
    corners = sum(len(zone) for zone in zones if not isinstance(zone, Circle))
    if len(zones) > MAX_ZONES or corners > MAX_CORNERS_IN_ALL:
        value.refuse(
            f"{len(zones)} zones with {corners} corners is over the limit of {MAX_ZONES} "
            f"with {MAX_CORNERS_IN_ALL}"
        )
    numbers = {name: fields[name].number(*_NUMBERS[name]) for name in _NUMBERS if name in fields}
    airspace = Airspace(tuple(fence.keep_in), tuple(fence.keep_out), **numbers)
    radius = escape_radius(motion)
    if airspace.shape.is_empty:
        hint = "; choose among a file's polygons by 'title'" * bool(fence_files(value))
        value.refuse(f"no place is inside every keep_in zone and outside every keep_out zone{hint}")
    if airspace.core(radius).is_empty:
        value.refuse(
            f"too small to turn in: in this wind, and with the margin, the aircraft needs a circle "
            f"{2 * (radius + airspace.margin):.0f} m across"
        )
    return airspace


def fence_files(value: Value) -> list[Value]:
    """Return the values of an airspace that name a file."""
    named = (field for key, field in value.fields([], _KEYS).items() if key not in _NUMBERS)
    zones = (zone for field in named for zone in _each_zone(field))
    return list(filter(None, map(file_name, zones)))


def _each_zone(value: Value) -> list[Value]:
    """Return the zones of a list, or the one that stands in its place."""
    if not value.is_list:
        return [value]
    items = value.items(0, MAX_CORNERS_IN_ALL)
    return [value] if items and _is_place(items[0]) else items


def _is_place(value: Value) -> bool:
    if value.is_mapping:
        return bool(value.peek("latitude") or value.peek("longitude"))
    parts = value.items(0, MAX_CORNERS_IN_ALL) if value.is_list else []
    return bool(parts) and not (parts[0].is_list or parts[0].is_mapping)


def _zone(value: Value, origin: LocalFrame | None) -> Zone:
    if value.is_list:
        return read_polygon(value, origin)
    fields = value.fields(["radius"], ["centre", "center"])
    centres = [fields[key] for key in ("centre", "center") if key in fields]
    if len(centres) != 1:
        value.refuse("a circle needs one 'centre'")
    return Circle(read_place(centres[0], origin), fields["radius"].number(1e-3, MAX_DISTANCE))
