"""How kernels are compiled: free of the GIL, and cached on disk wherever that is possible.

No kernel uses Numba's `parallel` option, whose thread pools abort when entered from two threads
or after a fork. Parallel work goes through `fim_planner.numerics.threads` instead.
"""

import inspect
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from fim_planner.numerics.compiler import extending, numba, types

Function = TypeVar("Function", bound=Callable[..., Any])

# Leaves out "nnan" and "ninf", so that tests for NaN keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_COMPILING = threading.Lock()
_INNER: dict[Callable[..., Any], Any] = {}


def kernel(function: Function) -> Function:
    """Compile a function on its first call."""
    return _compile(function, _nrt=True)


def inner(function: Function) -> Function:
    """Compile a function only as part of the kernels that call it, which takes far less time.

    Called from Python, it runs as Python.
    """
    return _offer_to_kernels(function, _nrt=True)


def inlined(function: Function) -> Function:
    """The same for a scalar helper, which is merged into loops so that they can be vectorised."""
    return _offer_to_kernels(function, forceinline=True, _nrt=False)


def leaf(function: Function) -> Function:
    """Compile a kernel that neither makes an array nor returns one.

    It need not count references to the arrays that it slices, which can take half the time.
    """
    return _compile(function, _nrt=False)


def inner_leaf(function: Function) -> Function:
    """The same for one that only kernels call, which spares compiling a way in from Python."""
    return _offer_to_kernels(function, _nrt=False)


def is_compiled(function: Any) -> bool:
    """Whether a kernel is in memory or on disk, or else there is nowhere on disk to keep it."""
    folder, name = function.stats.cache_path, function.py_func.__qualname__.rpartition(".")[2]
    return bool(function.signatures or not folder or any(Path(folder).glob(f"*.{name}-*.nbi")))


def can_be_kept() -> bool:
    """Whether Numba has a folder to write in."""
    return bool(cast(Any, kernel(_nothing)).stats.cache_path)


def _nothing() -> None:
    """A kernel that is never compiled."""


def address_of(function: Callable[..., None], signature: Any) -> int:
    """Compile a function now, and return the address at which a `caller` finds it.

    An address is plain data, so the kernels that call it stay cached whatever lies there.
    """
    with _COMPILING:
        return _compile_for_address(function, signature).address


def caller(signature: Any) -> Any:
    """Return `call(address, arguments)`, by which a kernel calls a function of that signature."""

    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            pointer = context.get_value_type(types.ExternalFunctionPointer(signature, id))
            unpacked = [builder.extract_value(values[1], i) for i in range(len(signature.args))]
            builder.call(builder.inttoptr(values[0], pointer), unpacked)
            return context.get_dummy_value()

        return types.void(types.int64, types.Tuple(signature.args)), generate

    return extending.intrinsic(call)


@cache
def _compile_for_address(function: Callable[..., None], signature: Any) -> Any:
    _name_after_sources(function)
    options: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return numba.cfunc(signature, cache=True, **options)(function)
    except RuntimeError:  # raised when no folder is writable
        return numba.cfunc(signature, **options)(function)


def _offer_to_kernels(function: Function, **options: Any) -> Function:
    # `register_jitable` would compile it again for each set of options that a caller has.
    _INNER[function] = compiled = _dispatcher(function, no_cpython_wrapper=True, **options)
    cast(Any, function)._numba_type_ = numba.typeof(compiled)
    return function


def _compile(function: Function, **options: Any) -> Function:
    _name_after_sources(function)
    compiled = _dispatcher(function, nogil=True, **options)
    with suppress(RuntimeError):  # raised when no folder is writable
        compiled.enable_caching()
    return cast(Function, compiled)


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    compiled.get_call_template = partial(_exact_template, compiled.get_call_template)
    return compiled


def _exact_template(usual: Callable[..., Any], argument_types: Any, named: Any) -> Any:
    """Spare a compilation for each literal number, and a warning that some other record fits."""
    template, signature, plain, named = usual(tuple(map(types.unliteral, argument_types)), named)
    template.cases = [case for case in template.cases if case.args == tuple(plain)]
    return template, signature, plain, named


def _name_after_sources(function: Callable[..., Any]) -> None:
    # Numba checks a cache against the kernel's own file only, and names the cache after the
    # kernel. With this checksum in that name, a change to what it takes from others is noticed too.
    function.__qualname__ += f"_{_deep_checksum(function, set()):x}"


def _deep_checksum(function: Callable[..., Any], files: set[str]) -> int:
    """Sum over a function's file, the constants that it sees, and the same for what it may call."""
    files.add(path := inspect.getfile(function))
    total = _checksum(path)
    for name, value in list(function.__globals__.items()):
        if name[0].isupper() and isinstance(value, int | float | tuple | np.dtype):
            total += zlib.crc32(f"{name} {value!r}".encode())
        compiled = type(value).__module__.startswith("numba.")
        callee = getattr(value, "__wrapped__", None) if compiled else None
        callee = value if inspect.isfunction(value) and value in _INNER else callee
        if inspect.isfunction(callee) and inspect.getfile(callee) not in files:
            total += _deep_checksum(callee, files)
    return total


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
