"""Sensors that users add as a measurement function."""

import hashlib
import importlib
import os
import re
import runpy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import intrinsic

from fim_planner.errors import InputError

PLUGINS_VARIABLE = "FIM_PLANNER_PLUGINS"
MAX_COMPONENTS = 3

_SIGNATURE = types.void(*[types.float64] * 6, types.CPointer(types.float64))


@dataclass(frozen=True)
class CustomSensor:
    compiled: Any
    components: int
    fingerprint: str
    """Changes with the function's results, so that a table is not reused after an edit."""


_registered: dict[str, CustomSensor] = {}


def register_sensor(name: str, measure: Callable[..., Any]) -> None:
    """Make `type: name` available in scenario files.

    `measure(offset, velocity, heading)` returns the noise-free measurement: a number, or a tuple
    of up to three floats. `offset` is the (east, north, up) vector from aircraft to target,
    `velocity` the aircraft's (east, north) velocity relative to the target, and `heading` its
    heading. The function must be smooth, and written in the Python that Numba compiles. Its
    derivatives are taken numerically. The name of a built-in sensor keeps its built-in meaning.
    """
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise InputError(f"sensor name {name!r} must be lower-case letters, digits and underscores")
    function = numba.njit(error_model="numpy")(getattr(measure, "py_func", measure))
    try:
        results = np.array([function(*probe) for probe in _probes()], float)
    except NumbaError as error:
        raise InputError(f"Numba cannot compile sensor {name!r}: {error}") from error
    components = results[0].size
    if not (1 <= components <= MAX_COMPONENTS and np.isfinite(results).all()):
        raise InputError(f"sensor {name!r} must return 1 to {MAX_COMPONENTS} finite numbers")

    def write_number(x: float, y: float, z: float, u: float, v: float, h: float, out: Any) -> None:
        out[0] = function((x, y, z), (u, v), h)

    def write_tuple(x: float, y: float, z: float, u: float, v: float, h: float, out: Any) -> None:
        for i, value in enumerate(function((x, y, z), (u, v), h)):
            out[i] = value

    compiled = numba.cfunc(_SIGNATURE)(write_number if results.ndim == 1 else write_tuple)
    digits = " ".join(f"{value:.6e}" for value in results.ravel())
    fingerprint = hashlib.sha256(digits.encode()).hexdigest()[:12]
    _keep_alive.append(compiled)
    _registered[name] = CustomSensor(compiled, components, fingerprint)


# Models hold bare addresses, so the code must outlive a second registration under its name.
_keep_alive: list[Any] = []


def _probes() -> list[tuple[tuple[float, float, float], tuple[float, float], float]]:
    """Return geometries at all bearings, from a few metres away to tens of kilometres."""
    return [
        ((r * np.cos(k), r * np.sin(k), -r / (1 + k % 5)), (20 * np.cos(2.4 * k), 9.0), k % 6 - 2.5)
        for k, r in enumerate(np.geomspace(3.0, 3e4, 32))
    ]


def custom_sensor(name: str) -> CustomSensor:
    if name not in _registered and name not in custom_sensor_names():
        raise InputError(f"sensor {name!r} is not registered; name its file in {PLUGINS_VARIABLE}")
    return _registered[name]


def custom_sensor_names() -> list[str]:
    """Return the registered names, after running the files or modules in FIM_PLANNER_PLUGINS."""
    for plugin in filter(None, os.environ.get(PLUGINS_VARIABLE, "").split(os.pathsep)):
        _run_plugin(plugin)
    return list(_registered)


@cache
def _run_plugin(plugin: str) -> None:
    try:
        if plugin.endswith(".py"):
            runpy.run_path(os.path.expanduser(plugin))
        else:
            importlib.import_module(plugin)
    except (OSError, ImportError, SyntaxError) as error:
        raise InputError(f"{PLUGINS_VARIABLE}: cannot load {plugin}: {error}") from error


def _call_custom(typing_context: Any, address: Any, geometry: Any, out: Any) -> Any:
    """Call the compiled sensor at an address with six floats, writing to the array `out`.

    An address is plain data, so the kernels that call it stay cached whatever users register.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer_type = types.ExternalFunctionPointer(_SIGNATURE, get_pointer=id)
        function = builder.inttoptr(arguments[0], context.get_value_type(pointer_type))
        floats = [builder.extract_value(arguments[1], i) for i in range(6)]
        array = context.make_array(signature.args[2])(context, builder, arguments[2])
        builder.call(function, [*floats, array.data])
        return context.get_dummy_value()

    return types.void(address, geometry, out), generate


call_custom: Any = intrinsic(_call_custom)
