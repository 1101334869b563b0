"""Places in a scenario file: metres east and north, or a latitude and longitude."""

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.regions import checked_polygon
from fim_planner.numerics.arrays import Array
from fim_planner.yaml_reader import Value

MAX_CORNERS = 1000

_DEGREES = ["latitude", "longitude"]


def read_origin(value: Value) -> LocalFrame:
    if value.is_mapping:
        fields = value.fields(_DEGREES)
        return LocalFrame(*_degrees(fields["latitude"], fields["longitude"]))
    return LocalFrame(*_degrees(*value.items(2, 2)))


def read_place(value: Value, origin: LocalFrame | None) -> tuple[float, float]:
    if value.is_mapping:
        return read_place_in(value, value.fields(_DEGREES), origin)
    return value.pair(MAX_DISTANCE)


def read_polygon(value: Value, origin: LocalFrame | None) -> Array:
    corners = np.array([read_place(corner, origin) for corner in value.items(3, MAX_CORNERS)])
    try:
        return checked_polygon(corners)
    except InputError as error:
        value.refuse(str(error))


def read_place_in(
    mapping: Value, fields: dict[str, Value], origin: LocalFrame | None
) -> tuple[float, float]:
    """Return the place that a mapping's `latitude` and `longitude` give."""
    if origin is None:
        mapping.refuse("a place by latitude and longitude needs 'origin: [latitude, longitude]'")
    return origin.to_local(*_degrees(fields["latitude"], fields["longitude"]))


def _degrees(latitude: Value, longitude: Value) -> tuple[float, float]:
    return latitude.number(-90.0, 90.0), longitude.number(-180.0, 180.0)
