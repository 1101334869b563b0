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
def atan2(y: float, x: float) -> float:
    """Folds the angle to within π/8 of zero, where Gregory's series is soon good to 1e-15."""
    low, high = min(abs(x), abs(y)), max(abs(x), abs(y), 1e-300)
    folded = low > (math.sqrt(2.0) - 1.0) * high
    tangent = (low - high if folded else low) / (low + high if folded else high)
    series = 0.0
    for odd in range(35, 0, -2):
        series = 1.0 / odd - tangent * tangent * series
    angle = tangent * series + (math.pi / 4 if folded else 0.0)
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0.0 else angle, y)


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
