"""When a target's readings are all fitted again."""

from dataclasses import dataclass

from fim_planner.estimation.batch.multi_start import BatchFit
from fim_planner.estimation.batch.settings import DIAGNOSIS, REFIT


@dataclass
class Schedule:
    stagger: float
    """From 0 to 1. It keeps the fits of many targets from falling together."""
    count: int = 0
    """Fresh readings since the present contact began."""
    junk: int = 0
    _junk_run: int = 0
    _fitted: int = 0
    _total: int = 0
    _look_at: float = REFIT.first_look

    def begin_contact(self, count: int = 0) -> None:
        """Begin with some readings that have not been fitted."""
        self.count, self.junk, self._junk_run, self._fitted = count, 0, 0, 0

    def note(self, sound: bool) -> None:
        self.count += 1
        self._total += 1
        self.junk += not sound
        self._junk_run = 0 if sound else self._junk_run + 1

    def note_fit(self, junk: int) -> None:
        self._fitted, self.junk, self._junk_run = self.count, junk, 0

    def note_look(self) -> None:
        self._look_at = min(REFIT.look_growth * self._total, self._total + REFIT.longest_look)

    @property
    def look_is_due(self) -> bool:
        """Whether to look for a target among readings that the filter takes for false."""
        return self._total >= self._look_at

    def is_wary(self, last: BatchFit | None) -> bool:
        return (
            last is None
            or last.best.is_odd
            or self.junk > DIAGNOSIS.odd_junk * self.count
            or self._is_alarmed(last)
        )

    def fit_is_due(self, last: BatchFit | None, troubled: bool) -> bool:
        if last is None:
            return self.count >= REFIT.first
        lagging = not last.settled and self._fitted > REFIT.first
        usual = REFIT.unsettled_growth if lagging else REFIT.growth
        growth = REFIT.wary_growth if troubled or self.is_wary(last) else usual
        growth *= 1.0 + REFIT.stagger * self.stagger
        growth = REFIT.alarm_growth if self._is_alarmed(last) else growth
        return self.count >= max(
            REFIT.first, min(growth * self._fitted, self._fitted + REFIT.longest_gap)
        )

    def _is_alarmed(self, last: BatchFit) -> bool:
        """Among many false alarms, only a longer run of junk shows that the target is lost."""
        usual = 1.0 - float(last.best.trusted.mean()) if self._junk_run >= REFIT.alarm else 1.0
        return usual**self._junk_run < REFIT.alarm_luck
