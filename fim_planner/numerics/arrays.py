"""Type names shared by the whole package."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Pose = tuple[float, float, float]
"""East and north in metres, and heading in radians counter-clockwise from east."""
Place = tuple[float, float]
