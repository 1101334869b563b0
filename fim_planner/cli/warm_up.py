"""Shorten a first run: compile some kernels in a second process while this one compiles others.

Numba compiles one function at a time in a process. The helper leaves its work in the cache.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from fim_planner.model.information import information_rates
from fim_planner.model.metrics import Metric, score
from fim_planner.numerics.jit import is_compiled
from fim_planner.numerics.threads import usual_threads
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.arcs import compile_step, step_kernel
from fim_planner.solver.schemes import CHARACTERISTICS
from fim_planner.table.information_to_go import blocks_of
from fim_planner.table.layout import with_scheme
from fim_planner.table.patch import table_scenario


def before_solving(scenario: Scenario) -> None:
    local = with_scheme(table_scenario(scenario))
    blocks = blocks_of(local)
    if local.solver.accuracy == CHARACTERISTICS and _wants_help(step_kernel(blocks)):
        with _beside(helper_command(help_to_solve, *blocks)):
            information_rates(local.information_model(), np.zeros((1, 3)))


def help_to_solve(targets: int, size: int, scored: int) -> None:
    compile_step(targets, size, scored)
    score(Metric(size, scored, np.eye(2, size)), np.eye(size)[None])


def before_refining(scenario: Scenario) -> None:
    from fim_planner.planning.ascent import ascend
    from fim_planner.planning.objective import evaluate
    from fim_planner.planning.policy import roll_out
    from fim_planner.planning.situation import Situation

    if not scenario.is_search and _wants_help(roll_out):
        with _beside(helper_command(help_to_refine)):
            objective = Situation.at_start(scenario).objective(np.arange(2.0))
            evaluate(objective, np.zeros(1), np.zeros(1))  # by when the helper has done its part
            ascend(objective, np.zeros(1), 0, 0.0)


def help_to_refine() -> None:
    from fim_planner.mission.rehearsal import compile_roll_outs
    from fim_planner.planning.ascent import choose_direction

    flat, memory = np.zeros(1), np.zeros((1, 1))
    choose_direction(flat, flat, memory, memory, 0, 1.0, flat)
    compile_roll_outs()


def helper_command(job: Callable[..., None], *numbers: int) -> list[str]:
    """Return a command that does a job with the modules that this process finds."""
    imports = f"import sys; sys.path[:] = {sys.path!r}; import {job.__module__} as module"
    return [sys.executable, "-c", f"{imports}; module.{job.__name__}(*{numbers!r})"]


@contextmanager
def _beside(command: list[str]) -> Iterator[None]:
    """If the helper fails, this process just compiles the rest itself."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as helper:
        try:
            yield
            helper.wait()
        finally:
            helper.kill()


def _wants_help(kernel: Callable[..., None]) -> bool:
    return usual_threads() > 1 and not is_compiled(kernel)
