"""Fly simulated missions on all cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from fim_planner.scenario.problem import Scenario
from fim_planner.solver.march import Progress
from fim_planner.table.solve import Table

Result = TypeVar("Result")
SomeTable = TypeVar("SomeTable", bound=Table | None)

_fly_one: Callable[[Any], Any]


@contextmanager
def mission_pool(
    scenario: Scenario,
    table: SomeTable,
    fly: Callable[[Scenario, SomeTable, Any], Result],
    total: int,
    progress: Progress | None,
) -> Iterator[Callable[[Sequence[Any]], list[Result]]]:
    """Yield a function that flies a list of missions. `total` is how many all its calls have."""
    # A fresh copy leaves behind the scenario's caches, which hold addresses in this process.
    world, done = (fly, replace(scenario), table), 0
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    pool = ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), _enter, world)

    def fly_all(missions: Sequence[Any]) -> list[Result]:
        nonlocal done
        outcomes = []
        for outcome in pool.map(_fly, missions, chunksize=2):
            outcomes.append(outcome)
            done += 1
            if progress:
                progress(done / total)
        return outcomes

    try:
        yield fly_all
    finally:
        pool.shutdown(cancel_futures=True)


def _enter(fly: Callable[..., Any], scenario: Scenario, table: Table | None) -> None:
    """Set up a worker process."""
    global _fly_one
    _fly_one = partial(fly, scenario, table)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool


def _fly(mission: Any) -> Any:
    return _fly_one(mission)
