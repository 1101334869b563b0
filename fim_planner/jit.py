"""How kernels are compiled: free of the GIL, and cached on disk wherever that is possible.

No kernel uses Numba's `parallel` option, whose thread pools abort when entered from two threads
or after a fork. Parallel work goes through `fim_planner.threads` instead.
"""

import inspect
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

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
    found.add(inspect.getfile(function))
    for value in list(function.__globals__.values()):
        if is_jitted(value) and inspect.getfile(value.py_func) not in found:
            _source_files(value.py_func, found)
    return found


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
