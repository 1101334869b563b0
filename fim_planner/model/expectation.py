"""Weighted points that stand for the prior when information is averaged over it."""

import math
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Array

METHODS = ("quadrature", "taylor", "monte_carlo")
TAYLOR_LIMIT = 0.3
"""The prior's sigma, in feature sizes, beyond which a second-order expansion is not trusted."""


@dataclass(frozen=True)
class Expectation:
    """How to average over the belief. `samples` and `seed` serve `monte_carlo` alone."""

    method: str = "quadrature"
    samples: int = 512
    seed: int = 0


@dataclass(frozen=True)
class Fineness:
    """How closely a quadrature resolves the information's features, and the most it may cost."""

    resolution: float
    max_points: int


EXACT = Fineness(2.0, 40_000)
FINE = Fineness(1.0, 600)
COARSE = Fineness(0.6, 64)


def belief_points(
    belief: Belief, expectation: Expectation, feature: float, horizon: float, fineness: Fineness
) -> Array:
    """Return points (targets, n, 5) of x, y, vx, vy and weight. Zero weights pad short rules."""
    size = belief.kinematic_size
    rules = []
    for mean, covariance in zip(belief.means, belief.covariances, strict=True):
        axes, spreads = principal_axes(covariance[:size, :size], horizon)
        if expectation.method == "taylor":
            nodes, weights = _taylor_rule(spreads / feature)
        elif expectation.method == "monte_carlo":
            nodes, weights = _random_rule(size, expectation.samples, expectation.seed)
        else:
            nodes, weights = _quadrature_rule(spreads / feature, belief.moving, fineness)
        rules.append((mean[:size] + nodes @ axes.T, weights))
    points = np.zeros((belief.targets, max(len(weights) for _, weights in rules), 5))
    for target, (states, weights) in zip(points, rules, strict=True):
        target[: len(weights), :size], target[: len(weights), 4] = states, weights
    return points


def principal_axes(covariance: Array, horizon: float) -> tuple[Array, Array]:
    """Return a square root of a kinematic covariance, and how far each column moves the target."""
    to_metres = np.array([1.0, 1.0, horizon, horizon])[: len(covariance)]
    variances, directions = np.linalg.eigh(covariance * np.outer(to_metres, to_metres))
    axes = directions * np.sqrt(np.maximum(variances, 0.0))
    spreads = np.linalg.norm(axes[:2], axis=0)
    if len(covariance) == 4:
        spreads = np.maximum(spreads, np.linalg.norm(axes[:2] + axes[2:], axis=0))
    return axes / to_metres[:, None], spreads


def widest_spread(belief: Belief, horizon: float) -> float:
    """Return the largest standard deviation of any target's position, now or at the horizon."""
    ends = np.concatenate([belief.covariances, belief.advanced(horizon).covariances])
    return math.sqrt(np.linalg.eigvalsh(ends[:, :2, :2]).max())


def _quadrature_rule(widths: Array, moving: bool, fineness: Fineness) -> tuple[Array, Array]:
    """Return a product rule for a unit Gaussian whose axes span `widths` feature sizes."""
    fewest = 2 if moving else 1  # Doppler information is quadratic in the velocity
    resolved = widths * fineness.resolution
    if fineness.max_points == 1 and not moving:
        return _product_rule((1, 1))
    while True:
        counts = tuple(max(_points_needed(width), fewest) for width in resolved)
        # Trimming the corners leaves at least a quarter of a product rule.
        if math.prod(counts) <= 4 * fineness.max_points:
            nodes, weights = _product_rule(counts)
            if len(weights) <= fineness.max_points:
                return nodes, weights
        resolved = 0.85 * resolved


_HERMITE_WIDTHS = (0.015, 0.12, 0.25, 0.35, 0.45, 0.55, 0.65)
_LATTICE_REACH = 4.5


def _points_needed(width: float) -> int:
    for count, widest in enumerate(_HERMITE_WIDTHS, start=1):
        if width <= widest:
            return count
    return 2 * math.ceil(_LATTICE_REACH * max(width / 0.7, 1.0)) + 1


@lru_cache(maxsize=64)
def _axis_rule(count: int) -> tuple[Array, Array]:
    if count <= len(_HERMITE_WIDTHS):
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    else:
        # Gauss-Hermite points close up only as the root of their number, so a wide prior would
        # be lumpy. On an even lattice the error falls exponentially with the spacing.
        nodes = np.linspace(-_LATTICE_REACH, _LATTICE_REACH, count)
        weights = np.exp(-0.5 * nodes**2)
    return nodes, weights / weights.sum()


@lru_cache(maxsize=64)
def _product_rule(counts: tuple[int, ...]) -> tuple[Array, Array]:
    axis_nodes, axis_weights = zip(*map(_axis_rule, counts), strict=True)
    nodes = np.stack(np.meshgrid(*axis_nodes, indexing="ij"), axis=-1).reshape(-1, len(counts))
    weights = reduce(np.multiply.outer, axis_weights).ravel()
    kept = (nodes**2).sum(axis=1) <= _LATTICE_REACH**2 + 1e-9
    return nodes[kept], weights[kept] / weights[kept].sum()


def _taylor_rule(widths: Array) -> tuple[Array, Array]:
    """Return the central differences that give Q(mean) + tr(covariance · Hessian) / 2."""
    steps = 0.003 / np.maximum(widths, 0.01)
    nodes = np.vstack([np.zeros(len(steps)), np.diag(steps), -np.diag(steps)])
    sides = np.tile(0.5 / steps**2, 2)
    return nodes, np.append(1.0 - sides.sum(), sides)


def _random_rule(size: int, samples: int, seed: int) -> tuple[Array, Array]:
    """Return seeded draws in opposite pairs, which cancel the error of first order."""
    draws = np.random.default_rng(seed).standard_normal(((samples + 1) // 2, size))
    return np.vstack([draws, -draws]), np.full(2 * len(draws), 0.5 / len(draws))
