"""Small cascade systems whose answers are known, or can be had on a full grid."""

import math

import numpy as np

from fim_planner import CascadeSystem, Grid, solve_classic, solve_hybrid
from fim_planner.numerics.arrays import Array


def smooth_error(accuracy: str, nodes: int, steps: int = 2000) -> float:
    """Return the largest error for dx/dt = 0.5 + u and dz/dt = 2x + sin x, maximising z.

    The accrual rises with x, so u = 1 throughout, and the value is smooth and known. The steps are
    so many that only the error in space is left.
    """
    system = CascadeSystem(
        drift=lambda x: np.array(0.5),
        control_matrix=lambda x: np.ones((1, 1)),
        accrual=lambda x: 2 * x + np.sin(x),
        metric=lambda z: z[:, 0],
    )
    grid, horizon, speed = Grid((-8.0,), (12.0,), (nodes,)), 0.5, 1.5
    solution = solve_hybrid(system, grid, [0.0], horizon, accuracy=accuracy, time_slices=steps + 1)
    x = grid.axis(0)
    exact = 2 * x * horizon + speed * horizon**2 + (np.cos(x) - np.cos(x + speed * horizon)) / speed
    return float(np.abs(solution.values[-1] - exact)[np.abs(x) <= math.pi].max())


def observed_order(accuracy: str, steps: int = 2000) -> float:
    coarse, fine = (smooth_error(accuracy, nodes, steps) for nodes in (81, 161))
    return math.log2(coarse / fine)


def hybrid_against_classic(peaks: tuple[float, ...], nodes: int, z_nodes: int) -> float:
    """Return the largest difference of values, over the largest value.

    A point on a line collects one z for each peak of accrual, and the metric is Σ log z.
    """

    def accrual(x: Array) -> Array:
        return np.exp(-((x - peaks) ** 2))

    system = CascadeSystem(
        drift=lambda x: np.array(0.2),
        control_matrix=lambda x: np.ones((1, 1)),
        accrual=accrual,
        metric=lambda z: np.log(z).sum(axis=1),
    )
    grid, horizon, count = Grid((-4.0,), (4.0,), (nodes,)), 3.0, len(peaks)
    z_grid = Grid((1.0,) * count, (5.0,) * count, (z_nodes,) * count)
    hybrid = solve_hybrid(system, grid, [1.0] * count, horizon, accuracy="weno5", time_slices=2)
    classic = solve_classic(system, grid, z_grid, horizon, accuracy="weno5", time_slices=2)
    inside, exact = np.abs(grid.axis(0)) <= 3.0, classic.values[-1].reshape(nodes, -1)[:, 0]
    return float(np.abs(hybrid.values[-1] - exact)[inside].max() / exact[inside].max())
