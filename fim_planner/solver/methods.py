"""The hybrid and the classic method of lines, for any cascade system."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fim_planner.errors import InputError
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.threads import thread_team
from fim_planner.solver.carriers import Carrier, FinalCovariance, FinalState, Nothing
from fim_planner.solver.cascade import CascadeSystem, checked_batch
from fim_planner.solver.general import GeneralStepper
from fim_planner.solver.grid import Grid
from fim_planner.solver.march import march
from fim_planner.solver.memory import require_memory
from fim_planner.solver.schemes import scheme_named
from fim_planner.solver.solution import Solution


def solve_hybrid(
    system: CascadeSystem,
    grid: Grid,
    z_start: ArrayLike,
    horizon: float,
    *,
    accuracy: str = "upwind",
    time_slices: int = 33,
    cfl: float = 0.75,
) -> Solution:
    """Solve with a grid over x alone, for trajectories whose z starts at `z_start`.

    The method converges to the true value when the best control does not depend on z, as with a
    scalar z and a monotone metric, or with any linear metric. Otherwise it is an approximation.

    Args:
        accuracy: "upwind", "eno2" or "weno5".
        time_slices: How many times to go are stored, from 0 to `horizon`.
        cfl: The most cells that a characteristic may cross in a step.
    """
    run = _Run(system, grid, horizon, accuracy, time_slices, cfl)
    start = np.atleast_1d(np.array(z_start, float))
    run.require_memory(start.size)
    states = grid.points()
    accrual = checked_batch("accrual", system.accrual(states), (grid.size, *start.shape))
    carrier = (
        FinalState(system.metric, start, accrual)
        if callable(system.metric)
        else FinalCovariance(system.metric, start, accrual)
    )
    return run.solve(system.sample_dynamics(states), carrier, len(grid.shape))


def solve_classic(
    system: CascadeSystem,
    grid: Grid,
    z_grid: Grid,
    horizon: float,
    *,
    accuracy: str = "upwind",
    time_slices: int = 33,
    cfl: float = 0.75,
) -> Solution:
    """Solve with a grid over both x and z. The solution's states are x followed by z.

    It makes no approximation, but its cost grows exponentially with the length of z. A grid that
    would not fit in memory is refused. `z_grid` must reach every z that a trajectory can.
    """
    if not callable(system.metric):
        raise InputError("the classic method needs a metric that is a function of a vector z")
    axes = len(grid.shape)
    both = Grid(
        (*grid.lower, *z_grid.lower),
        (*grid.upper, *z_grid.upper),
        (*grid.shape, *z_grid.shape),
        (*grid.periodic, *(axes + axis for axis in z_grid.periodic)),
    )
    run = _Run(system, both, horizon, accuracy, time_slices, cfl)
    run.require_memory(0)
    x, z = np.hsplit(both.points(), [axes])
    drift, matrices = system.sample_dynamics(x)
    drift = np.hstack([drift, checked_batch("accrual", system.accrual(x), z.shape)])
    matrices = np.pad(matrices, [(0, 0), (0, z.shape[1]), (0, 0)])
    values = checked_batch("metric", system.metric(z), (both.size,))
    return run.solve((drift, matrices), Nothing(values), axes)


@dataclass(frozen=True)
class _Run:
    system: CascadeSystem
    grid: Grid
    horizon: float
    accuracy: str
    time_slices: int
    cfl: float

    def __post_init__(self) -> None:
        if not (0 < self.horizon < math.inf and 0 < self.cfl <= 1 and self.time_slices >= 2):
            raise InputError("horizon must be positive, cfl in (0, 1], and time_slices at least 2")

    def require_memory(self, carried: int) -> None:
        shape = self.grid.shape
        floats_per_node = self.time_slices + 5 * (1 + carried) + 8 * len(shape)
        what = f"a grid of {' × '.join(map(str, shape))} = {self.grid.size:,} nodes"
        require_memory(8.0 * floats_per_node * self.grid.size, what)

    def solve(self, dynamics: tuple[Array, Array], carrier: Carrier, x_axes: int) -> Solution:
        scheme = scheme_named(self.accuracy)
        ball = (self.system.control_bound, self.system.control_norm)
        values = np.empty((self.time_slices, *self.grid.shape))
        with thread_team() as team:
            stepper = GeneralStepper(self.grid, dynamics, *ball, carrier, scheme, team)
            states = march(stepper, scheme, self.horizon, self.time_slices, self.cfl)
            for stored, state in zip(values, states, strict=True):
                stored[...] = state[0].reshape(self.grid.shape)
        return Solution(self.system, self.grid, self.horizon, values, x_axes)
