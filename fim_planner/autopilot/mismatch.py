"""Notice when the real flight is not the one that the scenario describes."""

import math

import numpy as np

from fim_planner.autopilot.telemetry import Telemetry
from fim_planner.errors import InputError
from fim_planner.model.aircraft import GRAVITY
from fim_planner.model.belief import Belief
from fim_planner.scenario.problem import Scenario

TOLERANCE = 0.15  # of the airspeed, for airspeed and wind, and of the altitude
_PLACES = 100  # of each prior, that are tried


def mismatches(scenario: Scenario, telemetry: Telemetry, max_bank: float) -> dict[str, str]:
    """Return a sentence for each subject that is far from the scenario."""
    aircraft, found = scenario.aircraft, {}
    speed, heights = aircraft.speed, scenario.heights
    airspeed = telemetry.airspeed if aircraft.feels_wind else None
    if airspeed is not None and abs(airspeed - speed) > TOLERANCE * speed:
        found["airspeed"] = f"airspeed is {airspeed:.0f} m/s, not the scenario's {speed:g}"
    z = telemetry.state.position[2] if telemetry.state else heights.flight_z
    if abs(z - heights.flight_z) > TOLERANCE * heights.altitude:
        found["altitude"] = (
            f"altitude is {z:.0f} m above home, not the scenario's {heights.flight_z:g}"
        )
        if heights.ground_z:
            found["altitude"] += f", so {heights.above_ground(z):.0f} m above its ground"
    if (
        aircraft.feels_wind
        and telemetry.wind
        and math.dist(telemetry.wind, scenario.wind) > TOLERANCE * speed
    ):
        winds = *telemetry.wind, *scenario.wind
        found["wind"] = "wind is ({:.0f}, {:.0f}) m/s, not the scenario's ({:g}, {:g})".format(
            *winds
        )
    if (bank := _steepest_bank(scenario)) > max_bank:
        found["bank"] = f"the scenario's turn rate needs {bank:.2f} rad of bank, above max_bank"
    return found


def out_of_hearing(scenario: Scenario, belief: Belief | None = None) -> str:
    """Return a warning if most of some target's prior cannot be heard from inside the airspace."""
    if scenario.airspace is None or scenario.footprint.everywhere:
        return ""
    from shapely.geometry import Point  # slow to import, and many scenarios have no airspace

    for target, cloud in enumerate((belief or scenario.prior).as_clouds()):
        gaps = [scenario.airspace.shape.distance(Point(one)) for one in cloud.samples(_PLACES)]
        if np.median(gaps) > scenario.footprint.reach:
            name = scenario.target_name(target)
            return f"most of the prior of target {name} cannot be heard from inside the airspace"
    return ""


def require_bank(scenario: Scenario, max_bank: float) -> None:
    if scenario.airspace and (bank := _steepest_bank(scenario)) > max_bank:
        raise InputError(
            f"the scenario's turn rate needs {bank:.2f} rad of bank, above max_bank, so its "
            "airspace could not be kept; lower max_turn_rate or raise max_bank"
        )


def _steepest_bank(scenario: Scenario) -> float:
    return math.atan(scenario.aircraft.speed * scenario.aircraft.max_turn_rate / GRAVITY)
