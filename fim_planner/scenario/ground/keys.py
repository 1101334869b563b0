"""The `terrain` of a scenario file."""

import math
import zlib
from dataclasses import replace

from fim_planner.errors import InputError
from fim_planner.model.airspace import escape_radius
from fim_planner.model.heights import Heights
from fim_planner.model.surface import SURFACE_CUSHION
from fim_planner.model.terrain import USUAL_ERROR, Terrain
from fim_planner.model.units import UNITS
from fim_planner.scenario.ground.fitting import fitted, window_for
from fim_planner.scenario.ground.model_file import ModelFile
from fim_planner.scenario.places import read_place
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.shape_files import file_path
from fim_planner.yaml_reader import Value

_LEAST_GAP = 2.5 * SURFACE_CUSHION  # metres between the clearance and a ceiling
_FINEST, _CELLS_IN_A_TURN = 5.0, 8.0  # metres, and cells in an escape's radius
_NO_CLIMB_RATE = (
    "'max_climb_rate' is missing, and a flight over terrain needs it; state the m/s at which the "
    "aircraft can climb and descend, or 0 to fly level and go round all high ground"
)


def terrain_fields(value: Value) -> dict[str, Value]:
    return value.fields(
        ["file", "clearance"], ["ceiling", "error", "home", "unit", "sea_level", "voids"]
    )


def ground_error(value: Value) -> float:
    fields = terrain_fields(value)
    return fields["error"].number(0.1, 100.0) if "error" in fields else USUAL_ERROR


def over_terrain(scenario: Scenario, value: Value, aircraft: Value) -> Scenario:
    fields, altitude = terrain_fields(value), scenario.heights.altitude
    clearance = fields["clearance"].number(1.0, 1e4)
    if clearance >= altitude:
        fields["clearance"].refuse(f"must be below the aircraft's altitude of {altitude:g} m")
    ceiling = fields["ceiling"].number(1.0, 1e5) if "ceiling" in fields else math.inf
    if ceiling < (least := max(altitude, clearance + _LEAST_GAP)):
        fields["ceiling"].refuse(f"must be at least {least:g} m, for this altitude and clearance")
    if aircraft.peek("max_climb_rate") is None:
        scenario = replace(scenario, planning_refusal=aircraft.message(_NO_CLIMB_RATE))
    # The lowest of a fleet leaves room under the ceiling for the highest.
    stack = max(one.rise for one in scenario.fleet.members) if scenario.fleet else 0.0
    if stack and "ceiling" in fields:
        try:
            if ceiling - stack < least:
                fields["ceiling"].refuse(
                    f"must be at least {least + stack:g} m, for the highest of the fleet; raise "
                    "it, lower the aircraft's altitude, or give each of the fleet its 'altitude'"
                )
            return _with_terrain(scenario, value, clearance, ceiling - stack)
        except InputError as error:
            scenario = replace(scenario, planning_refusal=str(error))
    return _with_terrain(scenario, value, clearance, ceiling)


def _with_terrain(scenario: Scenario, value: Value, clearance: float, ceiling: float) -> Scenario:
    fields, altitude = terrain_fields(value), scenario.heights.altitude
    home = read_place(fields["home"], scenario.origin) if "home" in fields else None
    start, model = scenario.start and scenario.start[:2], _model_file(scenario, fields)
    try:
        relief = model.read(window := window_for(scenario, start, home))
        terrain = Terrain(
            relief,
            window,
            clearance,
            ceiling,
            ground_error(value),
            home,
            datum=relief.ground.at(*home) if home else 0.0,
            read=model.read,
            fingerprint=f"{zlib.crc32(relief.ground.values.tobytes()):08x}",
        )
        return fitted(replace(scenario, heights=Heights(altitude, 0.0, terrain)), start, home)
    except InputError as error:
        value.refuse(str(error))


def _model_file(scenario: Scenario, fields: dict[str, Value]) -> ModelFile:
    units = UNITS["m"]
    return ModelFile(
        file_path(fields["file"]).absolute(),
        scenario.origin,
        finest=max(escape_radius(scenario.motion) / _CELLS_IN_A_TURN, _FINEST),
        unit=units[fields["unit"].choice(["m", "ft"])] if "unit" in fields else None,
        sea_level=fields["sea_level"].number(-1e4, 1e4) if "sea_level" in fields else None,
        voids_are_sea="voids" in fields and fields["voids"].choice(["unknown", "sea"]) == "sea",
    )
