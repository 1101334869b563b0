"""What became of each row of a log: used, rejected by the estimator, or skipped before it."""

import logging
from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fim_planner.errors import LogError
from fim_planner.numerics.arrays import Array

USED, REJECTED, SKIPPED = "used", "rejected", "skipped"

_MOST_WARNINGS = 10
_MOST_REASONS = 1000
_LINES_SHOWN = 20

logger = logging.getLogger(__name__)


class Ledger:
    """A row is known by its line. The first reason that is given for it stands."""

    def __init__(self, path: Path) -> None:
        self.path, self.lines = path, array("q")
        self._noted: dict[tuple[str, str], array[int]] = {}
        self._faults: list[str] = []

    def skip(self, lines: Iterable[int], reason: str, *, usual: bool = False) -> None:
        """A reason that is not `usual` is a fault of the log, and gets a warning."""
        if len(self._noted) >= _MOST_REASONS and (SKIPPED, reason) not in self._noted:
            reason = "is faulty in some other way"
        if self._note(lines, SKIPPED, reason) and not usual and reason not in self._faults:
            self._faults.append(reason)

    def reject(self, lines: Iterable[int], reason: str) -> None:
        self._note(lines, REJECTED, reason)

    def _note(self, lines: Iterable[int], verdict: str, reason: str) -> bool:
        if new := array("q", lines):
            self._noted.setdefault((verdict, reason), array("q")).extend(new)
        return bool(new)

    def require_mostly_sound(self) -> None:
        """With most rows faulty, the file is being misread, and the rest cannot be trusted."""
        if 2 * self.faulty_rows > len(self.lines):
            raise self.first_fault()

    @property
    def faulty_rows(self) -> int:
        return sum(len(self._noted[SKIPPED, reason]) for reason in self._faults)

    def first_fault(self) -> LogError:
        line, reason = min((min(self._noted[SKIPPED, one]), one) for one in self._faults)
        return LogError(f"{self.path}:{line}: {reason}")

    @property
    def has_faults(self) -> bool:
        return bool(self._faults)

    def warn(self) -> None:
        for reason in self._faults[:_MOST_WARNINGS]:
            first, *others = sorted(set(self._noted[SKIPPED, reason]))
            more = f", as are {len(others):,} more like it" * bool(others)
            logger.warning(
                "%s:%d: %s; line %d is left out%s", self.path, first, reason, first, more
            )
        if len(self._faults) > _MOST_WARNINGS:
            logger.warning("%s: more rows are left out for other reasons; see --rows", self.path)

    def entries(self) -> Iterator[tuple[int, str, str]]:
        """Yield each row's line, verdict and reason."""
        notes = [(USED, ""), *self._noted]
        return (
            (line, *notes[code])
            for line, code in zip(self.lines, self._codes().tolist(), strict=True)
        )

    def as_data(self) -> dict[str, Any]:
        codes, lines, counts = self._codes(), np.array(self.lines), {REJECTED: 0, SKIPPED: 0}
        reasons = []
        for code, (verdict, reason) in enumerate(self._noted, start=1):
            if len(mine := lines[codes == code]):
                counts[verdict] += len(mine)
                first = mine[:_LINES_SHOWN].tolist()
                reasons.append(
                    {"verdict": verdict, "reason": reason, "count": len(mine), "lines": first}
                )
        return {USED: int(np.count_nonzero(codes == 0)), **counts, "reasons": reasons}

    def _codes(self) -> Array:
        codes = np.zeros(len(self.lines), int)
        for code, lines in reversed(list(enumerate(self._noted.values(), start=1))):
            codes[np.searchsorted(self.lines, lines)] = code
        return codes
