"""One shape of a file, in latitudes and longitudes."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from fim_planner.errors import InputError

Place = Sequence[float]
"""A latitude and a longitude."""
Ring = Sequence[Place]

_KINDS = {"keep_in": True, "inclusion": True, "keep_out": False, "exclusion": False}


class Shape(NamedTuple):
    """Polygons, a circle, or else something that has no area."""

    titles: Sequence[str] = ()
    """Its own, and then those of the folders that it is in. Any of them may be empty."""
    inside: bool | None = None
    """Whether to keep in it, if the file says."""
    polygons: Sequence[Sequence[Ring]] = ()
    """The outline of each, and then its holes."""
    circle: tuple[Place, float] | None = None
    line: str = ""
    """What the file calls it, if it is a line that does not close."""

    @property
    def has_area(self) -> bool:
        return bool(self.polygons or self.circle)


def kind_named(*words: Any) -> bool | None:
    """Return whether the first word that names a kind of zone says to keep in it."""
    kinds = (_KINDS.get(re.sub("[- ]", "_", str(word).strip().lower())) for word in words)
    return next((kind for kind in kinds if kind is not None), None)


def inclusion(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"'inclusion' must be true or false, and is {value!r}")
    return value


def is_closed(line: Ring) -> bool:
    """People often draw a border with the tool for paths."""
    return len(line) > 3 and tuple(line[0]) == tuple(line[-1])
