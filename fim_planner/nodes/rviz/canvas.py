"""Flat markers whose sizes are in pixels of the fitted view, so that every scenario is legible."""

import math
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from fim_planner.numerics.arrays import Array
from fim_planner.plots.overlay import Square
from fim_planner.plots.rviz_view import PIXELS

Points = Iterable[Sequence[float]] | Array

# From the bottom of the picture to the top: red, green, blue and opacity.
_LAYERS = {
    "high_ground": (0.8, 0.55, 0.3, 1.0),
    "keep_in": (0.35, 0.7, 0.9, 1.0),
    "keep_out": (1.0, 0.25, 0.2, 1.0),
    "stand_off": (1.0, 0.5, 0.6, 1.0),
    "rays": (0.95, 0.9, 0.25, 0.35),
    "flown": (0.75, 0.75, 0.75, 1.0),
    "plan": (0.34, 0.71, 0.91, 1.0),
    "readings": (0.95, 0.9, 0.25, 1.0),
    "field_of_view": (0.8, 0.6, 1.0, 1.0),
    "prior": (1.0, 0.65, 0.0, 1.0),
    "predicted": (0.0, 0.8, 0.55, 1.0),
    "true_targets": (1.0, 0.4, 0.9, 1.0),
    "finds": (0.6, 1.0, 0.3, 1.0),
    "estimate": (1.0, 0.75, 0.3, 1.0),
    "aircraft": (1.0, 1.0, 1.0, 1.0),
    "caption": (1.0, 1.0, 1.0, 1.0),
}


class Canvas:
    def __init__(self, header: Header, square: Square) -> None:
        self._header, self.square, self.pixel = header, square, square.side / PIXELS
        self._markers = [Marker(header=header, action=Marker.DELETEALL)]

    def array(self) -> MarkerArray:
        return MarkerArray(markers=self._markers)

    def line(self, layer: str, points: Points, width: float = 2.0) -> None:
        self._add(layer, Marker.LINE_STRIP, points, width * self.pixel)

    def strokes(self, layer: str, ends: Points, width: float = 2.0) -> None:
        """Join the first point to the second, the third to the fourth, and so on."""
        self._add(layer, Marker.LINE_LIST, ends, width * self.pixel)

    def dots(self, layer: str, points: Points, size: float) -> None:
        self._add(layer, Marker.SPHERE_LIST, points, size * self.pixel)

    def triangles(self, layer: str, corners: Points) -> None:
        self._add(layer, Marker.TRIANGLE_LIST, corners, 1.0)

    def ring(self, layer: str, centre: Array, radius: float) -> None:
        angles = np.linspace(0.0, math.tau, 25)
        self.line(layer, centre + radius * self.pixel * np.c_[np.cos(angles), np.sin(angles)], 1.5)

    def text(self, layer: str, x: float, y: float, text: str, height: float = 16.0) -> None:
        marker = self._add(layer, Marker.TEXT_VIEW_FACING, None, height * self.pixel)
        marker.scale.x *= 0.25  # the width of a space
        place = marker.pose.position
        place.x, place.y, place.z = float(x), float(y), self.pixel * _height_of(layer)
        # The font has only ASCII.
        letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        marker.text = "".join(c if c.isascii() and c.isprintable() else "?" for c in letters)

    def _add(self, layer: str, kind: int, points: Points | None, scale: float) -> Marker:
        marker = Marker(header=self._header, ns=layer, id=len(self._markers), type=kind)
        red, green, blue, opacity = _LAYERS[layer]
        marker.color, marker.scale.x = ColorRGBA(r=red, g=green, b=blue, a=opacity), float(scale)
        if kind not in (Marker.LINE_STRIP, Marker.LINE_LIST):
            marker.scale.y = marker.scale.z = float(scale)
        height = self.pixel * _height_of(layer)
        places = [] if points is None else np.reshape(list(points), (-1, 2)).tolist()
        marker.points = [Point(x=float(x), y=float(y), z=height) for x, y in places]
        if places or points is None:  # rviz calls a marker with no points an error
            self._markers.append(marker)
        return marker


def _height_of(layer: str) -> float:
    """In pixels, so that the layers stay apart in the depth buffer and in line in the picture."""
    return 0.3 * (1 + list(_LAYERS).index(layer))
