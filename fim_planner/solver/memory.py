"""Memory for a solve. Work that cannot fit is refused before any of it is allocated."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from fim_planner.errors import InputError
from fim_planner.numerics.arrays import Array

_USABLE_SHARE = 0.5
_PAGE = 4096  # bytes


def installed_memory() -> int:
    """Return the bytes that this process may use: the machine's, or its container's if fewer."""
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(OSError, ValueError):  # no control group, or one whose limit reads "max"
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def require_memory(needed: float, what: str) -> None:
    usable = _USABLE_SHARE * installed_memory()
    if needed > usable:
        raise InputError(
            f"{what} needs {needed / 1e9:,.1f} GB, and the limit is {usable / 1e9:,.1f} GB, "
            "half of this machine's memory"
        )


@contextmanager
def claimed_ahead(array: Array) -> Iterator[Iterator[Array]]:
    """Yield the slices of a new array, each once another thread has touched its pages.

    The system clears a page at its first use, and a whole team of threads would wait for that.
    """

    def claimed(part: Array) -> Array:
        np.copyto(part.reshape(-1)[:: _PAGE // part.itemsize], 0)
        return part

    pool = ThreadPoolExecutor(1)
    try:
        yield pool.map(claimed, array)
    finally:
        pool.shutdown(cancel_futures=True)
