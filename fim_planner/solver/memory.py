"""Refuse work that cannot fit in memory, before any of it is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from fim_planner.errors import InputError

_USABLE_SHARE = 0.5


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
