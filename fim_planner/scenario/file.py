"""The scenario file: its keys, their limits, and what each must satisfy."""

import logging
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from fim_planner.errors import InputError, ScenarioError, suggestion
from fim_planner.files import PathLike, user_path
from fim_planner.model.aircraft import Aircraft
from fim_planner.model.custom_sensors import custom_sensor_names
from fim_planner.model.expectation import METHODS, TAYLOR_LIMIT, Expectation, widest_spread
from fim_planner.model.metrics import METRICS
from fim_planner.model.prior import MAX_DISTANCE, Prior, checked_covariance
from fim_planner.model.sensor import BUILT_IN, FieldOfView, NoiseGrowth, Sensor
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.scenario.problem import Scenario, SolverSettings
from fim_planner.scenario.shipped import shipped_scenarios
from fim_planner.solver.schemes import SCHEMES
from fim_planner.yaml_reader import Value, read_yaml

MAX_HORIZON = 6 * 3600.0
MAX_SENSORS = 16
MAX_TARGETS = 16
MAX_AXIS_NODES = 2001
MAX_GRID_NODES = 50_000_000
MAX_TIME_SLICES = 2000
MAX_SPEED = 1000.0

_ROUNDING = 1e-2  # people write π as 3.14 or 3.15

logger = logging.getLogger(__name__)


def load_scenario(path: PathLike) -> Scenario:
    """Read and check a scenario: a file, or else a shipped one by its name, such as "paper".

    Raises ScenarioError, naming the file, line and key.
    """
    fields = read_yaml(_locate(path)).fields(
        ["aircraft", "horizon", "prior", "sensors"],
        ["start", "wind", "metric", "expectation", "solver"],
    )
    aircraft = _aircraft(fields["aircraft"])
    sensors = tuple(_sensor(item) for item in fields["sensors"].items(1, MAX_SENSORS))
    readers: dict[str, Any] = {
        "start": _start,
        "wind": lambda value: _wind(value, aircraft),
        "metric": lambda value: value.choice(METRICS),
        "expectation": _expectation,
        "solver": _solver,
    }
    scenario = Scenario(
        aircraft=aircraft,
        horizon=fields["horizon"].number(0.1, MAX_HORIZON),
        prior=_prior(fields["prior"], sensors),
        sensors=sensors,
        **{name: read(fields[name]) for name, read in readers.items() if name in fields},
    )
    _warn_of_taylor(scenario)
    return scenario


def _locate(path: PathLike) -> Path:
    if os.path.isfile(path) or not re.fullmatch(r"\w+", str(path)):
        return user_path(path)
    shipped = shipped_scenarios()
    if str(path) not in shipped:
        hint = suggestion(str(path), shipped)
        raise ScenarioError(f"{path}: is neither a file nor a shipped scenario; {hint}")
    return shipped[str(path)]


def degrees_hint(angle: float, unit: str = "rad") -> str:
    return f"{angle:g} can only be in degrees; write {math.radians(angle):.4g} ({unit})"


def _angle(value: Value, lowest: float, highest: float) -> float:
    if abs(value.number()) > highest + _ROUNDING:
        value.refuse(degrees_hint(value.number()))
    return value.number(lowest, highest + _ROUNDING)


def _pair(value: Value, limit: float) -> tuple[float, float]:
    x, y = (item.number(-limit, limit) for item in value.items(2, 2))
    return x, y


def _aircraft(value: Value) -> Aircraft:
    fields = value.fields(["speed", "max_turn_rate", "altitude"])
    speed = fields["speed"].number(0.1, MAX_SPEED)
    turn_rate = fields["max_turn_rate"].number(1e-4)
    # No aeroplane holds a level turn at 115° a second, or at 9 g.
    if turn_rate >= 2.0 or speed * turn_rate > 9 * 9.81:
        fields["max_turn_rate"].refuse(degrees_hint(turn_rate, "rad/s"))
    return Aircraft(speed, turn_rate, fields["altitude"].number(1.0, 1e5))


def _start(value: Value) -> Pose:
    x, y, heading = value.items(3, 3)
    return (
        x.number(-MAX_DISTANCE, MAX_DISTANCE),
        y.number(-MAX_DISTANCE, MAX_DISTANCE),
        _angle(heading, -math.tau - _ROUNDING, math.tau),
    )


def _wind(value: Value, aircraft: Aircraft) -> tuple[float, float]:
    wind = _pair(value, MAX_SPEED)
    if math.hypot(*wind) >= aircraft.speed:
        value.refuse(f"must be slower than the aircraft's speed of {aircraft.speed:g} m/s")
    return wind


def _sensor(value: Value) -> Sensor:
    fields = value.fields(
        ["type", "rate", "noise"],
        ["carrier_frequency", "field_of_view", "noise_growth", "offset_sigma"],
    )
    kind = fields["type"].choice([*BUILT_IN, *custom_sensor_names()])
    for name, owner in (("carrier_frequency", "doppler"), ("offset_sigma", "time_of_arrival")):
        if kind == owner and name not in fields:
            value.refuse(f"'{name}' is missing; a {kind} sensor needs it")
    if kind != "doppler" and "carrier_frequency" in fields:
        fields["carrier_frequency"].refuse("only a doppler sensor has one")
    noise = fields["noise"].number(1e-13, 1e9)
    if kind == "line_of_sight" and noise >= 1.0:
        fields["noise"].refuse(degrees_hint(noise))
    readers: dict[str, Any] = {
        "carrier_frequency": lambda value: value.number(1.0, 1e16),
        "field_of_view": _field_of_view,
        "noise_growth": _noise_growth,
        "offset_sigma": lambda value: value.number(1e-13, 1e6),
    }
    options = {name: read(fields[name]) for name, read in readers.items() if name in fields}
    sensor = Sensor(kind, fields["rate"].number(1e-4, 1e4), noise, **options)
    if sensor.offset_sigma is not None and sensor.components > 1:
        fields["offset_sigma"].refuse("only a sensor that measures one number can have an offset")
    return sensor


def _field_of_view(value: Value) -> FieldOfView:
    fields = value.fields(["azimuth", "depression", "half_angle"], ["edge"])
    return FieldOfView(
        azimuth=_angle(fields["azimuth"], -math.tau - _ROUNDING, math.tau),
        depression=_angle(fields["depression"], -math.pi / 2 - _ROUNDING, math.pi / 2),
        half_angle=_angle(fields["half_angle"], 1e-3, math.pi),
        edge=_angle(fields["edge"], 1e-3, 0.9) if "edge" in fields else FieldOfView.edge,
    )


def _noise_growth(value: Value) -> NoiseGrowth:
    fields = value.fields(["reference_range"], ["exponent"])
    exponent = fields["exponent"].number(0, 4) if "exponent" in fields else NoiseGrowth.exponent
    return NoiseGrowth(fields["reference_range"].number(1.0, MAX_DISTANCE), exponent)


def _prior(value: Value, sensors: tuple[Sensor, ...]) -> Prior:
    targets = value.items(1, MAX_TARGETS) if value.is_list else [value]
    described = [target.fields(["mean", "covariance"], ["velocity"]) for target in targets]
    moving = any("velocity" in fields for fields in described)
    offset_variances = [sensor.offset_sigma**2 for sensor in sensors if sensor.offset_sigma]
    diagonal = [0.0] * (4 if moving else 2) + offset_variances
    means = np.zeros((len(targets), len(diagonal)))
    covariances = np.array([np.diag(diagonal)] * len(targets))
    for i, fields in enumerate(described):
        means[i, :2] = _pair(fields["mean"], MAX_DISTANCE)
        covariances[i, :2, :2] = _covariance(fields["covariance"])
        if moving:
            if "velocity" not in fields:
                targets[i].refuse("'velocity' is missing; when one target moves, all need one")
            velocity = fields["velocity"].fields(["mean", "covariance"])
            means[i, 2:4] = _pair(velocity["mean"], MAX_SPEED)
            covariances[i, 2:4, 2:4] = _covariance(velocity["covariance"])
    return Prior(means, covariances, moving)


def _covariance(value: Value) -> Array:
    matrix = np.array([_pair(row, math.inf) for row in value.items(2, 2)])
    try:
        return checked_covariance(matrix)
    except InputError as error:
        value.refuse(str(error))


def _expectation(value: Value) -> Expectation:
    if not value.is_mapping:
        return Expectation(value.choice(METHODS))
    fields = value.fields(["method"], ["samples", "seed"])
    limits = {"samples": (2, 100_000), "seed": (0, 2**32)}
    options = {name: fields[name].integer(*limits[name]) for name in limits if name in fields}
    return Expectation(fields["method"].choice(METHODS), **options)


def _solver(value: Value) -> SolverSettings:
    readers: dict[str, Any] = {
        "accuracy": lambda value: value.choice(SCHEMES),
        "nodes": _nodes,
        "extent": lambda value: value.number(1.0, MAX_DISTANCE),
        "time_slices": lambda value: value.integer(2, MAX_TIME_SLICES),
        "cfl": lambda value: value.number(0.01, 1.0),
        "symmetry": Value.flag,
    }
    fields = value.fields([], list(readers))
    return SolverSettings(**{name: readers[name](field) for name, field in fields.items()})


def _nodes(value: Value) -> tuple[int, int, int]:
    east, north, headings = (item.integer(8, MAX_AXIS_NODES) for item in value.items(3, 3))
    if east * north * headings > MAX_GRID_NODES:
        value.refuse(f"{east * north * headings:,} nodes is over the limit of {MAX_GRID_NODES:,}")
    return east, north, headings


def _warn_of_taylor(scenario: Scenario) -> None:
    if scenario.expectation.method != "taylor":
        return
    sigma = widest_spread(scenario.prior, scenario.horizon)
    if sigma > TAYLOR_LIMIT * scenario.feature_size:
        logger.warning(
            "expectation: taylor breaks down beyond a prior sigma of %.3g m here, and this one is "
            "%.3g m. Negative information is clipped, but gains will be wrong; use quadrature",
            TAYLOR_LIMIT * scenario.feature_size,
            sigma,
        )
