"""How kernels are compiled: free of the GIL, and cached on disk wherever that is possible.

No kernel uses Numba's `parallel` option, whose thread pools abort when entered from two threads
or after a fork. Parallel work goes through `fim_planner.numerics.threads` instead.
"""

import inspect
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Leaves out "nnan" and "ninf", so that tests for NaN keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile a function on its first call."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a scalar helper into its callers, so that their loops can be vectorised."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    # Numba checks a cache against the kernel's own file only, and names the cache after the
    # kernel. With the callees' checksum in that name, a change to one of them is noticed too.
    checksum = sum(map(_checksum, _source_files(function, set())))
    function.__qualname__ += f"_{checksum:x}"
    compiled = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # raised when no folder is writable
        compiled.enable_caching()
    return cast(Function, compiled)


def _source_files(function: Callable[..., Any], found: set[str]) -> set[str]:
    """Add a function's file, and those of the kernels and intrinsics that it may call."""
    found.add(inspect.getfile(function))
    for value in list(function.__globals__.values()):
        compiled = type(value).__module__.startswith("numba.")
        callee = getattr(value, "__wrapped__", None) if compiled else None
        if inspect.isfunction(callee) and inspect.getfile(callee) not in found:
            _source_files(callee, found)
    return found


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
