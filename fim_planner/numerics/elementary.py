"""Stand-ins for the C library's functions, which would keep a loop from being vectorised."""

import math

from fim_planner.numerics.jit import inlined


@inlined
def acos(cosine: float) -> float:
    """A minimax polynomial times √(1 − x), good to 3e-8."""
    x = abs(cosine)
    series = -0.0170881256 + x * (0.0066700901 - 0.0012624911 * x)
    series = 0.0889789874 + x * (-0.0501743046 + x * (0.0308918810 + x * series))
    series = 1.5707963050 + x * (-0.2145988016 + x * series)
    angle = series * math.sqrt(abs(1.0 - x))
    return angle if cosine >= 0.0 else math.pi - angle


@inlined
def exp(power: float) -> float:
    """A short series for exp(power / 256), squared eight times. Saturates beyond ±32."""
    x = (32.0 if power > 32.0 else -32.0 if power < -32.0 else power) / 256.0
    result = 1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0 + x / 120.0))))
    for _ in range(8):
        result *= result
    return result


@inlined
def falling(excess: float) -> float:
    """The logistic step from one down to zero."""
    return 1.0 / (1.0 + exp(excess))
