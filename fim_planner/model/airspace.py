"""Where the aircraft may fly, and how far any place is from the edge of that."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from fim_planner.model.aircraft import Motion
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel, leaf

CUSHION = 5.0
"""Metres beyond the margin, within which the guard begins to act."""
_SPARE_TURN = 1.1  # on the tightest circle, which leaves turn rate to correct with
_GUST = 0.05  # of the airspeed, on top of the known wind
_CIRCLE_CORNERS = 96


@dataclass(frozen=True, eq=False)
class Circle:
    centre: tuple[float, float]
    radius: float


Zone = Array | Circle
"""A polygon's corners (n, 2), or a circle."""


class Borders(NamedTuple):
    """An airspace in the form that kernels take."""

    edges: Array
    """(n, 4): the x and y of each end. No two cross."""
    bounded: bool
    """Whether the edges enclose the allowed places, and not the forbidden ones."""
    circles: Array
    """(n, 4): x, y, radius, and 1 to keep in or −1 to keep out."""

    @classmethod
    def around(cls, shape: Any, bounded: bool = True) -> "Borders":
        """Return the borders of a Shapely shape."""
        sides = [np.hstack([ring[:-1], ring[1:]]) for ring in rings_of(shape)]
        return cls(np.vstack([np.empty((0, 4)), *sides]), bounded, np.empty((0, 4)))


@dataclass(frozen=True, eq=False)
class Airspace:
    """The aircraft stays inside every zone of `keep_in`, and outside every one of `keep_out`."""

    keep_in: tuple[Zone, ...] = ()
    keep_out: tuple[Zone, ...] = ()
    stand_off: float = 0.0
    margin: float = 10.0
    turn_lag: float = 2.5
    """The longest to allow for, unless a longer one is learnt."""
    flyable: Any = None
    """The Shapely shape to which terrain confines the aircraft, if it does."""

    @cached_property
    def borders(self) -> Borders:
        keep_in, keep_out = (
            [zone for zone in zones if not isinstance(zone, Circle)]
            for zones in (self.keep_in, self.keep_out)
        )
        bounded = bool(keep_in) or self.flyable is not None
        shape = self._allowed(keep_in, keep_out) if bounded else _union(keep_out)
        circles = [
            (*zone.centre, zone.radius, sign)
            for zones, sign in ((self.keep_in, 1.0), (self.keep_out, -1.0))
            for zone in zones
            if isinstance(zone, Circle)
        ]
        return Borders.around(shape, bounded)._replace(circles=np.reshape(circles, (-1, 4)))

    @cached_property
    def shape(self) -> Any:
        """The allowed places, for Shapely."""
        return self._allowed(list(self.keep_in), list(self.keep_out))

    def core(self, radius: float) -> Any:
        """Return the centres of the circles of a radius that fit, with the margin."""
        return self.shape.buffer(-(radius + self.margin), 4)

    def _allowed(self, keep_in: list[Any], keep_out: list[Any]) -> Any:
        world = 4.0 * MAX_DISTANCE * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        shapes = [_union([zone]) for zone in keep_in] + [self.flyable] * (self.flyable is not None)
        inside = reduce(lambda one, other: one.intersection(other), shapes or [_union([world])])
        return inside.difference(_union(keep_out)) if keep_out else inside


def escape_radius(motion: Motion, wind_speed: float | None = None) -> float:
    """Return the radius of a circle on the ground that can be held for ever, downwind too."""
    wind_speed = math.hypot(motion.wind_x, motion.wind_y) if wind_speed is None else wind_speed
    fastest = (1.0 + _GUST) * motion.speed + wind_speed
    return _SPARE_TURN * fastest**2 / (motion.speed * motion.max_turn_rate)


def outline(zone: Zone) -> Array:
    """Return a zone's corners (n, 2)."""
    if not isinstance(zone, Circle):
        return zone
    angles = np.arange(_CIRCLE_CORNERS) * math.tau / _CIRCLE_CORNERS
    return zone.centre + zone.radius * np.column_stack([np.cos(angles), np.sin(angles)])


def polygons_of(shape: Any) -> list[Any]:
    return [part for part in getattr(shape, "geoms", [shape]) if part.area > 0.0]


def rings_of(shape: Any) -> list[Array]:
    """Return a Shapely shape's outlines and holes, each ending as it begins."""
    return [
        np.array(ring.coords)
        for polygon in polygons_of(shape)
        for ring in (polygon.exterior, *polygon.interiors)
    ]


def squares_round(xs: Array, ys: Array, chosen: Array, half_side: float) -> Any:
    """Return the Shapely union of a square on each chosen node (x, y) of a grid."""
    from shapely.geometry import box  # slow to import, and most scenarios have no polygon
    from shapely.ops import unary_union

    columns, ends = np.nonzero(np.diff(chosen, axis=1, prepend=False, append=False))
    west, east = xs[columns[::2]] - half_side, xs[columns[::2]] + half_side
    south, north = ys[ends[::2]] - half_side, ys[ends[1::2] - 1] + half_side
    return unary_union(list(map(box, west, south, east, north)))


def _union(zones: list[Any]) -> Any:
    from shapely.geometry import Polygon  # slow to import, and most scenarios have no polygon
    from shapely.ops import unary_union

    return unary_union([Polygon(outline(zone)) for zone in zones])


@leaf
def clearance(borders: Borders, x: float, y: float) -> float:
    """Return the distance to the nearest border, which is negative in a forbidden place."""
    edges, circles, nearest, crossings = borders.edges, borders.circles, 1e30, 0
    for i in range(len(edges)):
        east, north = x - edges[i, 0], y - edges[i, 1]
        along_x, along_y = edges[i, 2] - edges[i, 0], edges[i, 3] - edges[i, 1]
        share = (east * along_x + north * along_y) / (along_x**2 + along_y**2 + 1e-30)
        share = min(max(share, 0.0), 1.0)
        nearest = min(nearest, (east - share * along_x) ** 2 + (north - share * along_y) ** 2)
        straddles = (edges[i, 1] <= y) != (edges[i, 3] <= y)
        crossings += straddles & ((along_x * north > east * along_y) == (along_y > 0.0))
    least = math.sqrt(nearest) * (1.0 if (crossings % 2 == 1) == borders.bounded else -1.0)
    for i in range(len(circles)):
        distance = math.sqrt((x - circles[i, 0]) ** 2 + (y - circles[i, 1]) ** 2)
        least = min(least, circles[i, 3] * (circles[i, 2] - distance))
    return least


@kernel
def clearances(borders: Borders, points: Array) -> Array:
    values = np.empty(len(points))
    for i in range(len(points)):
        values[i] = clearance(borders, points[i, 0], points[i, 1])
    return values
