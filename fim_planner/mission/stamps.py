"""Tell the order of stamped messages from a stray stamp, and both from a clock that has jumped."""

import math
from collections.abc import Callable
from enum import Enum, auto

_JUMP_BACK = 0.5  # seconds; anything nearer is a message overtaken on its way
_JUMP_AHEAD = 5.0
_WITNESSES = 3


class Order(Enum):
    NEXT = auto()
    REPEATED = auto()
    STRAY = auto()
    """Late, or on a new timeline that is not yet confirmed. Drop it."""
    REWOUND = auto()
    """Time has gone back for good: a bag is replayed, or a simulator was reset."""


class StampFilter:
    """Believes a jump in time only when several stamps in a row agree on it."""

    def __init__(self, latest: float | None = None) -> None:
        self._latest = latest
        self._witness, self._witnesses = -math.inf, 0

    def judge(self, stamp: float, silence: Callable[[], float] = lambda: 0.0) -> Order:
        """`silence` gives the seconds since the last believed stamp, on the listener's own clock.

        That tells a true gap from a jump. Reading a clock is slow, so it is asked only then.
        """
        step = 1e-3 if self._latest is None else stamp - self._latest
        if step == 0.0 or stamp == self._witness:  # two topics may share their stamps
            return Order.REPEATED
        if -_JUMP_BACK <= step < 0.0:
            return Order.STRAY
        if not (0.0 < step <= _JUMP_AHEAD or 0.0 < step <= _JUMP_AHEAD + silence()):
            self._witnesses = self._witnesses + 1 if stamp > self._witness else 1
            self._witness = stamp
            if self._witnesses < _WITNESSES:
                return Order.STRAY
        self._latest, self._witness, self._witnesses = stamp, -math.inf, 0
        return Order.NEXT if step > 0.0 else Order.REWOUND


class RateLimit:
    """Lets events through at up to a mean rate, without losing those that merely jitter."""

    def __init__(self) -> None:
        self._due = -math.inf

    def allows(self, time: float, rate: float) -> bool:
        period = 1.0 / rate
        if 0.0 < self._due - time <= period + 1e-6:
            return False
        self._due = max(min(self._due, time), time - period / 2) + period
        return True
