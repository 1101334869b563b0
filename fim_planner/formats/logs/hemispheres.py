"""Columns of N or S and of E or W, which give the signs of latitudes and longitudes."""

import math
import re
from array import array
from collections.abc import Mapping, Sequence

import numpy as np

from fim_planner.formats.logs.columns import Column, normal
from fim_planner.formats.logs.numbers import MISSING, CellError
from fim_planner.numerics.arrays import Array

_SIGNS = {
    "latitude": {"n": 1.0, "north": 1.0, "s": -1.0, "south": -1.0},
    "longitude": {"e": 1.0, "east": 1.0, "w": -1.0, "west": -1.0},
}
_HEADERS = {
    "latitude": re.compile(r"(^|_)(n_?s|north_?south)(_|$)|lat\w*(dir|ref|hem|sign|ind)|hem\w*lat"),
    "longitude": re.compile(
        r"(^|_)(e_?w|east_?west)(_|$)|lo?ng?\w*(dir|ref|hem|sign|ind)|hem\w*lo?n"
    ),
}
_LONGEST_HEADER = 60


class HemisphereColumn:
    """Takes the cells of one coordinate's hemisphere, one by one."""

    def __init__(self, coordinate: str) -> None:
        self._known, self._signs = _SIGNS[coordinate], array("d")

    def add(self, cell: str) -> None:
        if (text := cell.strip().lower()) not in self._known and text not in MISSING:
            letters = " or ".join(one.upper() for one in self._known if len(one) == 1)
            raise CellError(f"expected {letters}, found {cell.strip()[:60]!r}")
        self._signs.append(self._known.get(text, math.nan))

    def contradicts(self, degrees: Array) -> Array:
        return (degrees < 0.0) & (np.array(self._signs) > 0.0)

    def signed(self, degrees: Array) -> Array:
        """Degrees with neither a sign nor a hemisphere are unknown."""
        return np.where(degrees < 0.0, degrees, degrees * np.array(self._signs))


def find_hemispheres(
    header: Sequence[str], found: Mapping[str, Column], sample: Sequence[Sequence[str]]
) -> dict[str, Column]:
    """Return the column of each coordinate's hemisphere, judging by some rows that have a position.

    A header alone does not tell, as "NS" may count satellites, and nor do the letters alone, as
    they may be the wind's. So a column needs both, unless the other coordinate has letters too.
    """
    if not set(_SIGNS) <= set(found):
        return {}
    used = {place for column in found.values() for place in column.places}
    texts = {
        place: [text for row in sample if (text := _cell(row, place)) not in MISSING]
        for place in range(len(header))
        if place not in used
    }
    named, lettered = {}, {}
    for name, signs in _SIGNS.items():
        own = found[name].places[0]
        places = sorted(texts, key=lambda place: abs(place - own - 0.25))
        counts = {place: sum(map(signs.__contains__, texts[place])) for place in places}
        lettered[name] = [place for place in places if 2 * counts[place] > len(texts[place])]
        # A receiver writes neither a position nor its letters until it has a fix.
        possible = lettered[name] if sample else places
        pattern = _HEADERS[name]
        named[name] = [k for k in possible if pattern.search(normal(header[k][:_LONGEST_HEADER]))]
    chosen = {
        name: named[name] or (lettered[name] if all(lettered.values()) else []) for name in _SIGNS
    }
    return {name: Column((places[0],), "", 1.0) for name, places in chosen.items() if places}


def _cell(row: Sequence[str], place: int) -> str:
    return row[place].strip().lower() if place < len(row) else ""
