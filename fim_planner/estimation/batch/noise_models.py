"""The noise models that are worth trying for a sensor, and how likely each is beforehand."""

import math

import numpy as np

from fim_planner.estimation.batch.settings import NOISE_MODELS
from fim_planner.estimation.filter.kalman import NOISE
from fim_planner.numerics.arrays import Array

_RUNG = math.sqrt(2.0)  # between two sizes of white noise
_LEAST_WHITE = -3  # rungs
_MEDIAN_CHI_SQUARE = {1: 0.455, 2: 1.386, 3: 2.366}

_SLOW_TIMES = np.linspace(0.0, 1.0, 6)  # from the shortest to the longest, in their logarithm


def typical_size(errors: Array, freedoms: int) -> float:
    """Return the σ of errors (n, components), by their median, so that junk does not count."""
    squares = (errors**2).sum(axis=1)
    return math.sqrt(_median(squares) / _MEDIAN_CHI_SQUARE[freedoms]) if len(errors) else 0.0


def total_size(noise: Array, span: float) -> Array:
    """Return the σ of all that NOISEs add to a reading, over a log of `span` seconds."""
    return np.sqrt(noise["white"] ** 2 + noise["slow"] ** 2 + (noise["drift"] * span) ** 2 / 12)


def candidates(errors: Array, times: Array, freedoms: int, stated_slow: float) -> Array:
    """Return NOISEs for residuals (n, components) in stated σ. The first is the stated one.

    None is quieter in all than the scenario says: a lucky run must not shrink the ellipse.
    """
    models, count = [(1.0, 0.0, 1.0, 0.0)], len(errors)
    if count < 2:
        return np.array(models, NOISE)
    whole = math.sqrt(max((errors**2).sum() / (count * freedoms) - stated_slow**2, 1.0))
    quick = math.sqrt((np.diff(errors, axis=0) ** 2).sum() / (2 * (count - 1) * freedoms))
    # A fit flatters its residuals, and a few of them say little.
    leeway = 1.0 + NOISE_MODELS.leeway / count
    noisier = range(max(_rung(whole / leeway) - 1, 1), _rung(whole * leeway) + 2)
    models += [(_RUNG**rung, 0.0, 1.0, 0.0) for rung in noisier]

    span, spacing = float(times[-1] - times[0]), _median(np.diff(times))
    if span <= 0.0:
        return np.array(models, NOISE)
    level = max(_rung(quick), _LEAST_WHITE)
    rungs = {max(level - 1, _LEAST_WHITE), level, *([0] if abs(level) <= 1 + 10 // count else [])}
    faintest = min(-1, math.ceil(math.log2(3.0 / math.sqrt(count))))
    sizes = _RUNG ** _rung(whole) * 2.0 ** np.arange(max(faintest, -4), 3)
    shortest = max(2.0 * spacing, span / 1e4)
    memories = (shortest * max(2.0 * span / shortest, 1.0) ** _SLOW_TIMES).tolist()
    for white in (_RUNG**rung for rung in sorted(rungs)):
        enough = sizes[np.hypot(white, sizes) >= NOISE_MODELS.least_total].tolist()
        models += [(white, size, memory, 0.0) for size in enough for memory in memories]
        if white >= 1.0:
            drifts = (2 * sizes[-3] / span, 2 * sizes[-1] / span)
            models += [(white, 0.0, 1.0, drift) for drift in drifts]
            models += [(white, sizes[0], 8.0 * span, drift) for drift in drifts]  # and it bends
    return np.array(models, NOISE)


def log_prior(noises: Array, span: float, wariness: float) -> Array:
    """Return the log-chance of NOISEs against the stated one. Wilder ones are less likely."""
    noisier = np.where(noises["white"] != 1.0, NOISE_MODELS.noisier_chance, 1.0)
    chances = np.where(
        noises["slow"],
        NOISE_MODELS.slow_chance * np.where(noises["slow"] > 1.0, wariness, 1.0),
        np.where(noises["drift"], NOISE_MODELS.drift_chance * wariness, noisier),
    )
    return np.log(chances / np.maximum(total_size(noises, span), 1.0))


def _median(values: Array) -> float:
    """NumPy's own takes ten times as long on a short array."""
    ranked = np.sort(values)
    return float(ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2


def _rung(size: float) -> int:
    return round(math.log(max(size, 1e-3), _RUNG))
