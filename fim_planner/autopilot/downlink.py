"""Texts for the ground station, within what a slow radio can spare."""

import math
import re
import unicodedata
from collections import deque
from collections.abc import Mapping, Set
from functools import lru_cache
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as mavlink

SPOKEN = mavlink.MAV_SEVERITY_WARNING
"""The mildest severity that Mission Planner shows and speaks."""
TEXT_LENGTH = 50

_BYTES_A_SECOND = 60.0  # so that no second has 200, even with the heartbeat and a link that bunches
_RULER = mavlink.MAVLink(None)
_MOST_WAITING = 9
_LAST_CLAUSE = re.compile(r"(.*)(?:; |, | \()")


class Notice(NamedTuple):
    """Something that is true now. It is said when it begins or changes."""

    text: str
    period: float = math.inf
    """Seconds after which it is said again, as a ground station may have missed it."""
    pause: float = 0.0
    """Seconds before another text on its subject may be said."""


class Downlink:
    def __init__(self) -> None:
        self._lines: deque[str] = deque(maxlen=_MOST_WAITING)
        self._said: dict[str, tuple[str, float]] = {}
        self._sent_at, self._busy_for = -math.inf, 0.0

    def is_free(self, now: float) -> bool:
        return abs(now - self._sent_at) >= self._busy_for

    def note_sent(self, message: Any, now: float) -> None:
        self._sent_at, self._busy_for = now, len(message.pack(_RULER)) / _BYTES_A_SECOND

    def say(self, text: str) -> None:
        self._lines.append(fitted(text))

    def repeat_all(self) -> None:
        self._said.clear()

    def forget_all_but(self, subjects: Set[str]) -> None:
        """What has ceased to be true is news again if it comes back."""
        for subject in self._said.keys() - subjects:
            self._said[subject] = "", self._said[subject][1]

    def next_text(self, notices: Mapping[str, Notice], now: float) -> Any:
        """Return the next text that waits, or else that of the first notice that is due."""
        for subject, notice in notices.items():
            (said, then), text = self._said.get(subject, ("", -math.inf)), fitted(notice.text)
            wait = notice.period if said == text else notice.pause
            if not self._lines and abs(now - then) >= wait:
                self._said[subject] = text, now
                self._lines.append(text)
        return text_message(SPOKEN, self._lines.popleft()) if self._lines else None


def text_message(severity: int, text: str) -> Any:
    return mavlink.MAVLink_statustext_message(severity, text[:TEXT_LENGTH].encode())


@lru_cache(maxsize=64)
def fitted(text: str) -> str:
    """Return as many of a text's leading clauses as fit in one message."""
    text = plain(text)
    while len(text) > TEXT_LENGTH and (shorter := _LAST_CLAUSE.match(text)):
        text = shorter[1]
        if text.count("(") > text.count(")"):
            text = text.rpartition("(")[0].rstrip()
    return text if len(text) <= TEXT_LENGTH else text[: TEXT_LENGTH - 3] + "..."


def plain(text: str) -> str:
    """Ground stations read texts as ASCII, and some as HTML."""
    letters = unicodedata.normalize("NFKD", text)
    return "".join(c for c in letters if c.isascii() and c.isprintable() and c not in "<>&")
