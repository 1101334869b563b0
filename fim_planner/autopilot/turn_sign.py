"""Tell from its response whether an autopilot turns toward an acceleration, or away from it.

Feedback hides much of the wrong sign in a steady turn. It shows in the first moments after a
change of command, when the wings go the wrong way or hardly move.
"""

import math
from dataclasses import dataclass

_ROLL_TIME, _MOMENT = 0.3, 0.6  # seconds
_SETTLING = 2.0  # seconds in which the wings still leave the bank of another mode
_ONE_STEP, _FAIR_TRIAL = 0.002, 0.02  # rad² s; a step of about 0.2 rad of bank gives the first
_CONTRARY, _FEEBLE = -0.12, 0.25  # shares of the change of bank that was asked for


@dataclass
class _Trial:
    agreement: float = 0.0
    excitement: float = 0.0

    def share(self, least_excitement: float) -> float:
        return self.agreement / self.excitement if self.excitement >= least_excitement else math.inf


class TurnSign:
    """No verdict is final. A slow aircraft is feeble under both signs, and keeps the better."""

    def __init__(self) -> None:
        self._in_use, self._other = _Trial(), _Trial()
        self.reset()

    def reset(self) -> None:
        self._time: float | None = None

    def is_wrong(self, time: float, asked: float, flown: float) -> bool:
        """Take the bank that is asked for, and the real one. If True, change the sign."""
        if self._time is None:
            self._expected = self._usual_expected = self._usual_flown = flown
            self._time = self._began = time
        elapsed, self._time = time - self._time, time
        fading = -math.expm1(-elapsed / _MOMENT)
        self._expected += (asked - self._expected) * -math.expm1(-elapsed / _ROLL_TIME)
        self._usual_expected += (self._expected - self._usual_expected) * fading
        self._usual_flown += (flown - self._usual_flown) * fading
        if time - self._began < _SETTLING:
            return False
        trial, change = self._in_use, self._expected - self._usual_expected
        trial.agreement += change * (flown - self._usual_flown) * elapsed
        trial.excitement += change**2 * elapsed
        rival = self._other.share(_FAIR_TRIAL)
        is_contrary = trial.share(_ONE_STEP) < min(_CONTRARY, rival)
        if not (is_contrary or trial.share(_FAIR_TRIAL) < min(_FEEBLE, rival)):
            return False
        # A sign that had no fair trial starts afresh, or it could be dropped again at once.
        self._in_use, self._other = self._other if math.isfinite(rival) else _Trial(), trial
        self.reset()
        return True
