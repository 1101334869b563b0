"""Received power in dB: −10 · path_loss_exponent · log₁₀ ‖d‖ + the antenna's gain.

The transmitter's power is the sensor's offset.
"""

import math
from typing import Any

from fim_planner.model.geometry import (
    EAST,
    NEARNESS,
    NORTH,
    Axis,
    axis_toward,
    cosine_off_axis,
    over_ground,
    tilted,
)
from fim_planner.model.sensor_kind import FREE_SPACE, Example, Keys, SensorKind
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import acos
from fim_planner.numerics.jit import inlined
from fim_planner.yaml_reader import Value

_MOST_GAINS = 181

# The constants: dB for each factor of e in range, how many gains there are, their axis, the gains.
_LOSS, _COUNT, _AXIS, _GAINS = 0, 1, 2, 5


def _antenna(value: Value) -> dict[str, Any]:
    fields = value.fields(["azimuth", "depression", "gains"])
    return {
        "azimuth": fields["azimuth"].signed_angle(math.tau),
        "depression": fields["depression"].signed_angle(math.pi / 2),
        "gains": [gain.number(-200.0, 200.0) for gain in fields["gains"].items(2, _MOST_GAINS)],
    }


def _constants(keys: Keys) -> list[float]:
    loss = 10.0 * keys.get("path_loss_exponent", FREE_SPACE) / math.log(10.0)
    if "antenna" not in keys:
        return [loss, 0.0]
    return [loss, len(keys["antenna"]["gains"]), *_antenna_axis(keys), *keys["antenna"]["gains"]]


def _antenna_axis(keys: Keys) -> Axis:
    return axis_toward(keys["antenna"]["azimuth"], keys["antenna"]["depression"])


@inlined
def _pointing(sensor: Any, geometry: Array, i: int) -> Axis:
    axis = sensor.constants[_AXIS], sensor.constants[_AXIS + 1], sensor.constants[_AXIS + 2]
    return tilted(axis, geometry, i) if sensor.on_body else axis


@inlined
def _gain(sensor: Any, cosine: float) -> tuple[float, float]:
    """Return the antenna's gain, and its slope in the angle off the axis."""
    spans = int(sensor.constants[_COUNT]) - 1
    place = acos(cosine) * spans / math.pi
    span = max(min(int(place), spans - 1), 0)
    nearer = sensor.constants[_GAINS + span]
    rise = sensor.constants[_GAINS + span + 1] - nearer
    return nearer + rise * (place - span), rise * spans / math.pi


def _mean(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    for i in range(count):
        out[0, i] = sensor.constants[_LOSS] * math.log(geometry[NEARNESS, i])
    if sensor.constants[_COUNT]:
        for i in range(count):
            cosine = cosine_off_axis(_pointing(sensor, geometry, i), geometry, i)
            out[0, i] += _gain(sensor, cosine)[0]


def _slope(sensor: Any, geometry: Array, count: int, out: Array) -> None:
    loss = sensor.constants[_LOSS]
    for axis in range(2):
        for i in range(count):
            out[0, axis, i] = -loss * geometry[EAST + axis, i] * geometry[NEARNESS, i] ** 2
    if sensor.constants[_COUNT]:
        for i in range(count):
            pointing, nearness = _pointing(sensor, geometry, i), geometry[NEARNESS, i]
            cosine = cosine_off_axis(pointing, geometry, i)
            east, north = over_ground(pointing, geometry, i)
            scale = -_gain(sensor, cosine)[1] * nearness / math.sqrt(max(1.0 - cosine**2, 1e-12))
            out[0, 0, i] += scale * (east - cosine * geometry[EAST, i] * nearness)
            out[0, 1, i] += scale * (north - cosine * geometry[NORTH, i] * nearness)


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
    gains: [0, -2, -8, -16, -15, -12, -11]    # dB, at even angles from ahead to behind"""

KIND = SensorKind(
    name="signal_strength",
    unit="dB",
    mean=_mean,
    slope=_slope,
    keys={"path_loss_exponent": lambda value: value.number(0.1, 10.0), "antenna": _antenna},
    constants=_constants,
    has_floor=True,
    needs_heading=lambda keys: "antenna" in keys,
    mirrored=lambda keys: "antenna" not in keys or abs(_antenna_axis(keys)[1]) < 1e-5,
    example=Example(1000, 40, _EXAMPLE),
)
