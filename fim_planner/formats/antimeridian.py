"""Cut lines and polygons of longitudes and latitudes at ±180°, as GeoJSON requires."""

import numpy as np

from fim_planner.model.airspace import polygons_of, rings_of
from fim_planner.numerics.arrays import Array


def crosses(points: Array) -> bool:
    return bool(np.any(np.abs(np.diff(points[:, 0])) > 180.0))


def cut_line(points: Array) -> list[Array]:
    """Return the parts of a line (n, 2 or more). Further columns are interpolated too."""
    parts, head, first = [], points[:0], 0
    for last in np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180.0).tolist():
        before = points[last]
        after = points[last + 1].copy()
        edge = np.copysign(180.0, points[last, 0])
        after[0] += 2.0 * edge
        meeting = before + (edge - before[0]) / (after[0] - before[0] or 1.0) * (after - before)
        parts.append(np.vstack([head, points[first : last + 1], [edge, *meeting[1:]]]))
        head, first = np.array([[-edge, *meeting[1:]]]), last + 1
    return [*parts, np.vstack([head, points[first:]])]


def cut_polygon(ring: Array) -> list[Array]:
    """Return the anticlockwise, closed outlines of the parts of a polygon (n, 2)."""
    from shapely.geometry import Polygon, box
    from shapely.geometry.polygon import orient

    eastward = Polygon(np.column_stack([ring[:, 0] % 360.0, ring[:, 1]]))
    return [
        rings_of(orient(part))[0] - (shift, 0.0)
        for west, shift in ((0.0, 0.0), (180.0, 360.0))
        for part in polygons_of(eastward.intersection(box(west, -90.0, west + 180.0, 90.0)))
    ]
