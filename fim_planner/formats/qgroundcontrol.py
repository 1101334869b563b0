"""A plan as a QGroundControl mission, with the airspace as its fence."""

import logging
from typing import Any

from fim_planner.formats.waypoints import Item, mission_items
from fim_planner.model.airspace import Circle
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Pose
from fim_planner.planning.situation import Plan
from fim_planner.scenario.problem import Scenario

_ABOVE_SEA, _ABOVE_HOME, _GENERIC_FIRMWARE, _FIXED_WING, _QUADROTOR = 0, 3, 0, 1, 2

logger = logging.getLogger(__name__)


def qgc_plan(
    scenario: Scenario, plan: Plan, frame: LocalFrame, landing: Pose | None = None
) -> dict[str, Any]:
    """Return waypoints along the plan, and a landing."""
    aircraft, terrain, datum = scenario.aircraft, scenario.terrain, scenario.heights.datum
    items = [item._replace(z=item.z - datum) for item in mission_items(scenario, plan, landing)]
    home = (
        frame.to_global(*terrain.home)
        if terrain and terrain.home
        else (frame.latitude, frame.longitude)
    )
    if above_sea := bool(terrain and not terrain.home):
        logger.warning(
            "the heights are above the sea, and an autopilot's may be tens of metres from the "
            "model's. To tie the two, state the take-off place as the terrain's 'home'"
        )
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "fim_planner",
        "geoFence": _fence(scenario, frame),
        "rallyPoints": {"version": 2, "points": []},
        "mission": {
            "version": 2,
            "firmwareType": _GENERIC_FIRMWARE,
            "vehicleType": _FIXED_WING if aircraft.feels_wind else _QUADROTOR,
            "cruiseSpeed": aircraft.speed,
            "hoverSpeed": 5 if aircraft.feels_wind else aircraft.speed,
            "plannedHomePosition": [*home, datum],
            "items": [
                _as_data(item, number, frame, above_sea)
                for number, item in enumerate(items, start=1)
            ],
        },
    }


def _as_data(item: Item, number: int, frame: LocalFrame, above_sea: bool) -> dict[str, Any]:
    command, east, north, height = item
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": _ABOVE_SEA if above_sea else _ABOVE_HOME,
        "params": [0, 0, 0, None, *frame.to_global(east, north), height],
        "autoContinue": True,
        "doJumpId": number,
        "Altitude": height,
        "AltitudeMode": 2 if above_sea else 1,
        "AMSLAltAboveTerrain": None,
    }


def _fence(scenario: Scenario, frame: LocalFrame) -> dict[str, Any]:
    polygons, circles, airspace = [], [], scenario.airspace
    for zones, inclusion in (
        ((airspace.keep_in, True), (airspace.keep_out, False)) if airspace else ()
    ):
        for zone in zones:
            head = {"version": 1, "inclusion": inclusion}
            if isinstance(zone, Circle):
                circle = {"center": list(frame.to_global(*zone.centre)), "radius": zone.radius}
                circles.append(head | {"circle": circle})
            else:
                polygons.append(head | {"polygon": frame.all_to_global(zone).tolist()})
    return {"version": 2, "circles": circles, "polygons": polygons}
