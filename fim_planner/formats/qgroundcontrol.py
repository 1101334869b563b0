"""A plan as a QGroundControl mission, with the airspace as its fence."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.airspace import Circle, clearances
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.planning.airspace.keeping import with_room
from fim_planner.planning.airspace.ways import ways_from
from fim_planner.planning.situation import Plan
from fim_planner.scenario.problem import Scenario

_TURN_PER_WAYPOINT = 0.5  # radians; the chords then stay within 3 % of a radius from the arc
_WAYPOINT, _LOITER_FOR_EVER, _LAND, _LOITER_TO_HEIGHT = 16, 17, 21, 31
_RELATIVE_TO_HOME, _GENERIC_FIRMWARE, _FIXED_WING, _QUADROTOR = 3, 0, 1, 2
_APPROACH_HEIGHT, _GLIDE = 30.0, math.radians(4.5)  # PX4 accepts up to 5° by default

logger = logging.getLogger(__name__)


class _Item(NamedTuple):
    command: int
    x: float
    y: float
    z: float
    """Above home."""


def qgc_plan(
    scenario: Scenario, plan: Plan, frame: LocalFrame, landing: Pose | None = None
) -> dict[str, Any]:
    """Return waypoints along the plan, at its z above home, and a landing."""
    aircraft, heights = scenario.aircraft, scenario.heights
    if heights.ground_z:
        logger.warning(
            "the ground is %+g m from home, so the waypoints are %g m above home. Check the "
            "way there and back against the terrain",
            heights.ground_z,
            heights.flight_z,
        )
    items = [_Item(_WAYPOINT, x, y, heights.flight_z) for x, y, _ in _waypoints(plan).tolist()]
    if landing is None:
        logger.warning(
            "no --landing is given, so the mission ends in an endless loiter. A landing follows "
            "it, as PX4 demands: move that to your runway before you fly"
        )
        items.append(
            _Item(_LOITER_FOR_EVER, *_with_room(scenario, plan.poses[-1]), heights.flight_z)
        )
    # A runway is level with home. The stand-in for one lies on the ground that was searched.
    runway_z = heights.ground_z if landing is None else 0.0
    last, runway = np.array([items[-1].x, items[-1].y]), landing or _placeholder(scenario, plan)
    items += _landing(scenario, last, runway, runway_z)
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
            "plannedHomePosition": [frame.latitude, frame.longitude, 0],
            "items": [_as_data(item, number, frame) for number, item in enumerate(items, start=1)],
        },
    }


def _as_data(item: _Item, number: int, frame: LocalFrame) -> dict[str, Any]:
    command, east, north, height = item
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": _RELATIVE_TO_HOME,
        "params": [0, 0, 0, None, *frame.to_global(east, north), height],
        "autoContinue": True,
        "doJumpId": number,
        "Altitude": height,
        "AltitudeMode": 1,
        "AMSLAltAboveTerrain": None,
    }


def _waypoints(plan: Plan) -> Array:
    turned = np.append(0.0, np.cumsum(np.abs(plan.turn_rates) * np.diff(plan.times)))
    # A straight leg needs a waypoint near each end too, or the next turn would be cut.
    progress = turned / _TURN_PER_WAYPOINT + plan.times * np.abs(plan.turn_rates).max()
    _, firsts = np.unique(np.floor(progress[:-1]), return_index=True)
    return plan.poses[[*firsts, -1]]


def _with_room(scenario: Scenario, pose: Array) -> tuple[float, float]:
    x, y, heading = pose.tolist()
    return with_room(scenario, (x, y, heading), 0.0, (x, y, 0.0, 0.0))[:2]


def _placeholder(scenario: Scenario, plan: Plan) -> Pose:
    """Return a landing by the start, as nearly into the wind as the airspace allows."""
    x, y = _with_room(scenario, plan.poses[0])
    upwind = (
        math.atan2(-scenario.wind[1], -scenario.wind[0]) if any(scenario.wind) else plan.poses[0, 2]
    )
    poses = [(x, y, upwind + way * i * math.pi / 8) for i in range(9) for way in (1, -1)]
    return max(poses, key=lambda pose: min(_approach_clearance(scenario, pose), 0.0))


def _landing(scenario: Scenario, start: Array, pose: Pose, runway_z: float) -> list[_Item]:
    (entrance, height), ways = _approach(scenario, pose), ways_from(scenario, start)
    if _approach_clearance(scenario, pose) < 0.0:
        raise InputError(
            f"the landing's approach of {math.dist(entrance, pose[:2]):.0f} m leaves the airspace; "
            "give a --landing that has room"
        )
    corners = ways.detour(start, ways.roomy(entrance[None])[0]).tolist() if ways else []
    return_z = max(scenario.heights.flight_z, runway_z + scenario.heights.altitude)
    items = [_Item(_WAYPOINT, x, y, return_z) for x, y in corners]
    if return_z > runway_z + scenario.heights.altitude:  # leave high ground before descending
        items.append(_Item(_WAYPOINT, entrance[0], entrance[1], return_z))
        items.append(_Item(_LOITER_TO_HEIGHT, entrance[0], entrance[1], runway_z + height))
    elif return_z > scenario.heights.flight_z:  # climb out of low ground before leaving it
        items.insert(0, _Item(_LOITER_TO_HEIGHT, start[0], start[1], return_z))
    items.append(_Item(_WAYPOINT, entrance[0], entrance[1], runway_z + height))
    return [*items, _Item(_LAND, pose[0], pose[1], runway_z)]


def _approach(scenario: Scenario, pose: Pose) -> tuple[Array, float]:
    """Return where a landing begins, and how high above the runway."""
    altitude, (x, y, heading) = scenario.heights.altitude, pose
    if not scenario.aircraft.feels_wind:
        return np.array([x, y]), altitude
    height = min(_APPROACH_HEIGHT, altitude)
    length = height / math.tan(_GLIDE)
    return np.array([x - length * math.cos(heading), y - length * math.sin(heading)]), height


def _approach_clearance(scenario: Scenario, pose: Pose) -> float:
    if scenario.airspace is None:
        return math.inf
    line = np.linspace(_approach(scenario, pose)[0], pose[:2], 80)
    return float(clearances(scenario.airspace.borders, line).min())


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
