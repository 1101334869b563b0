"""The scenario file: its keys, their limits, and what each must satisfy."""

import logging
import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from fim_planner.errors import ScenarioError, degrees_hint, suggestion
from fim_planner.files import PathLike, user_path
from fim_planner.model.aircraft import KINDS, MAX_SPEED, Aircraft
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.expectation import METHODS, TAYLOR_LIMIT, Expectation, widest_spread
from fim_planner.model.fleet import Fleet
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.heights import Heights
from fim_planner.model.metrics import METRICS
from fim_planner.model.sensor import nuisances
from fim_planner.numerics.arrays import Pose
from fim_planner.scenario.airspace_keys import read_airspace
from fim_planner.scenario.fleet_keys import member_of, read_members
from fim_planner.scenario.ground.keys import ground_error, over_terrain
from fim_planner.scenario.places import read_origin, read_place_in
from fim_planner.scenario.problem import Scenario, SolverSettings
from fim_planner.scenario.sensor_keys import read_sensors
from fim_planner.scenario.shipped import shipped_scenarios
from fim_planner.scenario.target_keys import each_target, read_targets
from fim_planner.solver.schemes import CHARACTERISTICS, SCHEMES
from fim_planner.yaml_reader import Value, read_yaml

MAX_HORIZON = 6 * 3600.0
MAX_AXIS_NODES = 2001
MAX_GRID_NODES = 50_000_000
MAX_TIME_SLICES = 2000

_REQUIRED = "aircraft horizon prior sensors"
_OPTIONAL = "start wind metric expectation solver origin ground goal airspace terrain fleet"
_HANDLING = {"max_roll_rate": (0.02, 7.0), "bank_ratio": (0.5, 2.0), "max_climb_rate": (0.0, 100.0)}
_LEAST_ALTITUDE = 1.0  # metres; from lower down, the information overhead has no bound

logger = logging.getLogger(__name__)


def load_scenario(path: PathLike, aircraft: str | None = None) -> Scenario:
    """Read and check a scenario: a file, or else a shipped one by its name, such as "paper".

    With the name of an `aircraft` of its fleet, the scenario is as that one flies it.
    Raises ScenarioError, naming the file, line and key.
    """
    scenario = _read(scenario_fields(path))
    return scenario if aircraft is None else member_of(scenario, aircraft)


def _read(fields: dict[str, Value]) -> Scenario:
    aircraft, altitude = _aircraft(fields["aircraft"])
    ground = fields["ground"].number(-1e5, 1e5) if "ground" in fields else None
    sensors = read_sensors(fields["sensors"], len(each_target(fields["prior"])))
    origin = read_origin(fields["origin"]) if "origin" in fields else None
    if ground is not None and "terrain" in fields:
        fields["ground"].refuse("the terrain says where the ground is, so leave this out")
    error = ground_error(fields["terrain"]) if "terrain" in fields else 0.0
    targets = read_targets(fields["prior"], nuisances(sensors, error), origin)
    readers: dict[str, Any] = {
        "start": lambda value: _start(value, origin),
        "goal": lambda value: value.fields(["radius"])["radius"].number(1e-3, MAX_DISTANCE),
        "wind": lambda value: _wind(value, aircraft),
        "metric": lambda value: value.choice(METRICS),
        "expectation": _expectation,
        "solver": _solver,
    }
    scenario = Scenario(
        aircraft=aircraft,
        heights=Heights(altitude, ground),
        horizon=fields["horizon"].number(0.1, MAX_HORIZON),
        prior=targets.prior,
        target_names=targets.names,
        wander=targets.wander,
        origin=origin,
        sensors=sensors,
        **{name: read(fields[name]) for name, read in readers.items() if name in fields},
    )
    if "airspace" in fields:
        scenario = replace(
            scenario, airspace=read_airspace(fields["airspace"], origin, scenario.motion)
        )
    if "fleet" in fields:
        scenario = _with_fleet(scenario, fields["fleet"], "terrain" in fields)
    if "terrain" in fields:
        scenario = over_terrain(scenario, fields["terrain"], fields["aircraft"])
    _warn_of_taylor(scenario)
    return scenario


def scenario_fields(path: PathLike) -> dict[str, Value]:
    return read_yaml(_locate(path)).fields(_REQUIRED.split(), _OPTIONAL.split())


def _locate(path: PathLike) -> Path:
    if os.path.isfile(path) or not re.fullmatch(r"\w+", str(path)):
        return user_path(path)
    shipped = shipped_scenarios()
    if str(path) not in shipped:
        hint = suggestion(str(path), shipped)
        raise ScenarioError(f"{path}: is neither a file nor a shipped scenario; {hint}")
    return shipped[str(path)]


def _aircraft(value: Value) -> tuple[Aircraft, float]:
    fields = value.fields(["speed", "max_turn_rate", "altitude"], ["kind", *_HANDLING])
    speed = fields["speed"].number(0.1, MAX_SPEED)
    turn_rate = fields["max_turn_rate"].number(1e-4)
    # No aeroplane holds a level turn at 115° a second, or at 9 g.
    if turn_rate >= 2.0 or speed * turn_rate > 9 * 9.81:
        fields["max_turn_rate"].refuse(degrees_hint(turn_rate, "rad/s"))
    altitude = max(fields["altitude"].number(0.0, 1e5), _LEAST_ALTITUDE)
    kind = fields["kind"].choice(KINDS) if "kind" in fields else KINDS[0]
    handling = {key: fields[key].number(*_HANDLING[key]) for key in _HANDLING if key in fields}
    return Aircraft(speed, turn_rate, kind, **handling), altitude


def _with_fleet(scenario: Scenario, value: Value, has_terrain: bool) -> Scenario:
    if scenario.start:
        value.refuse("each of its aircraft has a start, so leave out the scenario's own")
    if not scenario.is_search:
        value.refuse("only a search can be shared; add a 'goal'")
    members = read_members(
        value,
        scenario.heights.altitude,
        lambda one: _start(one, scenario.origin),
        over_terrain=has_terrain,
    )
    length = scenario.aircraft.speed * scenario.horizon
    return replace(scenario, fleet=Fleet(members, scenario.footprint.lane, length, scenario.motion))


def _start(value: Value, origin: LocalFrame | None) -> Pose:
    if value.is_mapping:
        fields = value.fields(["latitude", "longitude", "heading"])
        return *read_place_in(value, fields, origin), fields["heading"].signed_angle(math.tau)
    x, y, heading = value.items(3, 3)
    return (
        x.number(-MAX_DISTANCE, MAX_DISTANCE),
        y.number(-MAX_DISTANCE, MAX_DISTANCE),
        heading.signed_angle(math.tau),
    )


def _wind(value: Value, aircraft: Aircraft) -> tuple[float, float]:
    wind = value.pair(MAX_SPEED)
    if not aircraft.feels_wind:
        return 0.0, 0.0
    if math.hypot(*wind) >= aircraft.speed:
        value.refuse(f"must be slower than the aircraft's speed of {aircraft.speed:g} m/s")
    return wind


def _expectation(value: Value) -> Expectation:
    if not value.is_mapping:
        return Expectation(value.choice(METHODS))
    fields = value.fields(["method"], ["samples", "seed"])
    limits = {"samples": (2, 100_000), "seed": (0, 2**32)}
    options = {name: fields[name].integer(*limits[name]) for name in limits if name in fields}
    return Expectation(fields["method"].choice(METHODS), **options)


def _solver(value: Value) -> SolverSettings:
    readers: dict[str, Any] = {
        "accuracy": lambda value: value.choice([CHARACTERISTICS, *SCHEMES]),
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
