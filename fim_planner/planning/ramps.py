"""Turn rates that the wings reach evenly, and not at once."""

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf, kernel


@kernel
def ramped(turn_rates: Array, ramp: int) -> Array:
    """Return `ramp` rates for each one, which climb to it from the one before."""
    rates = np.empty(len(turn_rates) * ramp)
    for i in range(len(turn_rates)):
        for k in range(ramp):
            rates[i * ramp + k] = turn_rates[i] - _behind(k, ramp) * (
                turn_rates[i] - turn_rates[max(i - 1, 0)]
            )
    return rates


@inner_leaf
def gather_ramps(slopes: Array, ramp: int, gradient: Array) -> None:
    """Fill in the slopes in the turn rates, from those in the ramped ones."""
    for i in range(len(gradient)):
        gradient[i] = 0.0
        for k in range(ramp):
            gradient[i] += (1.0 - _behind(k, ramp)) * slopes[i * ramp + k]
            gradient[max(i - 1, 0)] += _behind(k, ramp) * slopes[i * ramp + k]


@inlined
def _behind(k: int, ramp: int) -> float:
    return 1.0 - (k + 0.5) / ramp if ramp > 1 else 0.0
