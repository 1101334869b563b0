"""The rows of one target that are kept for fitting again, in bounded memory."""

import numpy as np

from fim_planner.estimation.inputs.readings import FRESH, READING, SILENCE
from fim_planner.estimation.settings import BACKLOG
from fim_planner.numerics.arrays import Array


class Backlog:
    """Rows from before a contact, and then those of the contact."""

    def __init__(self) -> None:
        self._rows, self._count, self._start = np.zeros(64, READING), 0, 0

    @property
    def rows(self) -> Array:
        """Later rows leave this array as it is, though screening them afresh does not."""
        return self._rows[: self._count]

    @property
    def of_contact(self) -> Array:
        return self._rows[self._start : self._count]

    def add(self, rows: Array) -> None:
        if self._count + len(rows) > len(self._rows):
            self._keep(self.rows if self._count < BACKLOG.most_rows else self._thinned(), len(rows))
        # As bytes, since NumPy copies a record field by field.
        self._rows[self._count : self._count + len(rows)].view(np.uint8)[:] = rows.view(np.uint8)
        self._count += len(rows)

    def begin_contact(self) -> None:
        """Let the rows to come be those of a new contact."""
        if self._count > 2 * BACKLOG.most_unheard:
            self._keep(self.rows[self.rows["role"] != SILENCE][-BACKLOG.most_unheard :], 1)
        self._start = self._count

    def extend_contact(self) -> None:
        """Let all the kept rows be those of the contact."""
        self._start = 0

    def _keep(self, rows: Array, more: int) -> None:
        self._rows = np.zeros(max(min(2 * len(rows), BACKLOG.most_rows), len(rows) + more), READING)
        self._rows[: len(rows)], self._count = rows, len(rows)

    def _thinned(self) -> Array:
        """Leave out half of the older half, of readings and silence alike."""
        rows, self._start = self.of_contact, 0
        old = np.arange(len(rows)) < len(rows) // 2
        keep = np.random.default_rng(len(rows)).random(len(rows)) < 0.5
        return rows[~old | keep][-3 * BACKLOG.most_rows // 4 :]


def fresh(rows: Array) -> Array:
    """Return the FRESH ones of some READINGs, in the order of their times."""
    rows = rows[rows["role"] == FRESH]
    return rows[np.argsort(rows["time"], kind="stable")]
