"""Learn how fast the battery runs down. Neither autopilot says how long it will last."""

import math
from collections import deque
from statistics import median

import numpy as np

from fim_planner.numerics.arrays import Array

_LEAST_SPAN = 15.0  # seconds of flight before a rate is believed
_LATELY = 90.0  # seconds
_CAUTION = 1.25  # on the charge that the way home should take
_SPACING, _KEPT = 0.9, 7200  # seconds between samples, and their count


class Battery:
    """Levels are shares of a full charge."""

    def __init__(self) -> None:
        self._latest: deque[float] = deque(maxlen=5)
        self._flown: deque[tuple[float, float]] = deque(maxlen=_KEPT)
        self._noted_at = -math.inf
        self.rate = 0.0
        """The share used in a second: that of the whole flight, or of late if that is more."""

    @property
    def level(self) -> float | None:
        """A level that is told from the voltage dips in every gust."""
        return median(self._latest) if self._latest else None

    def note(self, level: float | None, is_flying: bool, now: float) -> None:
        if not is_flying:
            self._flown.clear()
            self.rate = 0.0
        if level is None or abs(now - self._noted_at) < _SPACING:
            return
        self._noted_at = now
        self._latest.append(level)
        self._flown.append((now, level))
        times, levels = np.array(self._flown).T
        if np.ptp(times) >= _LEAST_SPAN:
            lately = times >= min(now - _LATELY, times[-2])
            self.rate = max(_fall(times, levels), _fall(times[lately], levels[lately]), 0.0)

    def seconds_to_spare(self, seconds_home: float, reserve: float) -> float:
        """Return how long the search may go on, if it is to end at home with a reserve."""
        if self.level is None:
            return math.inf
        spare = self.level - reserve - _CAUTION * self.rate * seconds_home
        return 0.0 if spare <= 0.0 else spare / self.rate if self.rate else math.inf


def _fall(times: Array, levels: Array) -> float:
    return -float(np.polyfit(times - times[0], levels, 1)[0])
