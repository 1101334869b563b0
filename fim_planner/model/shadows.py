"""What the ground does to a reading: it lifts the target, cuts off light, and weakens radio.

Kernels call these by address, so they cost nothing over flat ground. A ray is tried at points that
lie closest near the target, where it is lowest. Radio loses what ITU-R P.526 gives for the worst of
them as a knife edge.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fim_planner.model.geometry import (
    EAST,
    HEIGHT,
    NEARNESS,
    NORTH,
    PER_RISE,
    SHADOW,
    SLOPE_EAST,
    SLOPE_NORTH,
    UP,
    X,
    Y,
    raise_place,
)
from fim_planner.model.relief import bilinear
from fim_planner.model.sensor_calls import fill_rows_at
from fim_planner.model.sensor_limits import within_range
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import exp, falling
from fim_planner.numerics.jit import inlined, inner_leaf
from fim_planner.numerics.pointers import floats_at

TARGET_HEIGHT = 1.0
"""Metres above the ground, as a person or a collar is."""
_UNKNOWN = -1.0  # of a shadow that nothing has needed yet
_ERROR_SPAN = 250.0  # metres; nearer ground shares the error under the target, which hides nothing
_SHORTEST_STRIDE = 0.6  # cells
_PROBIT = 1.7  # makes a logistic step as wide as a Gaussian's
_MOST_LOSS = 60.0  # dB
_FAINT, _FAINT_EDGES = 1e-4, 9.0  # a chance that is not worth a ray, and how far out it lies
_NUDGE = 1e-3  # metres


class Shading(NamedTuple):
    """How far the model's shadows are believed."""

    doubt: float
    """The share of the model's error by which their edges are blurred."""
    caution: float
    """In that error's σ, by which every ridge is raised."""
    leak: float
    """The chance of hearing what is hidden, over that in the open."""
    spread: float
    """The share by which a radio's loss may be out."""
    stride: float
    """Between a ray's points, as a share of their distance from the target."""


EXACT_SHADING = Shading(doubt=0.0, caution=0.0, leak=0.0, spread=0.0, stride=0.0)
"""For a simulated world."""
LIKELY_SHADING = Shading(doubt=1.0, caution=0.0, leak=0.03, spread=0.5, stride=0.25)
"""For a reading, which must never rule out a place that the model only thinks is hidden."""
WARY_SHADING = Shading(doubt=1.0, caution=1.5, leak=0.0, spread=0.0, stride=0.25)
"""For silence, which must never clear a place that may be hidden."""


@inlined
def _layer_at(sensor: Any, layer: int, x: float, y: float) -> tuple[float, float, float]:
    values = floats_at(sensor.layers_address + 4 * layer * sensor.nx * sensor.ny)
    u, v = (x - sensor.west) / sensor.cell, (y - sensor.south) / sensor.cell
    return bilinear(values, sensor.nx, sensor.ny, u, v)


def follow_surface(sensor: Any, geometry: Array, count: int) -> None:
    x = y = z = math.nan
    for i in range(count):
        if geometry[X, i] != x or geometry[Y, i] != y:
            x, y = geometry[X, i], geometry[Y, i]
            z = _layer_at(sensor, 1, x, y)[0]
        geometry[HEIGHT, i] = z


def set_on_ground(sensor: Any, geometry: Array, count: int) -> None:
    for i in range(count):
        x, y = geometry[X, i] + geometry[EAST, i], geometry[Y, i] + geometry[NORTH, i]
        ground, eastward, northward = _layer_at(sensor, 0, x, y)
        geometry[SLOPE_EAST, i] = eastward / sensor.cell
        geometry[SLOPE_NORTH, i] = northward / sensor.cell
        geometry[UP, i], geometry[SHADOW, i] = -geometry[HEIGHT, i], _UNKNOWN
        raise_place(geometry, i, ground + TARGET_HEIGHT)


def follow_slope(sensor: Any, geometry: Array, count: int, jacobian: Array) -> None:
    """A target that moves over the ground rises with it. Fill in PER_RISE too."""
    higher, level = np.empty((sensor.components, count)), np.empty((sensor.components, count))
    for rise, means in ((_NUDGE, higher), (-_NUDGE, level)):
        for i in range(count):
            raise_place(geometry, i, rise)
        fill_rows_at(sensor.mean_address, (sensor, geometry, count, means))
    for row in range(sensor.components):
        for i in range(count):
            geometry[PER_RISE + row, i] = slope = (higher[row, i] - level[row, i]) / _NUDGE
            jacobian[row, 0, i] += slope * geometry[SLOPE_EAST, i]
            jacobian[row, 1, i] += slope * geometry[SLOPE_NORTH, i]


def cast_shadows(sensor: Any, geometry: Array, count: int) -> None:
    for i in range(count):
        _shadow_of(sensor, geometry, i)


def limit_by_shadows(sensor: Any, geometry: Array, count: int, reach: float, out: Array) -> None:
    """Lower chances for the range and the ground together, at `reach` times the stated range."""
    faint = reach * sensor.reach + _FAINT_EDGES * reach * sensor.reach_edge or math.inf
    for i in range(count):
        if (
            geometry[SHADOW, i] == _UNKNOWN
            and out[i] > _FAINT
            and faint * geometry[NEARNESS, i] > 1
        ):
            _shadow_of(sensor, geometry, i)
    nearnesses, shadows, leak = geometry[NEARNESS], geometry[SHADOW], sensor.leak
    if sensor.wavelength:
        least, most = (
            (1.0 - sensor.spread) / sensor.fall_off,
            (1.0 + sensor.spread) / sensor.fall_off,
        )
        for i in range(count):
            nearness, loss = reach * nearnesses[i], max(shadows[i], 0.0)
            shaded = within_range(sensor, nearness * exp(-least * loss))
            shaded += within_range(sensor, nearness * exp(-most * loss))
            out[i] *= 0.5 * (1.0 - leak) * shaded + leak * within_range(sensor, nearness)
        return
    for i in range(count if sensor.reach else 0):
        out[i] *= within_range(sensor, reach * nearnesses[i])
    for i in range(count):
        out[i] *= 1.0 - (1.0 - leak) * abs(shadows[i])


@inlined
def _shadow_of(sensor: Any, geometry: Array, i: int) -> float:
    if geometry[SHADOW, i] == _UNKNOWN:
        # A table tries every heading at one place in a row.
        same = i > 0 and geometry[SHADOW, i - 1] != _UNKNOWN
        for row in (X, Y, HEIGHT, EAST, NORTH):
            same = same and geometry[row, i] == geometry[row, i - 1]
        geometry[SHADOW, i] = geometry[SHADOW, i - 1] if same else _cast(sensor, geometry, i)
    return geometry[SHADOW, i]


@inner_leaf
def _cast(sensor: Any, geometry: Array, i: int) -> float:
    """Return the dB that radio loses, or the chance that light is cut off."""
    east, north = geometry[EAST, i], geometry[NORTH, i]
    x, y, span = geometry[X, i] + east, geometry[Y, i] + north, math.sqrt(east**2 + north**2)
    foot, shortest = _layer_at(sensor, 0, x, y)[0] + TARGET_HEIGHT, _SHORTEST_STRIDE * sensor.cell
    along, worst = shortest, -1e9
    longest = min(span, sensor.cell * (sensor.nx + sensor.ny))
    while along < longest:
        share, doubt = along / span, sensor.doubt * min(along / _ERROR_SPAN, 1.0)
        ridge = _layer_at(sensor, 0, x - share * east, y - share * north)[0]
        excess = ridge + sensor.caution * doubt - foot - share * (geometry[HEIGHT, i] - foot)
        if sensor.wavelength:
            worst = max(worst, excess * abs(excess) / (along * (1.0 - share)))
        else:
            worst = max(worst, excess / (doubt + 1e-6))
        along += max(shortest, sensor.stride * along)
    if not sensor.wavelength:
        return falling(-_PROBIT * worst)
    beyond = math.copysign(math.sqrt(2.0 * abs(worst) / sensor.wavelength), worst) - 0.1
    if beyond < -0.9:
        return 0.0
    loss = 6.9 + 20.0 * math.log10(math.sqrt(beyond**2 + 1.0) + beyond)
    return min(max(loss, 0.0), _MOST_LOSS)
