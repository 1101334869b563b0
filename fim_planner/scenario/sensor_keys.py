"""The `sensors` of a scenario file. The keys of one type alone are in that type's own file."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fim_planner.errors import degrees_hint
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.sensor import (
    MAX_DELAY,
    MOUNTS,
    CorrelatedNoise,
    DetectionModel,
    FieldOfView,
    NoiseGrowth,
    Sensor,
    sensor_kinds,
)
from fim_planner.model.sensor_kind import SensorKind
from fim_planner.model.sensors import built_in_kinds
from fim_planner.scenario.source_keys import read_source
from fim_planner.yaml_reader import Value

MAX_SENSORS = 16

_FOR_ONE_NUMBER = ("offset_sigma", "offset_mean", "scale_sigma", "correlated_noise")
_ROUNDING = 0.01  # radians

logger = logging.getLogger(__name__)


def read_sensors(value: Value, targets: int) -> tuple[Sensor, ...]:
    items = value.items(1, MAX_SENSORS)
    sensors = tuple(_sensor(item, targets) for item in items)
    labels = [sensor.label.casefold() for sensor in sensors]
    for item, sensor in zip(items, sensors, strict=True):
        if sensor.name and labels.count(sensor.name.casefold()) > 1:
            item.refuse(f"another sensor is called {sensor.name!r} too")
    return sensors


def _sensor(value: Value, targets: int) -> Sensor:
    owners = {key: kind.name for kind in built_in_kinds().values() for key in kind.keys}
    fields = value.fields(
        ["type", "rate", "noise"], [*_OPTIONS, *_ANY_TYPES_KEYS, *owners, "source"]
    )
    kinds = sensor_kinds()
    kind = kinds[fields["type"].choice(kinds)]
    for name in kind.required:
        if name not in fields:
            value.refuse(f"'{name}' is missing; a {kind.name} sensor needs it")
    for name, field in fields.items():
        if name in owners and name not in kind.keys:
            field.refuse(f"only the built-in {owners[name]} sensor has one")
        if name in _FOR_ONE_NUMBER and kind.components > 1:
            field.refuse("only a sensor that measures one number can have this")
    readers = {**kind.keys, **_ANY_TYPES_KEYS}
    sensor = Sensor(
        type=kind.name,
        rate=fields["rate"].number(1e-4, 1e4),
        noise=fields["noise"].number(1e-13, 1e9),
        keys={name: read(fields[name]) for name, read in readers.items() if name in fields},
        **{name: read(fields[name]) for name, read in _OPTIONS.items() if name in fields},
    )
    _refuse_degrees(kind, sensor, fields)
    if "source" in fields:
        source = read_source(fields["source"], sensor, targets)
        sensor = replace(sensor, source=source, own_sigma=kind.components < 3 or kind.unit_vector)
    if "field_of_view" in fields:
        sensor = replace(sensor, field_of_view=_within_lens(sensor, fields["field_of_view"]))
    if sensor.own_sigma and kind.components > 2 and not kind.unit_vector:
        fields["own_sigma"].refuse("a reading of three numbers has no room for one")
    return sensor


def _refuse_degrees(kind: SensorKind, sensor: Sensor, fields: dict[str, Value]) -> None:
    if kind.unit != "rad":
        return
    slow = sensor.correlated_noise
    for name, angle, limit in (
        ("noise", sensor.noise, 1.0),
        ("correlated_noise", slow.sigma if slow else 0.0, 1.0),
        ("offset_sigma", sensor.offset_sigma or 0.0, 2.0),
        ("offset_mean", sensor.offset_mean, math.tau + 0.01),
    ):
        if abs(angle) >= limit:
            fields[name].refuse(degrees_hint(angle))


def _field_of_view(value: Value) -> FieldOfView:
    """A half angle that is not stated is infinite, until `_within_lens` has derived it."""
    fields = value.fields(["azimuth", "depression"], ["half_angle", "edge"])
    return FieldOfView(
        azimuth=fields["azimuth"].signed_angle(math.tau),
        depression=fields["depression"].signed_angle(math.pi / 2),
        half_angle=fields["half_angle"].angle(1e-3, math.pi)
        if "half_angle" in fields
        else math.inf,
        edge=fields["edge"].angle(1e-3, 0.9) if "edge" in fields else FieldOfView.edge,
    )


def _within_lens(sensor: Sensor, value: Value) -> FieldOfView:
    """Return the sensor's field of view, no wider than its camera's calibration allows."""
    view, camera = sensor.field_of_view, sensor.source and sensor.source.camera
    assert view is not None
    widest = camera.half_angle if camera else None
    if widest is None:
        if math.isinf(view.half_angle):
            value.refuse("'half_angle' is missing")
        return view
    if view.half_angle <= widest + _ROUNDING:
        return view
    if math.isfinite(view.half_angle):
        reason = (
            f"the camera's lens gives a half angle of {widest:.2f} rad, which is used in place of "
            f"{view.half_angle:g}; leave 'half_angle' out"
        )
        logger.warning("%s", value.message(reason))
    return replace(view, half_angle=widest)


def _noise_growth(value: Value) -> NoiseGrowth:
    fields = value.fields(["reference_range"], ["exponent"])
    exponent = fields["exponent"].number(0, 4) if "exponent" in fields else NoiseGrowth.exponent
    return NoiseGrowth(fields["reference_range"].number(1.0, MAX_DISTANCE), exponent)


def _correlated_noise(value: Value) -> CorrelatedNoise | None:
    fields = value.fields(["sigma", "time"])
    sigma, time = fields["sigma"].number(0.0, 1e9), fields["time"].number(1e-3, 1e7)
    return CorrelatedNoise(sigma, time) if sigma else None


def _detection(value: Value) -> DetectionModel:
    fields = value.fields([], ["probability", "range", "edge"])
    probability = fields["probability"].number(1e-4, 1.0) if "probability" in fields else 1.0
    if "range" not in fields:
        if "edge" in fields:
            fields["edge"].refuse("an edge needs a range")
        return DetectionModel(probability)
    reach = fields["range"].number(1.0, MAX_DISTANCE)
    edge = fields["edge"].number(1e-2, MAX_DISTANCE) if "edge" in fields else reach / 10
    return DetectionModel(probability, reach, edge)


def _mount(value: Value) -> str:
    return "stabilised" if value.word() == "stabilized" else value.choice(MOUNTS)


_ANY_TYPES_KEYS: dict[str, Callable[[Value], Any]] = {
    "carrier_frequency": lambda value: value.number(1.0, 1e16)
}
_OPTIONS: dict[str, Callable[[Value], Any]] = {
    "name": Value.name,
    "field_of_view": _field_of_view,
    "noise_growth": _noise_growth,
    "offset_sigma": lambda value: value.number(1e-13, 1e6),
    "offset_mean": lambda value: value.number(-1e12, 1e12),
    "scale_sigma": lambda value: value.number(1e-9, 1.0),
    "correlated_noise": _correlated_noise,
    "detection": _detection,
    "mount": _mount,
    "own_sigma": Value.flag,
    "false_alarms": lambda value: value.number(0.0, 1e4),
    "delay": lambda value: value.number(0.0, MAX_DELAY),
}
