"""A column of numbers, with decimal points or commas and perhaps marks between the thousands."""

import math
import re
from array import array

import numpy as np

from fim_planner.numerics.arrays import Array

MISSING = frozenset(["", "-", "--", "—", "na", "n/a", "#n/a", "nan", "none", "null", "nil", "\\n"])

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_TYPOGRAPHY |= {ord(mark) + 0xFEE0: mark for mark in "0123456789+-.,"}  # their full-width forms


class CellError(ValueError):
    """A cell cannot be read. `row` counts from the column's first, if it is not the latest."""

    def __init__(self, reason: str, row: int | None = None) -> None:
        super().__init__(reason)
        self.row = row


class NumberColumn:
    """Takes cells one by one. What 1,234 means is left open until all have been seen."""

    def __init__(self) -> None:
        self._values = array("d")
        self.marks: set[str] = set()
        """The decimal marks of the cells that can be read in only one way."""
        self._open: dict[str, list[int]] = {".": [], ",": []}

    def add(self, cell: str) -> None:
        if "." in self.marks:
            try:
                self._values.append(_finite(cell))
                return
            except ValueError:
                pass
        self._values.append(self._read(cell.translate(_TYPOGRAPHY).strip().lstrip("'")))

    @property
    def so_far(self) -> Array:
        """The numbers, with any that may be a decimal or thousands as the decimal."""
        return np.array(self._values)

    def values(self, marks_of_file: set[str], delimiter: str) -> Array:
        """Return the numbers, with NaN for an empty cell."""
        values = self.so_far
        for mark, rows in self._open.items():
            if not rows or mark in self.marks:
                continue
            if self.marks:
                values[rows] *= 1000.0
            elif mark not in (marks_of_file or {".", "," if delimiter == ";" else "."}):
                text = f"{values[rows[0]]:.3f}".replace(".", mark)
                raise CellError(
                    f"{text} may be a decimal or thousands; write numbers with no thousands mark, "
                    "and all with the same decimal mark",
                    rows[0],
                )
        return values

    def _read(self, text: str) -> float:
        if text.lower() in MISSING:
            return math.nan
        if _EITHER.fullmatch(text):
            self._open[text[-4]].append(len(self._values))
            return float(text.replace(",", "."))
        for mark, pattern in _GROUPED.items():
            if pattern.fullmatch(text):
                self.marks |= {mark} if "." in text or "," in text else set()
                return float(re.sub(rf"[^\d+{mark}-]", "", text).replace(",", "."))
        try:
            value = _finite(text.replace(",", "."))
        except ValueError:
            raise CellError(f"expected a finite number with no unit, found {text[:60]!r}") from None
        self.marks.update(mark for mark in ".," if mark in text)
        return value


def _finite(text: str) -> float:
    value = float(text)
    if not abs(value) < 1e30 or "_" in text:
        raise ValueError(text)
    return value
