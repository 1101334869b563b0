"""A fence as MAVLink lists it, whether it comes from an autopilot or from a file."""

from collections.abc import Iterable
from typing import NamedTuple

from fim_planner.errors import InputError
from fim_planner.scenario.shapes.shape import Place, Shape

# MAVLink's commands, and whether each keeps in.
_CORNERS = {5001: True, 5002: False}
_CIRCLES = {5003: True, 5004: False}


class FenceItem(NamedTuple):
    command: float
    size: float
    """A polygon's count of corners, or a circle's radius."""
    latitude: float
    longitude: float


def shapes_of(items: Iterable[FenceItem]) -> list[Shape]:
    shapes: list[Shape] = []
    corners: list[Place] = []
    begun = None
    for command, size, latitude, longitude in items:
        if corners and (command, size) != begun:
            break
        if command in _CIRCLES:
            circle = (latitude, longitude), size
            shapes.append(Shape(inside=_CIRCLES[int(command)], circle=circle))
        elif command in _CORNERS:
            corners, begun = [*corners, (latitude, longitude)], (command, size)
            if len(corners) == size:
                shapes.append(Shape(inside=_CORNERS[int(command)], polygons=[[corners]]))
                corners = []
    if corners:
        raise InputError(f"a polygon ends after {len(corners)} corners, and says that it has more")
    return shapes
