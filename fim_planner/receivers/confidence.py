"""Turn a receiver's own confidence into a σ, without knowing its scale."""

import math

_USUAL_SHARE = 0.75  # of readings, that are less confident than the usual
_STEP = 0.1  # in the logarithm, so that it follows a change within a few dozen readings
_WIDEST = 4.0


class Confidence:
    """For one target. A reading that is half as confident as usual has twice the noise."""

    def __init__(self) -> None:
        self._usual = 0.0

    def noise_factor(self, confidence: float) -> float:
        """It is never under one, as a reflection can be as clear as the target."""
        if not confidence > 0.0:
            return _WIDEST if self._usual else 1.0
        usual = self._usual or confidence
        self._usual = usual * math.exp(_STEP * (_USUAL_SHARE - (confidence < usual)))
        self._usual = min(self._usual, max(usual, confidence))
        return min(max(usual / confidence, 1.0), _WIDEST)
