"""Keep an autopilot's reports coming at their rates. A ground station may lower them."""

import math
from collections import Counter

_WINDOW = 2.0  # seconds over which reports are counted
_ENOUGH = 0.6  # of the rate
_QUICK_TRIES = 3
_SLOW_PERIOD = 30.0  # seconds between later tries, as the link may have no more room


class Streams:
    def __init__(self, rates: dict[int, float], essential: set[int]) -> None:
        """Only the `essential` reports are asked for without end when they never come."""
        self._rates, self._essential = rates, essential
        self._counts: Counter[int] = Counter()
        self._tries: Counter[int] = Counter()
        self._asked_at: dict[int, float] = {}
        self._counted_since = -math.inf

    def note(self, message_id: int) -> None:
        self._counts[message_id] += 1

    def due(self, now: float) -> dict[int, float]:
        """Return the rates to ask for now, by message."""
        if 0.0 <= now - self._counted_since < _WINDOW:
            return {}
        due = {}
        for message_id, rate in self._rates.items():
            count, asked_at = self._counts[message_id], self._asked_at.get(message_id)
            if asked_at is not None and count >= math.floor(_ENOUGH * rate * _WINDOW):
                self._tries[message_id] = 0
            elif (
                asked_at is None
                or self._tries[message_id] < _QUICK_TRIES
                or (now - asked_at >= _SLOW_PERIOD if count else message_id in self._essential)
            ):
                self._tries[message_id] += 1
                self._asked_at[message_id], due[message_id] = now, rate
        self._counts.clear()
        self._counted_since = now
        return due
