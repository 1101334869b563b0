"""Numba, for the whole package. Import it from here, or it may fail beside an old `coverage`."""

import sys
from importlib import import_module

__all__ = ["NumbaError", "extending", "numba", "types"]


def _import_beside_any_coverage() -> None:
    """Numba uses `coverage` if it is installed, and breaks on the one that apt puts beside ROS."""
    try:
        usable = {"Tracer", "TShouldStartContextFn"} <= set(dir(import_module("coverage.types")))
    except ImportError:
        usable = False
    if usable or "numba" in sys.modules:
        return
    hidden = sys.modules.get("coverage")
    sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        import_module("numba")
    finally:
        del sys.modules["coverage"]
        if hidden is not None:
            sys.modules["coverage"] = hidden


_import_beside_any_coverage()

import numba  # noqa: E402
from numba import extending, types  # noqa: E402
from numba.core.errors import NumbaError  # noqa: E402
