"""Sensors in the form that kernels take."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from fim_planner.model import shadows
from fim_planner.model.geometry import axis_toward
from fim_planner.model.sensor import Sensor, feel_the_rise
from fim_planner.model.sensor_calls import (
    FILLS_ROWS,
    FILLS_SLOPES,
    LIMITS_CHANCES,
    RECORD,
    SETS_GEOMETRY,
    SHADES_CHANCES,
)
from fim_planner.model.sensor_kind import SensorKind
from fim_planner.model.sensor_limits import limit_to_range, limit_to_view
from fim_planner.model.terrain import Terrain
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import address_of


def sensor_records(
    sensors: Sequence[Sensor],
    kinematic_size: int,
    terrain: Terrain | None = None,
    shading: shadows.Shading = shadows.LIKELY_SHADING,
) -> Array:
    """Return one RECORD for each sensor. They hold addresses, so they serve this process alone."""
    # Every copy of the records then keeps alive the layers whose address it holds.
    holder = np.dtype(RECORD, metadata={"layers": terrain.layers}) if terrain else RECORD
    records = np.zeros(len(sensors), holder)
    records["moving"] = kinematic_size > 2
    unknowns = count(kinematic_size)
    records["offset_index"] = [next(unknowns) if s.offset_sigma else 0 for s in sensors]
    records["scale_index"] = [next(unknowns) if s.scale_sigma else 0 for s in sensors]
    for record, sensor in zip(records, sensors, strict=True):
        _state_kind(record, sensor)
        _state_errors(record, sensor)
        _state_hearing(record, sensor)
        if terrain:
            _state_terrain(record, sensor, terrain)
    if terrain:
        records["rise_index"] = next(unknowns) * np.array(feel_the_rise(sensors))
        for name, value in shading._replace(doubt=shading.doubt * terrain.error)._asdict().items():
            records[name] = value
    return records


def compile_kind(kind: SensorKind) -> tuple[int, int, int]:
    """Return the addresses of its mean, its slope and its dilution, which may be zero."""
    dilution = address_of(kind.dilution, FILLS_ROWS) if kind.dilution else 0
    return address_of(kind.mean, FILLS_ROWS), address_of(kind.slope, FILLS_SLOPES), dilution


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
        record["range_address"] = address_of(limit_to_range, LIMITS_CHANCES)
    if view := sensor.field_of_view:
        record["forward"], record["left"], record["up"] = axis_toward(view.azimuth, view.depression)
        record["half_angle"], record["edge"] = view.half_angle, view.edge
        record["view_address"] = address_of(limit_to_view, LIMITS_CHANCES)


def _state_terrain(record: Any, sensor: Sensor, terrain: Terrain) -> None:
    ground, kind = terrain.relief.ground, sensor.kind
    record["layers_address"] = terrain.layers.ctypes.data
    record["nx"], record["ny"] = ground.values.shape
    record["west"], record["south"], record["cell"] = ground.west, ground.south, ground.cell
    record["wavelength"], record["fall_off"] = sensor.wavelength, sensor.fall_off
    record["surface_address"] = address_of(shadows.follow_surface, SETS_GEOMETRY)
    record["ground_address"] = address_of(shadows.set_on_ground, SETS_GEOMETRY)
    if kind.feels_height:
        record["rise_address"] = address_of(shadows.follow_slope, FILLS_SLOPES)
    record["cast_address"] = address_of(shadows.cast_shadows, SETS_GEOMETRY)
    record["fades"] = kind.has_floor
    # A radio that is heard at any range is heard at any loss.
    if record["reach"] or not sensor.wavelength:
        record["shade_address"] = address_of(shadows.limit_by_shadows, SHADES_CHANCES)
        record["range_address"] = 0
