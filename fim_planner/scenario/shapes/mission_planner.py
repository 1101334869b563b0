"""Mission Planner's polygons (.poly), old fences (.fen) and lists of fence items (.waypoints)."""

import re

from fim_planner.errors import InputError
from fim_planner.scenario.shapes.shape import Place, Shape, is_closed

# MAVLink's commands, and whether each keeps in.
_CORNERS = {5001: True, 5002: False}
_CIRCLES = {5003: True, 5004: False}


def mission_planner_shapes(text: str) -> list[Shape]:
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), start=1)]
    lines = [(number, line) for number, line in lines if line and not line.startswith("#")]
    if lines and lines[0][1].startswith("QGC WPL"):
        return _fence_items([_numbers(*line, count=12) for line in lines[1:]])
    places = [_numbers(*line, count=2) for line in lines]
    # An old fence begins with the point to return to, and then closes on its second.
    corners = places[1:] if is_closed(places[1:]) else places
    return [Shape(polygons=[[corners]])] if corners else []


def _numbers(number: int, line: str, count: int) -> list[float]:
    cells = line.split()
    cells = [cell.replace(",", ".") for cell in cells] if len(cells) == count else line.split(",")
    if len(cells) != count or not all(re.fullmatch(r"[-+\d.eE]+|(?i:nan)", c) for c in cells):
        raise InputError(
            f"is not GeoJSON, KML or a ground station's file: line {number} is not {count} numbers"
        )
    return list(map(float, cells))


def _fence_items(items: list[list[float]]) -> list[Shape]:
    shapes: list[Shape] = []
    corners: list[Place] = []
    begun = None
    for _, _, _, command, size, _, _, _, latitude, longitude, _, _ in items:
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
