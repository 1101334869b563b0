"""Particles with the clocks that they share, and the sums over their weights."""

import math
from collections.abc import Callable

import numpy as np

from fim_planner.estimation.filter import particles as layout
from fim_planner.estimation.filter.particles import (
    LANES,
    WAS_INLIER,
    WAS_OUTLIER,
    Particles,
    columns,
)
from fim_planner.estimation.filter.recursion import VERDICT_COLUMNS, run_filter
from fim_planner.estimation.filter.state_space import StateSpace
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import exp
from fim_planner.numerics.jit import kernel

OnWork = Callable[[int], None] | None
"""Is told how many rows each stint has passed over. It may raise to give up."""

STINT = 512  # rows


class ParticleFilter:
    def __init__(self, space: StateSpace, particles: Particles, clocks: Array) -> None:
        self.space, self.particles, self.clocks = space, particles, clocks
        self.reweigh()

    def reweigh(self) -> None:
        """Sum up the weights. Raises FloatingPointError if any particle is not finite."""
        self.weights, self.log_total, self.effective_size = _summed(
            self.particles.log_weight, self.particles.mean
        )
        if not math.isfinite(self.log_total):
            raise FloatingPointError("the filter's state is not finite")

    def run(
        self,
        rows: Array,
        on_work: OnWork = None,
        shares: Array | None = None,
        is_first: bool = False,
    ) -> Array:
        """Absorb READINGs, and return their verdicts. By default the weights are the shares."""
        shares = self.weights.reshape(-1, LANES) if shares is None else shares
        before = self.particles.log_weight.copy() if self.space.field and not is_first else None
        verdicts = np.empty((len(rows), VERDICT_COLUMNS), np.float32)
        for first in range(0, len(rows), STINT):
            stint = rows[first : first + STINT]
            verdicts[first : first + STINT] = run_filter(
                self.space, self.particles, self.clocks, stint, shares, is_first
            )
            if on_work:
                on_work(len(stint))
        if before is not None:
            self.particles.temper(before)
        self.reweigh()
        return verdicts

    def last_verdict(self, sensor: int) -> tuple[float, float]:
        """Return the probabilities that a sensor's last reading was an inlier, and an outlier."""
        return _last_verdict(self.particles.sensors, sensor, self.weights)

    @property
    def shadowed(self) -> float:
        """The probability of a shadowed site."""
        return float(
            self.particles.sensors[:, :, layout.SHADOWING].any(axis=1).ravel() @ self.weights
        )

    def noise_factors(self) -> Array:
        """Return the σ of each sensor's errors that average out, over the stated noise."""
        own, stated = columns(self.particles.sensors), self.space.sensors["noise"][:, None]
        unstated = own[:, layout.CORRELATED] + own[:, layout.SHADOWING]
        return np.exp(np.log(own[:, layout.WHITE] + unstated / stated**2) @ self.weights / 2)


@kernel
def _summed(log_weights: Array, means: Array) -> tuple[Array, float, float]:
    """Return the weights, the log of their total, and the effective sample size."""
    flat, largest, check = log_weights.reshape(-1), -1e300, 0.0
    weights, total, square = np.empty(len(flat)), 1e-300, 1e-300
    for i in range(len(flat)):
        largest = max(largest, flat[i])
        check += flat[i] + means[i // LANES, 0, i % LANES]
    for i in range(len(flat)):
        weights[i] = exp(flat[i] - largest)
        total, square = total + weights[i], square + weights[i] ** 2
    for i in range(len(flat)):
        weights[i] /= total
    return (
        weights,
        largest + math.log(total) if math.isfinite(check) else math.nan,
        total**2 / square,
    )


@kernel
def _last_verdict(sensors: Array, index: int, weights: Array) -> tuple[float, float]:
    inlier = outlier = 0.0
    for block in range(len(sensors)):
        own, shares = sensors[block, index], weights[block * LANES :]
        for i in range(LANES):
            inlier += shares[i] * own[WAS_INLIER, i]
            outlier += shares[i] * own[WAS_OUTLIER, i]
    return inlier, outlier
