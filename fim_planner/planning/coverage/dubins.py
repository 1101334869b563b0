"""The shortest way between two poses, for a least radius of turn (Dubins, 1957)."""

import cmath
import math

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner_leaf

WORDS = 6
"""Left or right, then straight, then left or right; and the two ways by three turns."""
_NO_TURN = 1e-6  # radians, which rounding must not make a whole circle


@inner_leaf
def _arc(angle: float) -> float:
    return max(angle - math.tau * math.floor((angle + _NO_TURN) / math.tau), 0.0)


@inner_leaf
def word_lengths(word: int, gap: complex, first: float, last: float) -> tuple[float, float, float]:
    """Return the three parts of a way, in radii, from the heading `first` to `last`."""
    one = 1.0 - 2.0 * (word % 2)
    other = -one if word // 2 == 1 else one
    east = gap.real - other * math.sin(last) + one * math.sin(first)
    north = gap.imag + other * math.cos(last) - one * math.cos(first)
    distance, course = math.hypot(east, north), math.atan2(north, east)
    if word < 2:
        course = course if distance > _NO_TURN else first
        return _arc(one * (course - first)), distance, _arc(one * (last - course))
    if word < 4 and distance >= 2.0:
        straight = math.sqrt(distance**2 - 4.0)
        course += one * math.atan2(2.0, straight)
        return _arc(one * (course - first)), straight, _arc(other * (last - course))
    if word >= 4 and distance <= 4.0:
        half = math.pi / 2 + math.acos(distance / 4.0)
        leaving, joining = course + one * half, course - one * half
        return _arc(one * (leaving - first)), 2.0 * half, _arc(one * (last - joining))
    return math.inf, math.inf, math.inf


@inner_leaf
def shortest_length(gap: complex, first: float, last: float, radius: float) -> float:
    least = math.inf
    for word in range(WORDS):
        into, between, out = word_lengths(word, gap / radius, first, last)
        least = min(least, into + between + out)
    return radius * least


def ways_between(
    start: complex, first: float, end: complex, last: float, radius: float, spacing: float
) -> list[Array]:
    """Return the points of each way, after the start and up to the end. The shortest is first."""
    words = [(word_lengths(w, (end - start) / radius, first, last), w) for w in range(WORDS)]
    ways = []
    for lengths, word in sorted(words, key=lambda pair: sum(pair[0])):
        if math.isfinite(total := sum(lengths)):
            one = 1 - 2 * (word % 2)
            turns = one, -one * (word >= 4), -one if word // 2 == 1 else one
            along = np.linspace(0.0, total, math.ceil(total * radius / spacing) + 1)[1:]
            places, nose = np.full(len(along), start), cmath.exp(1j * first)
            for length, turn in zip(lengths, turns, strict=True):
                part, along = along.clip(0.0, length), along - length
                places += (
                    radius * nose * (np.expm1(1j * turn * part) / (1j * turn) if turn else part)
                )
                nose *= cmath.exp(1j * turn * length)
            ways.append(places)
    return ways
