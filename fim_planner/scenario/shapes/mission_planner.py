"""Mission Planner's polygons (.poly), old fences (.fen) and lists of fence items (.waypoints)."""

import re

from fim_planner.errors import InputError
from fim_planner.scenario.shapes.fence_items import FenceItem, shapes_of
from fim_planner.scenario.shapes.shape import Shape, is_closed


def mission_planner_shapes(text: str) -> list[Shape]:
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), start=1)]
    lines = [(number, line) for number, line in lines if line and not line.startswith("#")]
    if lines and lines[0][1].startswith("QGC WPL"):
        rows = [_numbers(*line, count=12) for line in lines[1:]]
        return shapes_of(FenceItem(*row[3:5], *row[8:10]) for row in rows)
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
