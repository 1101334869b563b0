"""An airspace as a fence that ArduPilot and PX4 both hold, and both read in the same way."""

import logging
from typing import Any

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.airspace import Airspace, Circle, Zone, outline, polygons_of
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.shapes.zones import Fence

MAX_POINTS = 64
"""PX4's limit, in which a circle is one point."""
_MAX_BYTES = 560  # ArduCopter's on a Pixhawk, which only a fence of many circles reaches first
_HEADER_BYTES, _CIRCLE_BYTES, _POLYGON_BYTES, _CORNER_BYTES = 5, 13, 2, 8
_TOLERANCES = 0.1 * 1.25 ** np.arange(45)  # metres, up to about 2 km

logger = logging.getLogger(__name__)


def mission_fence(airspace: Airspace, track: list[Any]) -> Fence:
    """Return a fence that allows no more than the airspace, and holds a mission's `ground_track`.

    It has at most one inclusion zone, as some firmware takes several for their union. Raises
    InputError if no such fence is small enough.
    """
    keep_in = _intersection(airspace.keep_in, track)
    fence = Fence(keep_in, list(airspace.keep_out))
    if keep_in and not _fits(fence):
        near = _shape(keep_in[0]).buffer(airspace.margin)
        fence = Fence(keep_in, [zone for zone in fence.keep_out if _shape(zone).intersects(near)])
    if _fits(fence):
        return fence
    stated = [(zone, True) for zone in fence.keep_in] + [(zone, False) for zone in fence.keep_out]
    # A simpler border takes at most half of the room beside the track, or else keeps the margin.
    rooms = [min(_room(_shape(zone), track) / 2, airspace.margin) for zone, _ in stated]
    zones, count = [zone for zone, _ in stated], _points(fence)
    for tolerance in _TOLERANCES.tolist():
        for i, (zone, inside) in enumerate(stated):
            if isinstance(zone, Circle) or _size(zones[i]) <= 4:
                continue
            simpler = _simplified(zone, inside, tolerance, track, rooms[i])
            if simpler is not None and len(simpler) < _size(zones[i]):
                zones[i] = simpler
        fence = Fence(zones[: len(keep_in)], zones[len(keep_in) :])
        if _fits(fence):
            logger.warning(
                "the fence is simplified from %d points to %d to fit an autopilot, so it forbids "
                "a little more than the airspace does",
                count,
                _points(fence),
            )
            return fence
    raise InputError(
        f"the airspace needs a fence of {_points(fence)} points in {len(zones)} zones, and an "
        f"autopilot may hold only {MAX_POINTS} points or {_MAX_BYTES // _CIRCLE_BYTES - 1} "
        "circles; use fewer or simpler zones, or a wider margin"
    )


def _intersection(zones: tuple[Zone, ...], track: list[Any]) -> list[Zone]:
    """Return the one zone that stands for all, if there are any."""
    shapes = [_shape(zone) for zone in zones]
    for zone, shape in zip(zones, shapes, strict=True):
        if all(other.covers(shape) for other in shapes):
            return [zone]
    return [_part_with(Airspace(zones).shape, track)] if zones else []


def _simplified(
    corners: Array, inside: bool, tolerance: float, track: list[Any], room: float
) -> Array | None:
    """Return a polygon that forbids all that this one does, unless it comes too near the track."""
    stated = _shape(corners)
    moved = stated.buffer(-tolerance if inside else tolerance, join_style=2)
    if moved.is_empty:
        return None
    shape = _shape(_part_with(moved, track)).simplify(0.99 * tolerance)
    if inside:
        is_safe = stated.covers(shape) and all(map(shape.covers, track))
    else:
        is_safe = shape.covers(stated) and all(map(shape.disjoint, track))
    if is_safe and _room(shape, track) >= room:
        return np.array(shape.exterior.coords)[:-1]
    return None


def _part_with(shape: Any, track: list[Any]) -> Array:
    """Return the corners of the part of a shape that is nearest to the track."""
    return np.array(min(polygons_of(shape), key=track[0].distance).exterior.coords)[:-1]


def _room(shape: Any, track: list[Any]) -> float:
    return min(map(shape.exterior.distance, track))


def _shape(zone: Zone) -> Any:
    from shapely.geometry import Polygon  # slow to import

    return Polygon(outline(zone))


def _size(zone: Zone) -> int:
    return 1 if isinstance(zone, Circle) else len(zone)


def _points(fence: Fence) -> int:
    return sum(map(_size, fence.keep_in + fence.keep_out))


def _fits(fence: Fence) -> bool:
    stored = _HEADER_BYTES + sum(
        _CIRCLE_BYTES if isinstance(zone, Circle) else _POLYGON_BYTES + _CORNER_BYTES * len(zone)
        for zone in fence.keep_in + fence.keep_out
    )
    return _points(fence) <= MAX_POINTS and stored <= _MAX_BYTES
