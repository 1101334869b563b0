"""The rows of one target, which are kept for replays, and the verdict on each."""

import numpy as np

from fim_planner.estimation.filter.recursion import INLIER, OUTLIER, VERDICT_COLUMNS
from fim_planner.estimation.inputs.readings import FRESH, READING, SILENCE
from fim_planner.estimation.settings import INFERENCE
from fim_planner.numerics.arrays import Array


class RowHistory:
    def __init__(self) -> None:
        self._rows: Array
        self._count = 0
        self._keep(np.zeros(0, READING), np.zeros((0, VERDICT_COLUMNS)), np.zeros(0), 64)

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Array:
        return self._rows[: self._count]

    @property
    def verdicts(self) -> Array:
        """(rows, VERDICT_COLUMNS)."""
        return self._verdicts[: self._count]

    @property
    def multiplicities(self) -> Array:
        """How many rows each stands for, since older ones have been thinned out."""
        return self._multiplicities[: self._count]

    @property
    def inliers(self) -> Array:
        """Whether each row is more likely an inlier than not."""
        return self.verdicts[:, INLIER] > 0.5

    @property
    def false_alarms(self) -> Array:
        """The probability that each row is one."""
        from_target = self.verdicts[:, INLIER] + self.verdicts[:, OUTLIER]
        return (self.rows["role"] == FRESH) * np.maximum(1.0 - from_target, 0.0)

    def add(self, rows: Array) -> None:
        """A first long log is kept whole and not copied. In flight the memory is bounded."""
        count = self._count + len(rows)
        if not self._count and count > len(self._rows):
            self._rows, self._verdicts = rows, np.zeros((count, VERDICT_COLUMNS), np.float32)
            self._multiplicities, self._count = np.ones(count, np.float32), count
            return
        if count > len(self._rows):
            kept = self.rows, self.verdicts, self.multiplicities
            if self._count >= INFERENCE.most_rows:
                kept = self._thinned()
            self._keep(*kept, max(min(2 * count, INFERENCE.most_rows), len(kept[0]) + len(rows)))
        # As bytes, since NumPy copies a record field by field.
        self._rows[self._count : self._count + len(rows)].view(np.uint8)[:] = rows.view(np.uint8)
        self._count += len(rows)

    def _keep(self, rows: Array, verdicts: Array, multiplicities: Array, room: int) -> None:
        self._rows, self._count = np.zeros(room, READING), len(rows)
        self._verdicts = np.zeros((room, VERDICT_COLUMNS), np.float32)
        self._multiplicities = np.ones(room, np.float32)
        self.rows[:], self.verdicts[:], self.multiplicities[:] = rows, verdicts, multiplicities

    def _thinned(self) -> tuple[Array, Array, Array]:
        """Leave out half of the older half, as if the sensor had listened for half of that time.

        Before the first inlier, the listening that is kept counts double. A replay then weighs
        the searched ground as the grid of missed detections does.
        """
        rows, index = self.rows.copy(), np.arange(self._count)
        old = index < self._count - INFERENCE.most_rows // 2
        kept = ~old | (np.random.default_rng(self._count).random(self._count) < 0.5)
        searching = old & (rows["role"] == SILENCE) & ~np.logical_or.accumulate(self.inliers)
        rows["listened"][searching] *= 2.0
        return rows[kept], self.verdicts[kept], (self.multiplicities * (1 + old))[kept]
