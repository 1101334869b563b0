"""Notice when the real flight is not the one that the scenario describes."""

import math

import numpy as np

from fim_planner.autopilot.telemetry import Telemetry, Vector
from fim_planner.errors import InputError
from fim_planner.model.aircraft import GRAVITY
from fim_planner.model.belief import Belief
from fim_planner.scenario.problem import Scenario

TOLERANCE = 0.15  # of the airspeed, for airspeed and wind, and of the altitude
_PLACES = 100  # of each prior, that are tried


def mismatches(
    scenario: Scenario, telemetry: Telemetry, max_bank: float, position: Vector | None = None
) -> dict[str, str]:
    """Return a sentence for each subject that is far from the scenario.

    `position` has the z as the scenario counts it, if that is not the height above home.
    """
    aircraft, found = scenario.aircraft, {}
    speed = aircraft.speed
    airspeed = telemetry.airspeed if aircraft.feels_wind else None
    if airspeed is not None and abs(airspeed - speed) > TOLERANCE * speed:
        found["airspeed"] = f"airspeed is {airspeed:.0f} m/s, not the scenario's {speed:g}"
    if telemetry.state and (text := _wrong_height(scenario, position or telemetry.state.position)):
        found["altitude"] = text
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
        found["bank"] = f"turns need {bank:.2f} rad of bank, above max_bank"
    return found


def _wrong_height(scenario: Scenario, position: Vector) -> str:
    heights, terrain, (x, y, z) = scenario.heights, scenario.terrain, position
    height, wanted = z - heights.ground_at(x, y), heights.flight_z(x, y)
    if terrain and not terrain.clearance <= height <= terrain.ceiling:
        fault = "LOW" if height < terrain.clearance else "HIGH"
        return f"TOO {fault}: {height:.0f} m above the ground"
    if abs(z - wanted) <= TOLERANCE * heights.altitude:
        return ""
    if terrain:  # one that can climb is on its way
        text = f"elevation is {z:.0f} m, not the planned {wanted:.0f}"
        return "" if scenario.aircraft.max_climb_rate else text
    text = f"altitude is {z:.0f} m, not the scenario's {wanted:g}"
    return f"{text}; that is {height:.0f} m above its ground" if heights.ground_z else text


def out_of_hearing(scenario: Scenario, belief: Belief | None = None) -> str:
    """Return a warning if most of some target's prior cannot be heard from inside the airspace."""
    if scenario.airspace is None or scenario.footprint.everywhere:
        return ""
    from shapely.geometry import Point  # slow to import, and many scenarios have no airspace

    for target, cloud in enumerate((belief or scenario.prior).as_clouds()):
        gaps = [scenario.airspace.shape.distance(Point(one)) for one in cloud.samples(_PLACES)]
        if np.median(gaps) > scenario.footprint.reach:
            name = scenario.target_name(target)
            return f"most of the prior is beyond detection, for target {name}, from the airspace"
    return ""


def require_bank(scenario: Scenario, max_bank: float) -> None:
    if scenario.airspace and (bank := _steepest_bank(scenario)) > max_bank:
        raise InputError(
            f"max_bank is too small; the scenario's turn rate needs {bank:.2f} rad, so its "
            "airspace could not be kept. Lower max_turn_rate or raise max_bank"
        )


def _steepest_bank(scenario: Scenario) -> float:
    return math.atan(scenario.aircraft.speed * scenario.aircraft.max_turn_rate / GRAVITY)
