"""Notice when the real flight is not the one that the scenario describes."""

import math

from fim_planner.autopilot.telemetry import Telemetry
from fim_planner.errors import InputError
from fim_planner.model.aircraft import GRAVITY
from fim_planner.scenario.problem import Scenario

_TOLERANCE = 0.15  # of the airspeed, for airspeed and wind, and of the altitude


def mismatches(scenario: Scenario, telemetry: Telemetry, max_bank: float) -> dict[str, str]:
    """Return a sentence for each subject that is far from the scenario."""
    aircraft, found = scenario.aircraft, {}
    speed, altitude = aircraft.speed, scenario.heights.altitude
    airspeed = telemetry.airspeed if aircraft.feels_wind else None
    if airspeed is not None and abs(airspeed - speed) > _TOLERANCE * speed:
        found["airspeed"] = f"airspeed is {airspeed:.0f} m/s, not the scenario's {speed:g}"
    if (
        telemetry.state
        and abs((height := telemetry.state.position[2]) - altitude) > _TOLERANCE * altitude
    ):
        found["altitude"] = (
            f"altitude is {height:.0f} m above home, not the scenario's {altitude:g}"
        )
    if (
        aircraft.feels_wind
        and telemetry.wind
        and math.dist(telemetry.wind, scenario.wind) > _TOLERANCE * speed
    ):
        winds = *telemetry.wind, *scenario.wind
        found["wind"] = "wind is ({:.0f}, {:.0f}) m/s, not the scenario's ({:g}, {:g})".format(
            *winds
        )
    if (bank := _steepest_bank(scenario)) > max_bank:
        found["bank"] = f"the scenario's turn rate needs {bank:.2f} rad of bank, above max_bank"
    return found


def require_bank(scenario: Scenario, max_bank: float) -> None:
    if scenario.airspace and (bank := _steepest_bank(scenario)) > max_bank:
        raise InputError(
            f"the scenario's turn rate needs {bank:.2f} rad of bank, above max_bank, so its "
            "airspace could not be kept; lower max_turn_rate or raise max_bank"
        )


def _steepest_bank(scenario: Scenario) -> float:
    return math.atan(scenario.aircraft.speed * scenario.aircraft.max_turn_rate / GRAVITY)
