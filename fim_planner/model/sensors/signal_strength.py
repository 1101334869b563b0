"""Received power in dB: −10 · path_loss_exponent · log₁₀ ‖d‖ + the antenna's gain.

The transmitter's power is the sensor's offset. An antenna with only `gains` is symmetric about its
axis, so its gain is G(angle off the axis). With `vertical_gains` it is the sum of two plane
patterns, H(|azimuth|) + V(|elevation|), for the target's azimuth and elevation in its own frame.
"""

import math
from typing import Any

import numpy as np

from fim_planner.model.geometry import (
    EAST,
    NEARNESS,
    NORTH,
    UP,
    Axis,
    axis_toward,
    cosine_off_axis,
    over_ground,
    tilted,
)
from fim_planner.model.sensor_kind import FREE_SPACE, Example, Keys, SensorKind
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import acos, atan2
from fim_planner.numerics.jit import inlined
from fim_planner.yaml_reader import Value

_MOST_GAINS, _MOST_IN_EACH_PLANE = 181, 91
_NEAR_POLE = 0.15  # radians; the azimuth's slope is held finite within this of the antenna's poles

# The constants: dB for each factor of e in range, the counts of `gains` and `vertical_gains`, the
# antenna's axis, the forward and left parts of its left axis, and then both lists of gains.
_LOSS, _COUNT, _VERTICAL_COUNT, _AXIS, _LEFT, _GAINS = 0, 1, 2, 3, 6, 8


def antenna_frame(antenna: Keys) -> Array:
    """Return the antenna's forward, left and up axes as rows, in the aircraft's frame."""
    forward = axis_toward(antenna["azimuth"], antenna["depression"])
    left = axis_toward(antenna["azimuth"] + math.pi / 2, 0.0)
    return np.array([forward, left, np.cross(forward, left)])


def _antenna(value: Value) -> dict[str, Any]:
    fields = value.fields(["azimuth", "depression", "gains"], ["vertical_gains"])
    most = _MOST_IN_EACH_PLANE if "vertical_gains" in fields else _MOST_GAINS
    patterns: dict[str, list[float]] = {
        name: [gain.number(-200.0, 200.0) for gain in fields[name].items(2, most)]
        for name in ("gains", "vertical_gains")
        if name in fields
    }
    return {
        "azimuth": fields["azimuth"].signed_angle(math.tau),
        "depression": fields["depression"].signed_angle(math.pi / 2),
        **patterns,
    }


def _constants(keys: Keys) -> list[float]:
    loss = 10.0 * keys.get("path_loss_exponent", FREE_SPACE) / math.log(10.0)
    if (antenna := keys.get("antenna")) is None:
        return [loss, 0.0, 0.0]
    gains, vertical = antenna["gains"], antenna.get("vertical_gains", ())
    forward, left, _ = antenna_frame(antenna)
    return [loss, len(gains), len(vertical), *forward, *left[:2], *gains, *vertical]


def _is_mirrored(keys: Keys) -> bool:
    """An axis that points straight down is central, but two planes still turn with `azimuth`."""
    if (antenna := keys.get("antenna")) is None:
        return True
    forward, left, _ = antenna_frame(antenna)
    if "vertical_gains" in antenna:
        return bool(abs(left[0]) < 1e-5)
    return bool(abs(forward[1]) < 1e-5)


@inlined
def _pointing(sensor: Any, geometry: Array, i: int) -> Axis:
    axis = sensor.constants[_AXIS], sensor.constants[_AXIS + 1], sensor.constants[_AXIS + 2]
    return tilted(axis, geometry, i) if sensor.on_body else axis


@inlined
def _axes(sensor: Any, geometry: Array, i: int) -> tuple[Axis, Axis, Axis]:
    """Return the antenna's forward, left and up axes, each as east, north and up."""
    forward = _pointing(sensor, geometry, i)
    left = sensor.constants[_LEFT], sensor.constants[_LEFT + 1], 0.0
    left = tilted(left, geometry, i) if sensor.on_body else left
    (fx, fy), fz = over_ground(forward, geometry, i), forward[2]
    (lx, ly), lz = over_ground(left, geometry, i), left[2]
    return (fx, fy, fz), (lx, ly, lz), (fy * lz - fz * ly, fz * lx - fx * lz, fx * ly - fy * lx)


@inlined
def _cosine(axis: Axis, geometry: Array, i: int) -> float:
    """Return the part of the unit vector to the target that lies along one of the `_axes`."""
    along = axis[0] * geometry[EAST, i] + axis[1] * geometry[NORTH, i] + axis[2] * geometry[UP, i]
    return along * geometry[NEARNESS, i]


@inlined
def _gain(sensor: Any, is_vertical: bool, angle: float) -> tuple[float, float]:
    """Return a gain from one of the two lists, and its slope in the angle, which may be signed."""
    first = _GAINS + (int(sensor.constants[_COUNT]) if is_vertical else 0)
    spans = int(sensor.constants[_VERTICAL_COUNT if is_vertical else _COUNT]) - 1
    position = abs(angle) * spans / math.pi
    span = max(min(int(position), spans - 1), 0)
    nearer = sensor.constants[first + span]
    rise = sensor.constants[first + span + 1] - nearer
    return nearer + rise * (position - span), rise * math.copysign(spans / math.pi, angle)


@inlined
def _plane_gains(sensor: Any, forward: float, left: float, up: float) -> tuple[float, float, float]:
    """Return the gain toward a unit vector, and its slopes in the azimuth and the elevation."""
    level = math.sqrt(forward**2 + left**2)
    horizontal, by_azimuth = _gain(sensor, False, atan2(left, forward))
    vertical, by_elevation = _gain(sensor, True, atan2(up, level))
    return horizontal + vertical, by_azimuth, by_elevation


def _mean(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    for i in range(count):
        out[0, i] = sensor.constants[_LOSS] * math.log(geometry[NEARNESS, i])
    if sensor.constants[_VERTICAL_COUNT]:
        for i in range(count):
            f, g, h = _axes(sensor, geometry, i)
            cosines = _cosine(f, geometry, i), _cosine(g, geometry, i), _cosine(h, geometry, i)
            out[0, i] += _plane_gains(sensor, cosines[0], cosines[1], cosines[2])[0]
    elif sensor.constants[_COUNT]:
        for i in range(count):
            cosine = cosine_off_axis(_pointing(sensor, geometry, i), geometry, i)
            out[0, i] += _gain(sensor, False, acos(cosine))[0]


def _slope(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    loss = sensor.constants[_LOSS]
    for axis in range(2):
        for i in range(count):
            out[0, axis, i] = -loss * geometry[EAST + axis, i] * geometry[NEARNESS, i] ** 2
    if sensor.constants[_VERTICAL_COUNT]:
        for i in range(count):
            _add_slope_of_planes(sensor, geometry, i, out)
    elif sensor.constants[_COUNT]:
        for i in range(count):
            pointing, nearness = _pointing(sensor, geometry, i), geometry[NEARNESS, i]
            cosine = cosine_off_axis(pointing, geometry, i)
            east, north = over_ground(pointing, geometry, i)
            scale = -_gain(sensor, False, acos(cosine))[1] * nearness
            scale /= math.sqrt(max(1.0 - cosine**2, 1e-12))
            out[0, 0, i] += scale * (east - cosine * geometry[EAST, i] * nearness)
            out[0, 1, i] += scale * (north - cosine * geometry[NORTH, i] * nearness)


@inlined
def _add_slope_of_planes(sensor: Any, geometry: Array, i: int, out: Array) -> None:
    """At a pole the azimuth turns infinitely fast, which no real antenna's gain follows."""
    f, g, h = _axes(sensor, geometry, i)
    forward, left, up = _cosine(f, geometry, i), _cosine(g, geometry, i), _cosine(h, geometry, i)
    _, by_azimuth, by_elevation = _plane_gains(sensor, forward, left, up)
    level_squared = forward**2 + left**2
    by_azimuth *= geometry[NEARNESS, i] / max(level_squared, _NEAR_POLE**2)
    by_elevation *= geometry[NEARNESS, i] / math.sqrt(max(level_squared, 1e-12))
    for axis in range(2):
        level = forward * f[axis] + left * g[axis]
        out[0, axis, i] += by_azimuth * (forward * g[axis] - left * f[axis])
        out[0, axis, i] += by_elevation * (level_squared * h[axis] - up * level)


_EXAMPLE = """
  noise: 2.5                # dB, from one reading to the next
  offset_mean: 0            # dB: what you would read 1 m from the transmitter, along the antenna
  offset_sigma: 40          # dB: how unsure that is
  correlated_noise: {sigma: 3, time: 8}       # dB and s: fading
  path_loss_exponent: 2.5   # 2 in free space, and about 3 over woods
  mount: body               # the antenna banks with the aircraft
  antenna:                  # leave this out if it hears equally all round
    azimuth: 0              # rad left of the nose
    depression: 0.3         # rad below level
    gains: [0, -2, -8, -16, -15, -12, -11]    # dB, at even angles from ahead to behind
    # vertical_gains: [0, -1, -4, -8, -10, -11, -11]    # if its vertical plane differs"""

KIND = SensorKind(
    name="signal_strength",
    unit="dB",
    mean=_mean,
    slope=_slope,
    keys={"path_loss_exponent": lambda value: value.number(0.1, 10.0), "antenna": _antenna},
    constants=_constants,
    has_floor=True,
    needs_heading=lambda keys: "antenna" in keys,
    mirrored=_is_mirrored,
    example=Example(1000, 40, _EXAMPLE),
)
