"""Solve a cascade system that is no aircraft: a rover that gathers sunlight on a windy plain.

Run it with `python examples/custom_cascade.py`.
"""

import numpy as np
from numpy.typing import NDArray

from fim_planner import CascadeSystem, Grid, solve_hybrid

WIND = np.array([0.3, 0.0])
HORIZON, STEP = 8.0, 0.05


def sunlight(places: NDArray[np.float64]) -> NDArray[np.float64]:
    """A dim patch nearby, and a bright one farther off."""
    dim = 0.4 * np.exp(-((places - [-1.0, 0.0]) ** 2).sum(axis=1))
    bright = np.exp(-((places - [2.0, 1.5]) ** 2).sum(axis=1))
    return (dim + bright)[:, None]


rover = CascadeSystem(
    drift=lambda places: WIND,
    control_matrix=lambda places: np.eye(2),
    accrual=sunlight,
    metric=lambda charges: np.log(charges[:, 0]),
    control_bound=1.0,
)
grid = Grid(lower=(-4.0, -4.0), upper=(4.0, 4.0), shape=(61, 61))
solution = solve_hybrid(rover, grid, z_start=[1.0], horizon=HORIZON, accuracy="weno5")

place, charge = np.array([-1.5, -0.5]), 1.0
print(f"predicted log charge: {solution.value(place, HORIZON):.3f}")
for time in np.arange(0.0, HORIZON, STEP):
    place = place + STEP * (WIND + solution.policy(place, HORIZON - time))
    charge += STEP * sunlight(place[None])[0, 0]
print(f"achieved log charge: {np.log(charge):.3f}")
print(f"ended at: {place[0]:.2f} {place[1]:.2f}")
