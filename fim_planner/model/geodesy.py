"""Between latitude and longitude on WGS 84, and metres east and north of an origin."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fim_planner.errors import InputError
from fim_planner.numerics.arrays import Array


@cache
def _earth() -> Any:
    from pyproj import Geod  # slow to import, and most scenarios have no origin

    return Geod(ellps="WGS84")


def check_position(latitude: float, longitude: float) -> None:
    if not (abs(latitude) <= 90.0 and abs(longitude) <= 180.0):
        raise InputError(
            f"latitude {latitude:g} and longitude {longitude:g} must be within ±90 and ±180 degrees"
        )


@dataclass(frozen=True)
class LocalFrame:
    """An azimuthal equidistant map: distances and bearings from its origin are exact."""

    latitude: float
    longitude: float

    def __post_init__(self) -> None:
        check_position(self.latitude, self.longitude)

    @classmethod
    def through(cls, latitude: float, longitude: float, east: float, north: float) -> "LocalFrame":
        """Return the frame in which a place lies `east` and `north` of the origin."""
        frame, x, y = cls(latitude, longitude), 0.0, 0.0
        for _ in range(4):  # meridians converge, so the way back is not quite the way there
            frame = cls(*frame.to_global(x - east, y - north))
            x, y = frame.to_local(latitude, longitude)
        return frame

    @property
    def projection(self) -> str:
        """As PROJ writes it."""
        centre = f"+lat_0={self.latitude:.10f} +lon_0={self.longitude:.10f}"
        return f"+proj=aeqd {centre} +datum=WGS84 +units=m"

    def to_local(self, latitude: float, longitude: float) -> tuple[float, float]:
        check_position(latitude, longitude)
        east, north = self.all_to_local(np.array([[latitude, longitude]]))[0].tolist()
        return east, north

    def to_global(self, east: float, north: float) -> tuple[float, float]:
        latitude, longitude = self.all_to_global(np.array([[east, north]]))[0].tolist()
        return latitude, longitude

    def all_to_local(self, places: Array) -> Array:
        """Return east and north (n, 2) for latitudes and longitudes (n, 2)."""
        bearings, _, distances = _earth().inv(*self._repeated(places), *places.T[::-1].tolist())
        angles = np.radians(bearings)
        return np.column_stack([distances * np.sin(angles), distances * np.cos(angles)])

    def all_to_global(self, points: Array) -> Array:
        east, north = points[:, 0], points[:, 1]
        ways = np.degrees(np.arctan2(east, north)).tolist(), np.hypot(east, north).tolist()
        longitudes, latitudes, _ = _earth().fwd(*self._repeated(points), *ways)
        return np.column_stack([latitudes, longitudes])

    def _repeated(self, like: Array) -> tuple[list[float], list[float]]:
        return [self.longitude] * len(like), [self.latitude] * len(like)
