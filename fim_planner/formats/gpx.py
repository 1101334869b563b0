"""Fixes as GPX waypoints, for a handheld GPS."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from fim_planner.formats.fix import Fix, printable
from fim_planner.model.geodesy import LocalFrame


def fixes_as_gpx(fixes: Sequence[Fix], frame: LocalFrame) -> bytes:
    """A target that was not heard gives the likeliest places that are left.

    One that moves gives its find as well as its last estimate.
    """
    root = Element(
        "gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator="fim_planner"
    )
    for fix in fixes:
        # A handheld may show nothing but the name.
        marks = {
            f"{fix.name} not heard, try {k}": (p.x, p.y) for k, p in enumerate(fix.likeliest, 1)
        }
        name = "DO NOT TRUST " * (not fix.consistent) + fix.name
        facts = "; ".join(f"{key}: {text}" for key, text in fix.facts(degrees=True).items())
        marks = marks or {name: tuple(fix.mean)}
        if find := fix.separate_find:
            marks[f"{fix.name} found {find.when}"] = find.x, find.y
        for label, place in marks.items():
            latitude, longitude = frame.to_global(*place)
            point = SubElement(root, "wpt", lat=f"{latitude:.7f}", lon=f"{longitude:.7f}")
            SubElement(point, "name").text = printable(label)
            SubElement(point, "desc").text = printable(facts)
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))
