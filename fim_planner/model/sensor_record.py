"""Sensors in the form that kernels take."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from fim_planner.model.geometry import axis_toward
from fim_planner.model.sensor import Sensor
from fim_planner.model.sensor_kind import MAX_CONSTANTS, SensorKind
from fim_planner.model.sensor_limits import limit_to_range, limit_to_view
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.compiler import numba, types
from fim_planner.numerics.jit import address_of, caller

_WHOLE = """components freedoms moving on_body offset_index scale_index
    mean_address slope_address dilution_address range_address view_address"""
_REAL = """rate noise known_offset period reference_range exponent slow_sigma slow_time
    forward left up half_angle edge probability reach reach_edge"""
RECORD = np.dtype(
    [(name, np.int64) for name in _WHOLE.split()]
    + [(name, np.float64) for name in _REAL.split()]
    + [("constants", np.float64, (MAX_CONSTANTS,))],
    align=True,
)
"""Zero stands for none in an index, an address, `exponent`, `slow_sigma` and either edge."""

_FILL_ARGUMENTS = numba.from_dtype(RECORD), types.float64[:, ::1], types.int64
_FILLS_ROWS = types.void(*_FILL_ARGUMENTS, types.float64[:, ::1])
_FILLS_SLOPES = types.void(*_FILL_ARGUMENTS, types.float64[:, :, ::1])
_LIMITS_CHANCES = types.void(*_FILL_ARGUMENTS, types.float64[::1])
limit_chances_at = caller(_LIMITS_CHANCES)
fill_rows_at, fill_slopes_at = caller(_FILLS_ROWS), caller(_FILLS_SLOPES)


def sensor_records(sensors: Sequence[Sensor], kinematic_size: int) -> Array:
    """Return one RECORD for each sensor. They hold addresses, so they serve this process alone."""
    records = np.zeros(len(sensors), RECORD)
    records["moving"] = kinematic_size > 2
    unknowns = count(kinematic_size)
    records["offset_index"] = [next(unknowns) if s.offset_sigma else 0 for s in sensors]
    records["scale_index"] = [next(unknowns) if s.scale_sigma else 0 for s in sensors]
    for record, sensor in zip(records, sensors, strict=True):
        _state_kind(record, sensor)
        _state_errors(record, sensor)
        _state_hearing(record, sensor)
    return records


def compile_kind(kind: SensorKind) -> tuple[int, int, int]:
    """Return the addresses of its mean, its slope and its dilution, which may be zero."""
    dilution = address_of(kind.dilution, _FILLS_ROWS) if kind.dilution else 0
    return address_of(kind.mean, _FILLS_ROWS), address_of(kind.slope, _FILLS_SLOPES), dilution


def _state_kind(record: Any, sensor: Sensor) -> None:
    kind = sensor.kind
    record["components"], record["freedoms"] = kind.components, kind.freedoms
    record["period"] = kind.period
    record["mean_address"], record["slope_address"], record["dilution_address"] = compile_kind(kind)
    constants = kind.constants(sensor.keys)
    record["constants"][: len(constants)] = constants


def _state_errors(record: Any, sensor: Sensor) -> None:
    record["noise"] = sensor.noise
    record["known_offset"] = 0.0 if sensor.offset_sigma else sensor.offset_mean
    if growth := sensor.noise_growth:
        record["reference_range"], record["exponent"] = growth.reference_range, growth.exponent
    if slow := sensor.correlated_noise:
        record["slow_sigma"], record["slow_time"] = slow.sigma, slow.time


def _state_hearing(record: Any, sensor: Sensor) -> None:
    record["rate"], record["on_body"] = sensor.rate, sensor.mount == "body"
    record["probability"] = sensor.detection.probability if sensor.detection else 1.0
    if sensor.detection and sensor.detection.range:
        record["reach"], record["reach_edge"] = sensor.detection.range, sensor.detection.edge
        record["range_address"] = address_of(limit_to_range, _LIMITS_CHANCES)
    if view := sensor.field_of_view:
        record["forward"], record["left"], record["up"] = axis_toward(view.azimuth, view.depression)
        record["half_angle"], record["edge"] = view.half_angle, view.edge
        record["view_address"] = address_of(limit_to_view, _LIMITS_CHANCES)
