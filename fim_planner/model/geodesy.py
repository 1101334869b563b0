"""Between latitude and longitude on WGS 84, and metres east and north of an origin."""

import math
from dataclasses import dataclass

from pyproj import Geod

from fim_planner.errors import InputError

_EARTH = Geod(ellps="WGS84")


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

    def to_local(self, latitude: float, longitude: float) -> tuple[float, float]:
        check_position(latitude, longitude)
        bearing, _, distance = _EARTH.inv(self.longitude, self.latitude, longitude, latitude)
        return distance * math.sin(math.radians(bearing)), distance * math.cos(
            math.radians(bearing)
        )

    def to_global(self, east: float, north: float) -> tuple[float, float]:
        bearing, distance = math.degrees(math.atan2(east, north)), math.hypot(east, north)
        longitude, latitude, _ = _EARTH.fwd(self.longitude, self.latitude, bearing, distance)
        return latitude, longitude
