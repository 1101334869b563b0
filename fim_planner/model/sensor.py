"""What a scenario says about its sensors, and the records that kernels read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fim_planner.model.custom_sensors import custom_sensor
from fim_planner.numerics.arrays import Array

SPEED_OF_LIGHT = 299_792_458.0

DOPPLER, LINE_OF_SIGHT, DISTANCE, CUSTOM = range(4)
BUILT_IN = {
    "doppler": DOPPLER,
    "line_of_sight": LINE_OF_SIGHT,
    "range": DISTANCE,
    "time_of_arrival": DISTANCE,
}


@dataclass(frozen=True)
class FieldOfView:
    """A cone whose axis is `azimuth` left of the nose and `depression` below level, in radians.

    The chance of a measurement falls from one to zero over a few times `edge`.
    """

    azimuth: float
    depression: float
    half_angle: float
    edge: float = 0.05


@dataclass(frozen=True)
class NoiseGrowth:
    """The noise at a range is the sensor's `noise` times (range / reference_range) ** exponent."""

    reference_range: float
    exponent: float = 1.0


@dataclass(frozen=True)
class Sensor:
    """One sensor. `rate` is in Hz; `noise` and `offset_sigma` are in the measurement's unit."""

    type: str
    rate: float
    noise: float
    carrier_frequency: float | None = None
    field_of_view: FieldOfView | None = None
    noise_growth: NoiseGrowth | None = None
    offset_sigma: float | None = None

    @property
    def built_in(self) -> bool:
        return self.type in BUILT_IN

    @property
    def components(self) -> int:
        """How many numbers one measurement has."""
        if not self.built_in:
            return custom_sensor(self.type).components
        return 3 if self.type == "line_of_sight" else 1

    @property
    def freedoms(self) -> int:
        """How many of those numbers are noisy: a unit vector has only two ways to err."""
        return 2 if self.type == "line_of_sight" else self.components

    @property
    def mirror_symmetric(self) -> bool:
        """Whether the sensor learns as much about a target on the left as on the right."""
        view = self.field_of_view
        sideways = 0.0 if view is None else math.sin(view.azimuth) * math.cos(view.depression)
        return self.built_in and abs(sideways) < 1e-5


RECORD = np.dtype(
    [(name, np.int64) for name in ("kind", "components", "freedoms", "offset_index", "address")]
    + [(name, np.float64) for name in ("rate", "noise", "scale", "reference_range", "exponent")]
    + [(name, np.float64) for name in ("forward", "left", "down", "half_angle", "edge")]
)
"""`offset_index` is 0 with no offset, `edge` with no field of view, `exponent` with even noise."""


def sensor_records(sensors: Sequence[Sensor], kinematic_size: int) -> Array:
    """Return one RECORD for each sensor. Offsets follow the target's kinematic unknowns."""
    records = np.zeros(len(sensors), RECORD)
    next_offset = kinematic_size
    for record, sensor in zip(records, sensors, strict=True):
        record["kind"] = BUILT_IN.get(sensor.type, CUSTOM)
        record["components"], record["freedoms"] = sensor.components, sensor.freedoms
        record["rate"], record["noise"] = sensor.rate, sensor.noise
        record["scale"] = _scale(sensor)
        if not sensor.built_in:
            record["address"] = custom_sensor(sensor.type).compiled.address
        if sensor.offset_sigma is not None:
            record["offset_index"] = next_offset
            next_offset += 1
        if growth := sensor.noise_growth:
            record["reference_range"], record["exponent"] = growth.reference_range, growth.exponent
        if view := sensor.field_of_view:
            record["forward"] = math.cos(view.depression) * math.cos(view.azimuth)
            record["left"] = math.cos(view.depression) * math.sin(view.azimuth)
            record["down"] = math.sin(view.depression)
            record["half_angle"], record["edge"] = view.half_angle, view.edge
    return records


def _scale(sensor: Sensor) -> float:
    """Return the measurement's units per metre of range, or per m/s of closing speed."""
    if sensor.carrier_frequency is not None:
        return sensor.carrier_frequency / SPEED_OF_LIGHT
    return 1.0 / SPEED_OF_LIGHT if sensor.type == "time_of_arrival" else 1.0


def feature_size(sensors: Sequence[Sensor], altitude: float) -> float:
    """Return the ground distance over which the information about a target changes markedly."""
    edges = [sensor.field_of_view.edge for sensor in sensors if sensor.field_of_view]
    return altitude * min([1.0, *(5.0 * edge for edge in edges)])
