"""A plan as a QGroundControl mission, with the airspace as its fence."""

import logging
from typing import Any

from fim_planner.formats.mission_fence import mission_fence
from fim_planner.formats.waypoints import (
    CHANGE_SPEED,
    LOITER_TO_ALT,
    LOITER_UNLIMITED,
    WAYPOINT,
    Item,
    ground_track,
    home_of,
    mission_items,
)
from fim_planner.model.airspace import Airspace, Circle
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Pose
from fim_planner.planning.situation import Plan
from fim_planner.scenario.problem import Scenario

_ABOVE_SEA, _NO_POSITION, _ABOVE_HOME = 0, 2, 3  # MAV_FRAME
_GENERIC_FIRMWARE, _FIXED_WING, _QUADROTOR = 0, 1, 2
_AIRSPEED, _GROUND_SPEED, _SAME_THROTTLE = 0, 1, -1
_TURN_LEAD, _LONGEST_LEAD = 2.5, 0.7  # seconds, and turn radii
_CORNER_LEAD = 0.75  # seconds

logger = logging.getLogger(__name__)


def qgc_plan(
    scenario: Scenario, plan: Plan, frame: LocalFrame, landing: Pose | None = None
) -> dict[str, Any]:
    """Return the mission and its fence. Raises InputError if an autopilot could not fly them."""
    aircraft, terrain = scenario.aircraft, scenario.terrain
    items, home = mission_items(scenario, plan, landing), home_of(scenario, landing)
    fence = _fence(scenario, items, frame)
    if aircraft.feels_wind and landing is None:
        logger.warning(
            "no --landing is given, so the mission ends in a loiter over home. ArduPlane flies "
            "that, but PX4 rejects an aeroplane's mission that has no landing"
        )
    if terrain and not terrain.home:
        logger.warning(
            "the heights are above the sea, and an autopilot's may be tens of metres from the "
            "model's. To tie the two, state the take-off place as the terrain's 'home'"
        )
    elevation = scenario.heights.ground_at(*home) if terrain else 0.0
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "fim_planner",
        "geoFence": fence,
        "rallyPoints": {"version": 2, "points": []},
        "mission": {
            "version": 2,
            "firmwareType": _GENERIC_FIRMWARE,
            "vehicleType": _FIXED_WING if aircraft.feels_wind else _QUADROTOR,
            "cruiseSpeed": aircraft.speed,
            "hoverSpeed": 5 if aircraft.feels_wind else aircraft.speed,
            "plannedHomePosition": [*frame.to_global(*home), elevation],
            "items": [
                _as_data(scenario, item, frame) | {"doJumpId": number}
                for number, item in enumerate(items, start=1)
            ],
        },
    }


def _as_data(scenario: Scenario, item: Item, frame: LocalFrame) -> dict[str, Any]:
    head = {"type": "SimpleItem", "command": item.command, "autoContinue": True}
    parameters = _parameters(scenario, item)
    if not item.has_position:
        return head | {"frame": _NO_POSITION, "params": [*parameters, 0, 0, 0]}
    above_sea = scenario.terrain and not scenario.terrain.home
    height = item.z - scenario.heights.datum
    return head | {
        "frame": _ABOVE_SEA if above_sea else _ABOVE_HOME,
        "params": [*parameters, *frame.to_global(item.x, item.y), height],
        "Altitude": height,
        "AltitudeMode": 2 if above_sea else 1,
        "AMSLAltAboveTerrain": None,
    }


def _parameters(scenario: Scenario, item: Item) -> list[float | None]:
    """Return the first four. A null is uploaded as NaN, which ArduPilot accepts only as a yaw."""
    aircraft, clockwise_radius = scenario.aircraft, -item.radius
    if item.command == CHANGE_SPEED:
        kind = _AIRSPEED if aircraft.feels_wind else _GROUND_SPEED
        return [kind, aircraft.speed, _SAME_THROTTLE, 0]
    if item.command == LOITER_TO_ALT:  # it leaves on the tangent that points at the next item
        return [1, clockwise_radius, 0, 1]
    if item.command == LOITER_UNLIMITED:
        return [0, 0, clockwise_radius, 0]
    acceptance = _acceptance_radius(scenario) if item.command == WAYPOINT else 0
    # With no yaw, a multirotor's nose follows its track. Zero would turn it to the north.
    return [0, acceptance, 0, None if item.has_position else 0]


def _acceptance_radius(scenario: Scenario) -> float:
    """Return how far before a waypoint the next leg begins."""
    aircraft = scenario.aircraft
    if aircraft.feels_wind:  # ArduPlane's guidance lags, so it would fly outside every turn
        return min(_TURN_LEAD * aircraft.speed, _LONGEST_LEAD * aircraft.turn_radius)
    # PX4 slows a multirotor until it can turn a corner within this.
    return min(_CORNER_LEAD * aircraft.speed, (scenario.airspace or Airspace()).margin / 2)


def _fence(scenario: Scenario, items: list[Item], frame: LocalFrame) -> dict[str, Any]:
    polygons, circles = [], []
    fence = mission_fence(scenario.airspace, ground_track(items)) if scenario.airspace else ([], [])
    for zones, inclusion in zip(fence, (True, False), strict=True):
        for zone in zones:
            head = {"version": 1, "inclusion": inclusion}
            if isinstance(zone, Circle):
                circle = {"center": list(frame.to_global(*zone.centre)), "radius": zone.radius}
                circles.append(head | {"circle": circle})
            else:
                polygons.append(head | {"polygon": frame.all_to_global(zone).tolist()})
    return {"version": 2, "circles": circles, "polygons": polygons}
