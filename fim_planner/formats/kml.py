"""Fixes as KML, for Google Earth and handheld GPS programs."""

import html
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from fim_planner.formats.fix import Fix, printable
from fim_planner.formats.geojson import coordinates
from fim_planner.model.belief import ellipse_95
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Array

_COLOURS = {"track": "b27200", "trusted": "739e00", "doubted": "005ed5"}  # blue, green, red


def fixes_as_kml(fixes: Sequence[Fix], tracks: Sequence[Array], frame: LocalFrame) -> bytes:
    """Return the tracks, each target's position and 95 % ellipse, and each moving one's find."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    for name, colour in _COLOURS.items():
        style = SubElement(document, "Style", id=name)
        line = SubElement(style, "LineStyle")
        _add(line, "color", text=f"ff{colour}")
        _add(line, "width", text="2")
        _add(style, "PolyStyle", "color", text=f"40{colour}")
        # By default a balloon shows the name too, and takes it for HTML.
        _add(style, "BalloonStyle", "text", text="$[description]")

    def places(points: Array) -> str:
        return " ".join(f"{x:.8f},{y:.8f}" for x, y in coordinates(frame, points))

    def draw(mark: Element, point: Array, outline: Array) -> None:
        shapes, outline[-1] = SubElement(mark, "MultiGeometry"), outline[0]
        _add(shapes, "Point", "coordinates", text=places(point[None]))
        _add(
            shapes, "Polygon", "outerBoundaryIs", "LinearRing", "coordinates", text=places(outline)
        )

    for track in (one for one in tracks if len(one) > 1):
        mark = _placemark(document, "track", ["track"], "track")
        _add(mark, "LineString", "coordinates", text=places(track))
    for fix in fixes:
        lines = [fix.name, *(f"{key}: {text}" for key, text in fix.facts().items())]
        mark = _placemark(document, fix.name, lines, "trusted" if fix.consistent else "doubted")
        draw(mark, fix.mark, ellipse_95(fix.mean, fix.covariance))
        if find := fix.separate_find:
            name = f"{fix.name} found {find.when}"
            mark = _placemark(document, name, [fix.name, f"found: {find.text}"], "trusted")
            draw(mark, np.array([find.x, find.y]), find.outline)
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _placemark(document: Element, name: str, lines: list[str], style: str) -> Element:
    mark = SubElement(document, "Placemark")
    _add(mark, "name", text=printable(name))
    # A description is HTML, so its text is escaped once more than XML asks.
    _add(mark, "description", text="<br>".join(html.escape(printable(line)) for line in lines))
    _add(mark, "styleUrl", text=f"#{style}")
    return mark


def _add(parent: Element, *tags: str, text: str) -> None:
    for tag in tags:
        parent = SubElement(parent, tag)
    parent.text = text
