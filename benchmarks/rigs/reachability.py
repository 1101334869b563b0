"""hj_reachability solving one scalar field for the same aircraft on the same grid."""

from collections.abc import Callable
from typing import Any

import hj_reachability as hj
import jax.numpy as jnp

from fim_planner.scenario.problem import Scenario
from fim_planner.table.layout import choose_layout


class _Dubins(hj.ControlAndDisturbanceAffineDynamics):
    def __init__(self, speed: float, turn_rate: float) -> None:
        self._speed = speed
        turns = hj.sets.Box(jnp.array([-turn_rate]), jnp.array([turn_rate]))
        super().__init__("max", "min", turns, hj.sets.Box(jnp.zeros(1), jnp.zeros(1)))

    def open_loop_dynamics(self, state: Any, time: Any) -> Any:
        return self._speed * jnp.array([jnp.cos(state[2]), jnp.sin(state[2]), 0.0])

    def control_jacobian(self, state: Any, time: Any) -> Any:
        return jnp.array([[0.0], [0.0], [1.0]])

    def disturbance_jacobian(self, state: Any, time: Any) -> Any:
        return jnp.zeros((3, 1))


def peer_solver(scenario: Scenario, accuracy: str) -> Callable[[float], Any]:
    """Return a function that solves for so many seconds. Its first call compiles it."""
    ours, aircraft = choose_layout(scenario).grid, scenario.aircraft
    box = hj.sets.Box(jnp.array(ours.lower), jnp.array(ours.upper))
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(box, ours.shape, periodic_dims=2)
    settings = hj.SolverSettings.with_accuracy(accuracy, CFL_number=scenario.solver.cfl)
    dynamics = _Dubins(aircraft.speed, aircraft.max_turn_rate)
    values = -jnp.linalg.norm(grid.states[..., :2], axis=-1)

    def solve(horizon: float) -> Any:
        final = hj.step(settings, dynamics, grid, 0.0, values, -horizon, progress_bar=False)
        return final.block_until_ready()

    return solve
