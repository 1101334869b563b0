"""Labels that tell targets apart, and columns that might do so unnoticed."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from fim_planner.formats.logs.columns import normal
from fim_planner.formats.logs.log import MAX_LABELS

_LIKE_A_LABEL = re.compile(
    r"(^|_)(.?id|.?ssid|tags?|name|label|animal|bird|collar|code|freq\w*|channel|mac|address|device"
    r"|serial|model|beacon|source|node|tx|eui|deveui|no|nr|number)(_|$)"
)
_MOST_VALUES = 64
_MOST_WATCHED = 20  # columns
_FEWEST_ROWS = 2  # for each value, on average


class LabelColumn:
    def __init__(self) -> None:
        self.codes = array("d")
        self.labels: dict[str, int] = {}

    def add(self, cell: str) -> None:
        label = cell.replace("\u00a0", " ").strip().strip("\0")
        self.codes.append(self.labels.setdefault(label, len(self.labels)) if label else np.nan)
        if len(self.labels) > MAX_LABELS:
            raise OverflowError(f"there are more labels than the limit of {MAX_LABELS:,}")


class LabelWatch:
    """Counts the values of each unused column whose header sounds like a label's."""

    def __init__(self, header: Sequence[str], used: set[int]) -> None:
        self._header = header
        places = (k for k, cell in enumerate(header) if _LIKE_A_LABEL.search(normal(cell[:200])))
        unused = (place for place in places if place not in used)
        self._counts = {place: Counter[str]() for place in islice(unused, _MOST_WATCHED)}

    def add(self, cells: Sequence[str]) -> None:
        for place, counts in self._counts.items():
            if len(counts) <= _MOST_VALUES and (cell := cells[place].strip()):
                counts[cell] += 1

    def warnings(self) -> Iterator[str]:
        for place, counts in self._counts.items():
            if 1 < len(counts) <= min(_MOST_VALUES, counts.total() / _FEWEST_ROWS):
                name = self._header[place].strip()[:40]
                yield (
                    f"the column {name!r} has {len(counts)} values, and all are taken for one "
                    f"target; if it tells several apart, give --column 'target={name}'"
                )
