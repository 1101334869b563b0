"""The fence of a QGroundControl plan."""

from typing import Any

from fim_planner.scenario.shapes.shape import Shape, inclusion


def qgroundcontrol_shapes(document: Any) -> list[Shape]:
    fence = document.get("geoFence", document)
    shapes = [
        Shape(inside=inclusion(item["inclusion"]), polygons=[[item["polygon"]]])
        for item in fence.get("polygons", [])
    ]
    for item in fence.get("circles", []):
        circle = item["circle"]["center"], float(item["circle"]["radius"])
        shapes.append(Shape(inside=inclusion(item["inclusion"]), circle=circle))
    if fence.get("polygon"):  # the first version had one, to keep in
        shapes.append(Shape(inside=True, polygons=[[fence["polygon"]]]))
    return shapes
