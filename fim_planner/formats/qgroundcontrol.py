"""A plan as a QGroundControl mission."""

from typing import Any

import numpy as np

from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Array
from fim_planner.planning.situation import Plan
from fim_planner.scenario.problem import Scenario

_TURN_PER_WAYPOINT = 0.5  # radians; the chords then stay within 3 % of a radius from the arc
_NAV_WAYPOINT, _RELATIVE_TO_HOME, _GENERIC_FIRMWARE, _FIXED_WING = 16, 3, 0, 1


def qgc_plan(scenario: Scenario, plan: Plan, frame: LocalFrame) -> dict[str, Any]:
    """Return waypoints along the plan, at its altitude above home, with no take-off or landing."""
    altitude = scenario.aircraft.altitude
    items = [
        {
            "type": "SimpleItem",
            "command": _NAV_WAYPOINT,
            "frame": _RELATIVE_TO_HOME,
            "params": [0, 0, 0, None, *frame.to_global(east, north), altitude],
            "autoContinue": True,
            "doJumpId": number,
            "Altitude": altitude,
            "AltitudeMode": 1,
            "AMSLAltAboveTerrain": None,
        }
        for number, (east, north, _) in enumerate(_waypoints(plan), start=1)
    ]
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "fim_planner",
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
        "mission": {
            "version": 2,
            "firmwareType": _GENERIC_FIRMWARE,
            "vehicleType": _FIXED_WING,
            "cruiseSpeed": scenario.aircraft.speed,
            "hoverSpeed": 5,
            "plannedHomePosition": [frame.latitude, frame.longitude, 0],
            "items": items,
        },
    }


def _waypoints(plan: Plan) -> Array:
    turned = np.append(0.0, np.cumsum(np.abs(plan.turn_rates) * np.diff(plan.times)))
    # A straight leg needs a waypoint near each end too, or the next turn would be cut.
    progress = turned / _TURN_PER_WAYPOINT + plan.times * np.abs(plan.turn_rates).max()
    _, firsts = np.unique(np.floor(progress[:-1]), return_index=True)
    return plan.poses[[*firsts, -1]]
