"""Fly a fixed-wing aircraft along the path that best locates a target on the ground.

The names in `__all__` are the public API, which docs/python.md describes. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fim_planner.errors import InputError
    from fim_planner.locating import locate
    from fim_planner.mission.navigator import Navigator
    from fim_planner.model.custom_sensors import register_sensor
    from fim_planner.planning.flight import plan_flight
    from fim_planner.scenario.file import load_scenario
    from fim_planner.solver.cascade import CascadeSystem
    from fim_planner.solver.grid import Grid
    from fim_planner.solver.methods import solve_classic, solve_hybrid
    from fim_planner.table.file import load_table, save_table
    from fim_planner.table.solve import solve_table

__version__ = "0.1.0"
__all__ = [
    "CascadeSystem",
    "Grid",
    "InputError",
    "Navigator",
    "load_scenario",
    "load_table",
    "locate",
    "plan_flight",
    "register_sensor",
    "save_table",
    "solve_classic",
    "solve_hybrid",
    "solve_table",
]

# Imported on first use, so that `fim-planner --help` does not wait for Numba.
_MODULES = {
    "CascadeSystem": "solver.cascade",
    "Grid": "solver.grid",
    "InputError": "errors",
    "Navigator": "mission.navigator",
    "load_scenario": "scenario.file",
    "load_table": "table.file",
    "locate": "locating",
    "plan_flight": "planning.flight",
    "register_sensor": "model.custom_sensors",
    "save_table": "table.file",
    "solve_classic": "solver.methods",
    "solve_hybrid": "solver.methods",
    "solve_table": "table.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
