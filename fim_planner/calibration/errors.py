"""Split a receiver's errors into a bias, white noise, a slow error and junk."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from fim_planner.numerics.arrays import Array

_ROUNDS = 30
_MOST_FOR_SLOW = 600  # readings in a row, which bounds the cost
_EVIDENT = 4.0  # nats by which a slow error must fit better, as it has two more unknowns
_TRIES = 60


class Hump(NamedTuple):
    """A Gaussian among junk that is spread evenly."""

    centre: Array
    sigma: float
    sound: Array
    """Whether each error belongs to it."""
    log_likelihood: float


class NoiseSplit(NamedTuple):
    white: float
    slow: float = 0.0
    time: float = 0.0


def wrapped(errors: Array, period: float) -> Array:
    return errors - period * np.rint(errors / period) if period else errors


def hump_of(errors: Array, freedoms: int, period: float, junk_density: float) -> Hump:
    """Fit errors (n, components) by expectation and maximisation, from where they lie thickest."""
    tried = errors[:: len(errors) // _TRIES + 1]
    gaps = np.linalg.norm(wrapped(errors - tried[:, None], period), axis=2)
    radii = np.quantile(gaps, 0.25, axis=1)
    centre, sigma, share = tried[radii.argmin()], 3.0 * float(radii.min()), 0.7
    least = 1e-6 * junk_density ** (-1 / freedoms)  # as rounded values may be equal
    for _ in range(_ROUNDS):
        sigma, misses = max(sigma, least), wrapped(errors - centre, period)
        real = share * np.exp(-0.5 * (misses**2).sum(axis=1) / sigma**2)
        real /= (math.tau * sigma**2) ** (freedoms / 2)
        either = real + (1.0 - share) * junk_density
        weights = real / either + 1e-12
        centre = centre + weights @ misses / weights.sum()
        sigma = math.sqrt(weights @ (misses**2).sum(axis=1) / (freedoms * weights.sum()))
        share = min(max(float(weights.mean()), 0.02), 0.995)
    return Hump(
        wrapped(centre, period), max(sigma, least), weights > 0.5, float(np.log(either).sum())
    )


def split_noise(times: Array, errors: Array, freedoms: int) -> NoiseSplit:
    """Return the likeliest white and Gauss-Markov parts of errors (n, components) about zero."""
    whole = math.sqrt((errors**2).sum() / (freedoms * len(errors)))
    times, errors = times[:_MOST_FOR_SLOW], errors[:_MOST_FOR_SLOW]
    span, spacing = float(np.ptp(times)), float(np.median(np.diff(times)))
    if not whole or span <= 8.0 * spacing or spacing <= 0.0:
        return NoiseSplit(whole)
    errors = errors / math.sqrt((errors**2).mean())

    def cost(unknowns: Array) -> float:
        return _misfit(
            np.diff(times, prepend=-math.inf), errors, unknowns[0], math.exp(unknowns[1])
        )

    bounds = [(0.0, 0.98), (math.log(spacing), math.log(span / 4))]
    starts = ([0.5, time] for time in np.linspace(*bounds[1], 5)[1:-1])
    best = minimize(cost, min(starts, key=lambda start: cost(np.array(start))), bounds=bounds)
    if cost(np.zeros(2)) - best.fun < _EVIDENT:
        return NoiseSplit(whole)
    return NoiseSplit(
        whole * math.sqrt(1.0 - best.x[0]), whole * math.sqrt(best.x[0]), math.exp(best.x[1])
    )


def _misfit(steps: Array, errors: Array, slow_share: float, time: float) -> float:
    """Return minus the log-likelihood of errors of unit variance, by a Kalman filter."""
    total = 0.0
    for column in errors.T.tolist():
        mean = variance = 0.0
        for memory, error in zip(np.exp(-steps / time).tolist(), column, strict=True):
            mean, variance = memory * mean, slow_share + memory**2 * (variance - slow_share)
            spread = variance + 1.0 - slow_share
            total += 0.5 * ((error - mean) ** 2 / spread + math.log(spread))
            mean += variance / spread * (error - mean)
            variance -= variance**2 / spread
    return total
