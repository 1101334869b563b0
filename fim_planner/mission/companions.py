"""What the other nodes say of themselves on /diagnostics, as the bridge hears it."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

READY = "ready"
# Keys of the estimator's values.
SEARCHED, EARLIER_FLIGHTS = "share searched", "earlier flights"
UNFINISHED, NOT_RESUMED = "share searched by an unfinished search", "not resumed"
DISTRUST, DEAF = "do not trust", "not listening"

PARTS = "receiver", "estimator", "planner"

_REPORT_LIFETIME = 3.0  # seconds, in which a node reports three times


class _Report(NamedTuple):
    time: float
    message: str
    values: Mapping[str, str]


class Companions:
    """The other nodes that a search needs, by name. Times are on the wall clock."""

    def __init__(self) -> None:
        self._reports = dict.fromkeys(PARTS, _Report(-math.inf, "", {}))
        self._listened_at = math.inf

    def listen(self, now: float) -> None:
        """Call it often. A silence in which the listener itself stalled is nobody else's."""
        stall, self._listened_at = now - self._listened_at, now
        if stall > 1.0:
            self._reports = {n: r._replace(time=r.time + stall) for n, r in self._reports.items()}

    def note(self, name: str, message: str, values: Mapping[str, str], now: float) -> None:
        if name in self._reports:
            self._reports[name] = _Report(now, message, values)

    def has_heard(self, name: str) -> bool:
        return math.isfinite(self._reports[name].time)

    def value(self, name: str, key: str) -> str:
        return self._reports[name].values.get(key, "")

    def trouble(self, name: str, now: float) -> str:
        """Return why a node is not ready, or nothing."""
        report = self._reports[name]
        if now - report.time > _REPORT_LIFETIME:
            return "it is not running"
        return "" if self.value(name, READY) == "true" else report.message.partition("; ")[0]

    def not_ready(self, required: Iterable[str], now: float) -> str:
        """Return a refusal, or nothing."""
        for name in required:
            if why := self.trouble(name, now):
                return f"waiting for the {name} ({why}); or set require_{name} to false"
        return ""
