"""A solved cascade system: its values, and the policy that follows from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from fim_planner.errors import InputError
from fim_planner.numerics.arrays import Array
from fim_planner.solver.cascade import CascadeSystem, best_control
from fim_planner.solver.grid import Grid


@dataclass(frozen=True, eq=False)
class Solution:
    """`values` (time slices, *grid.shape) holds the best final metric, by rising time to go."""

    system: CascadeSystem
    grid: Grid
    horizon: float
    values: Array
    x_axes: int
    """How many of the grid's axes belong to x. Any others belong to z."""

    def value(self, state: ArrayLike, time_to_go: float) -> float:
        """Return the best final metric from a state, interpolated linearly."""
        return float(self._interpolate(self._checked(state, time_to_go)[None], time_to_go)[0])

    def policy(self, state: ArrayLike, time_to_go: float) -> Array:
        """Return the control (controls,) that maximises the Hamiltonian at a state."""
        here = self._checked(state, time_to_go)
        spacing = self.grid.spacing[: self.x_axes]
        steps = np.diag(self.grid.spacing)[: self.x_axes]
        # With no time to go the value is flat in x, and says nothing about the control.
        time_to_go = max(time_to_go, self.horizon / (len(self.values) - 1))
        ahead, behind = (self._interpolate(here + way * steps, time_to_go) for way in (1, -1))
        matrix = self.system.sample_dynamics(here[None, : self.x_axes])[1][0]
        control = np.empty(matrix.shape[1])
        ball = float(self.system.control_bound), float(self.system.control_norm)
        best_control(matrix, (ahead - behind) / (2 * spacing), *ball, control)
        return control

    def _checked(self, state: ArrayLike, time_to_go: float) -> Array:
        here = np.atleast_1d(np.array(state, float))
        if here.shape != (len(self.grid.shape),) or not np.isfinite(here).all():
            raise InputError(f"a state must be {len(self.grid.shape)} finite numbers")
        if not 0 <= time_to_go <= self.horizon * (1 + 1e-9):
            raise InputError(f"time_to_go must be from 0 to {self.horizon:g}, found {time_to_go:g}")
        return here

    def _interpolate(self, states: Array, time_to_go: float) -> Array:
        cells = (states - self.grid.lower) / self.grid.spacing
        cells = np.where(self.grid.wraps, cells, np.clip(cells, 0, np.array(self.grid.shape) - 1))
        moment = min(time_to_go / self.horizon, 1.0) * (len(self.values) - 1)
        places = np.vstack([np.full(len(states), moment), cells.T])
        return map_coordinates(self.values, places, order=1, mode="grid-wrap")
