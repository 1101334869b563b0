"""Places as the grid references that search teams read from their maps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

_BANDS = "CDEFGHJKLMNPQRSTUVWXX"  # of 8°, from 80° south


@dataclass(frozen=True)
class UtmZone:
    number: int
    band: str

    @classmethod
    def at(cls, latitude: float, longitude: float) -> "UtmZone | None":
        """Return None near the poles, where there is none."""
        if not -80.0 <= latitude < 84.0:
            return None
        number, band = (
            int((longitude + 180.0) // 6.0) % 60 + 1,
            _BANDS[int((latitude + 80.0) // 8.0)],
        )
        if band == "V" and 3.0 <= longitude < 12.0:  # Norway
            number = 32
        if band == "X" and 0.0 <= longitude < 42.0:  # Svalbard
            number = 31 + 2 * int((longitude + 3.0) // 12.0)
        return cls(number, band)

    @property
    def name(self) -> str:
        return f"{self.number}{self.band}"

    @cached_property
    def projection(self) -> Any:
        """It takes longitudes and latitudes, and gives eastings and northings."""
        from pyproj import Proj  # slow to import, and most scenarios have no origin

        return Proj(proj="utm", zone=self.number, south=self.band < "N", ellps="WGS84")


def utm_text(latitude: float, longitude: float) -> str:
    if (zone := UtmZone.at(latitude, longitude)) is None:
        return ""
    return "{} {:.0f} E {:.0f} N".format(zone.name, *zone.projection(longitude, latitude))
