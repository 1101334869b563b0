"""Sensors that users add as a measurement function."""

import hashlib
import importlib
import math
import os
import re
import runpy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.geometry import (
    EAST,
    NORTH,
    NOSE_EAST,
    NOSE_NORTH,
    SPEED_EAST,
    SPEED_NORTH,
    UP,
)
from fim_planner.model.sensor_kind import MAX_COMPONENTS, SensorKind
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.compiler import NumbaError, numba, types
from fim_planner.numerics.jit import caller, kernel

PLUGINS_VARIABLE = "FIM_PLANNER_PLUGINS"

_SIGNATURE = types.void(*[types.float64] * 6, types.float64[::1])
_call_user = caller(_SIGNATURE)

_registered: dict[str, SensorKind] = {}
_built_in_only = ContextVar("built_in_only", default=False)


def register_sensor(name: str, measure: Callable[..., Any]) -> None:
    """Make `type: name` available in scenario files.

    `measure(offset, velocity, heading)` returns the noise-free measurement: a number, or a tuple
    of up to three floats. `offset` is the (east, north, up) vector from aircraft to target,
    `velocity` the aircraft's (east, north) velocity relative to the target, and `heading` its
    heading. The function must be smooth, and written in the Python that Numba compiles. Its
    derivatives are taken numerically. A registration replaces any built-in type of the same name.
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

    compiled: Any = numba.cfunc(_SIGNATURE)(write_number if results.ndim == 1 else write_tuple)
    digits = " ".join(f"{value:.6e}" for value in results.ravel())
    fingerprint = hashlib.sha256(digits.encode()).hexdigest()[:12]
    _keep_alive.append(compiled)
    turned = np.array([function(*probe[:2], probe[2] + 1.0) for probe in _probes()], float)
    slowed = np.array([function(probe[0], (1.0, 2.0), probe[2]) for probe in _probes()], float)
    _registered[name] = SensorKind(
        name=name,
        unit="",
        mean=_mean,
        slope=_slope,
        constants=lambda keys: [compiled.address],  # a float holds 53 bits, and an address has 48
        components=components,
        needs_velocity=not np.array_equal(slowed, results),
        needs_heading=lambda keys: not np.array_equal(turned, results),
        turns_with_the_map=False,
        mirrored=lambda keys: False,
        fingerprint=fingerprint,
    )


# Models hold bare addresses, so the code must outlive a second registration under its name.
_keep_alive: list[Any] = []


def registration_count() -> int:
    return len(_keep_alive)


@contextmanager
def built_in_sensors_only() -> Iterator[None]:
    """Hide the registrations from this thread, while it compiles kernels on shipped scenarios."""
    token = _built_in_only.set(True)
    try:
        yield
    finally:
        _built_in_only.reset(token)


def _probes() -> list[tuple[tuple[float, float, float], tuple[float, float], float]]:
    """Return geometries at all bearings, from a few metres away to tens of kilometres."""
    return [
        ((r * np.cos(k), r * np.sin(k), -r / (1 + k % 5)), (20 * np.cos(2.4 * k), 9.0), k % 6 - 2.5)
        for k, r in enumerate(np.geomspace(3.0, 3e4, 32))
    ]


def custom_kinds() -> dict[str, SensorKind]:
    """Return what is registered, after running the files or modules in FIM_PLANNER_PLUGINS."""
    if _built_in_only.get():
        return {}
    for plugin in filter(None, os.environ.get(PLUGINS_VARIABLE, "").split(os.pathsep)):
        _run_plugin(plugin)
    return _registered


@cache
def _run_plugin(plugin: str) -> None:
    try:
        if plugin.endswith(".py"):
            runpy.run_path(os.path.expanduser(plugin))
        else:
            importlib.import_module(plugin)
    except (OSError, ImportError, SyntaxError) as error:
        raise InputError(f"{PLUGINS_VARIABLE}: cannot load {plugin}: {error}") from error


def _mean(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    reading = np.empty(MAX_COMPONENTS)
    for i in range(count):
        _measure(sensor, geometry, i, 0, 0.0, reading)
        for row in range(sensor.components):
            out[row, i] = reading[row]


def _slope(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    ahead, behind = np.empty(MAX_COMPONENTS), np.empty(MAX_COMPONENTS)
    for unknown in range(4 if sensor.moving else 2):
        for i in range(count):
            step = 1e-3 * max(abs(geometry[UP, i]), 1.0) if unknown < 2 else 1e-2
            _measure(sensor, geometry, i, unknown, step, ahead)
            _measure(sensor, geometry, i, unknown, -step, behind)
            for row in range(sensor.components):
                out[row, unknown, i] = (ahead[row] - behind[row]) / (2.0 * step)


@kernel
def _measure(sensor: Any, geometry: Array, i: int, unknown: int, step: float, out: Array) -> None:
    """Measure geometry i with one of the target's unknowns moved by `step`."""
    arguments = (
        geometry[EAST, i] + step * (unknown == 0),
        geometry[NORTH, i] + step * (unknown == 1),
        geometry[UP, i],
        geometry[SPEED_EAST, i] - step * (unknown == 2),
        geometry[SPEED_NORTH, i] - step * (unknown == 3),
        math.atan2(geometry[NOSE_NORTH, i], geometry[NOSE_EAST, i]),
        out,
    )
    _call_user(int(sensor.constants[0]), arguments)
