"""Run GIL-free kernels on all cores."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from fim_planner.numerics.compiler import numba

Task = Callable[[int, int], None]
Team = Callable[[Task, int], None]
"""`team(task, count)` calls `task(first, stop)` on shares of `range(count)`, and waits for all."""


def usual_threads() -> int:
    """One for each core, or as many as NUMBA_NUM_THREADS says."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@contextmanager
def thread_team(threads: int | None = None) -> Iterator[Team]:
    """Yield a team of threads, by default the usual number.

    The threads end with the block, so none is shared between callers or lost in a fork.
    """
    size = threads or usual_threads()
    with ThreadPoolExecutor(max(size - 1, 1)) as pool:

        def team(task: Task, count: int) -> None:
            shares = max(min(size, count), 1)
            cuts = [count * share // shares for share in range(shares + 1)]
            others = [pool.submit(task, cuts[i], cuts[i + 1]) for i in range(1, shares)]
            task(cuts[0], cuts[1])
            for other in others:
                other.result()

        yield team
