"""An autopilot's times on our clock, without the link's jitter."""

import math

_CREEP = 0.01  # the share of a delay that is put down to drift between the two clocks
_RESYNC, _AGREED = 1.0, 0.1  # seconds


class BootClock:
    """Follows the least delay that two polls in a row have seen.

    One alone may have read our clock before a stall, and the reports after it. To creep back from
    that would stretch time, and the planner would learn a false airspeed. But after a stall, stale
    reports come first, and to keep their delay would stamp the fresh ones in the future.
    """

    def __init__(self) -> None:
        self._offset, self._polled_at = math.inf, math.nan
        self._seen = self._seen_before = -math.inf
        self._is_settled = False

    def stamp(self, boot_time: float, now: float) -> float:
        if now != self._polled_at:
            self._polled_at, self._seen_before = now, self._seen
            self._is_settled |= abs(now - boot_time - self._offset) < _AGREED
        self._seen = now - boot_time
        delay = self._seen - self._offset
        if delay >= _RESYNC or (delay < 0.0 and not self._is_settled):
            self._offset, self._is_settled = self._seen, False
        elif delay > 0.0:
            self._offset += _CREEP * delay
        else:
            self._offset = min(self._offset, max(self._seen, self._seen_before))
        return boot_time + self._offset
