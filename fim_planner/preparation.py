"""Compile every kernel, by a brief use of each part. Numba keeps the results on disk."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fim_planner.errors import InputError
from fim_planner.estimation import estimator
from fim_planner.mission import homing, rehearsal
from fim_planner.model.custom_sensors import built_in_sensors_only
from fim_planner.model.information import kernel_addresses
from fim_planner.model.sensor_record import compile_kind
from fim_planner.model.sensors import built_in_kinds
from fim_planner.model.slow_errors import information_despite_slow_errors
from fim_planner.numerics.jit import can_be_kept
from fim_planner.scenario.file import load_scenario
from fim_planner.scenario.problem import Scenario, SolverSettings
from fim_planner.solver.arcs import USUAL_SHAPES, compile_step
from fim_planner.solver.march import Progress
from fim_planner.table.solve import solve_table


@built_in_sensors_only()
def prepare(progress: Progress) -> None:
    """Raises InputError if there is nowhere to keep the results."""
    if not can_be_kept():
        raise InputError("no folder for compiled code is writable; set NUMBA_CACHE_DIR to one")
    steps = _steps()
    done, total = 0.0, sum(effort for effort, _ in steps)
    for effort, step in steps:
        progress(done / total)
        step()
        done += effort
    progress(1.0)


def _steps() -> list[tuple[float, Callable[[], object]]]:
    """Each has its share of the effort, roughly, for the progress bar."""
    search, camera = load_scenario("jammer_fenced"), load_scenario("hiker")
    gorge, collar = load_scenario("gorge"), load_scenario("gorge_collar")
    return [
        *((1, partial(compile_kind, kind)) for kind in built_in_kinds().values()),
        (1, partial(kernel_addresses, signed_weights=True)),
        (5, _compile_arcs),
        *((4, partial(_solve, accuracy)) for accuracy in ("upwind", "eno2", "weno5")),
        (30, partial(estimator.compile_kernels, search)),
        (2, partial(estimator.compile_kernels, camera)),
        (15, partial(rehearsal.compile_kernels, load_scenario("paper"), fenced=True)),
        (15, partial(rehearsal.compile_kernels, search)),
        (2, partial(rehearsal.compile_kernels, camera)),
        (1, partial(homing.compile_kernels, search)),
        *((3, partial(estimator.compile_kernels, hills)) for hills in (gorge, collar)),
        *((3, partial(rehearsal.compile_kernels, hills, fenced=True)) for hills in (gorge, collar)),
        (1, partial(homing.compile_kernels, collar)),
        (4, rehearsal.compile_lanes),
        (2, partial(_weigh_slow_errors, search)),
    ]


def _compile_arcs() -> None:
    for shape in (*USUAL_SHAPES, (2, 2, 2)):
        compile_step(*shape)


def _weigh_slow_errors(scenario: Scenario) -> None:
    information_despite_slow_errors(scenario.information_model(), np.zeros((2, 3)), np.arange(2.0))


def _solve(accuracy: str) -> None:
    coarse = SolverSettings(accuracy, nodes=(11, 11, 8), time_slices=2)
    solve_table(replace(load_scenario("paper"), solver=coarse))
