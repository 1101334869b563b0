"""Tell from its response whether an autopilot turns toward an acceleration, or away from it.

Feedback hides the wrong sign in a steady turn. Only in the first moments after a change of command
do the wings go the wrong way.
"""

import math

_ROLL_TIME, _MOMENT = 0.3, 0.6  # seconds
_ENOUGH = 0.002  # rad² s, which a step of about 0.2 rad of bank gives
_CLEARLY = 0.12  # of the change of bank that was asked for


class TurnSign:
    def __init__(self) -> None:
        self.confirmed = False
        self.reset()

    def reset(self) -> None:
        self._time: float | None = None
        self._expected = self._usual_expected = self._usual_flown = 0.0
        self._agreement = self._excitement = 0.0

    def is_wrong(self, time: float, asked: float, flown: float) -> bool:
        """Take the bank that is asked for, and the real one. A wrong sign is reported once."""
        if self.confirmed:
            return False
        if self._time is None:
            self._expected = self._usual_expected = asked
            self._time, self._usual_flown = time, flown
        elapsed, self._time = time - self._time, time
        fading = -math.expm1(-elapsed / _MOMENT)
        self._expected += (asked - self._expected) * -math.expm1(-elapsed / _ROLL_TIME)
        self._usual_expected += (self._expected - self._usual_expected) * fading
        self._usual_flown += (flown - self._usual_flown) * fading
        change = self._expected - self._usual_expected
        self._agreement += change * (flown - self._usual_flown) * elapsed
        self._excitement += change**2 * elapsed
        if self._excitement < _ENOUGH:
            return False
        share = self._agreement / self._excitement
        self.confirmed = share > _CLEARLY and self._excitement > 10.0 * _ENOUGH
        if share < -_CLEARLY:
            self.reset()
        return share < -_CLEARLY
