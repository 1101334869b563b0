"""A plan as the items of an autopilot's mission, with the way back and a landing."""

import logging
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.airspace import CUSHION, clearances, escape_radius
from fim_planner.model.surface import GUARD_CUSHION
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.planning.airspace.high_ground import highest_within
from fim_planner.planning.airspace.keeping import with_room
from fim_planner.planning.airspace.ways import ways_from
from fim_planner.planning.situation import Plan
from fim_planner.scenario.problem import Scenario

WAYPOINT, LOITER_FOR_EVER, LAND, LOITER_TO_HEIGHT = 16, 17, 21, 31

_TURN_PER_WAYPOINT = 0.5  # radians; the chords then stay within 3 % of a radius from the arc
_APPROACH_HEIGHT, _GLIDE = 30.0, math.radians(4.5)  # PX4 accepts up to 5° by default
_SPARE_HEIGHT = 0.5  # of an approach's height above its runway, which the ground must leave free
_FEW_WAYPOINTS, _MANY_WAYPOINTS = 400, 650  # small autopilots hold 500 to 700
_OFF_LANE = 0.04  # of its width, by which a long mission may cut a curve
_RUNWAYS = 40  # places along the plan that are tried for a stand-in

logger = logging.getLogger(__name__)


class Item(NamedTuple):
    command: int
    x: float
    y: float
    z: float


def mission_items(scenario: Scenario, plan: Plan, landing: Pose | None) -> list[Item]:
    heights = scenario.heights
    if heights.ground_z:
        logger.warning(
            "the ground is %+g m from home, so the waypoints are %g m above home. Check the "
            "way there and back against the terrain",
            heights.ground_z,
            heights.flight_z(0.0, 0.0),
        )
    stops = _thinned(scenario, _waypoints(plan)[:, :2]).tolist()
    if landing is None:
        logger.warning(
            "no --landing is given, so the mission ends in an endless loiter. A landing follows "
            "it, as PX4 demands: move that to your runway before you fly"
        )
        stops.append(_with_room(scenario, plan.poses[-1]))
    items = _along(scenario, stops)
    if landing is None:
        items[-1] = items[-1]._replace(command=LOITER_FOR_EVER)
    # A runway is level with home. The stand-in for one lies on the ground that was searched.
    runway = landing or _placeholder(scenario, plan)
    runway_z = heights.ground_at(*runway[:2]) if landing is None or scenario.terrain else 0.0
    return items + _landing(scenario, np.array(stops[-1]), runway, runway_z)


def _waypoints(plan: Plan) -> Array:
    turned = np.append(0.0, np.cumsum(np.abs(plan.turn_rates) * np.diff(plan.times)))
    # A straight leg needs a waypoint near each end too, or the next turn would be cut.
    progress = turned / _TURN_PER_WAYPOINT + plan.times * np.abs(plan.turn_rates).max()
    _, firsts = np.unique(np.floor(progress[:-1]), return_index=True)
    return plan.poses[[*firsts, -1]]


def _thinned(scenario: Scenario, stops: Array) -> Array:
    """Long lanes would need more waypoints than an autopilot holds, and most add nothing."""
    if len(stops) <= _FEW_WAYPOINTS:
        return stops
    from shapely.geometry import LineString  # slow to import, and most missions are short

    tolerance = _OFF_LANE * min(scenario.footprint.lane, 3.0 * scenario.aircraft.turn_radius)
    tolerance = min(tolerance, CUSHION) if scenario.airspace else tolerance
    stops = np.array(LineString(stops).simplify(tolerance, preserve_topology=False).coords)
    if len(stops) > _MANY_WAYPOINTS:
        logger.warning(
            "the mission has %d waypoints; if the autopilot holds fewer, shorten the horizon",
            len(stops),
        )
    return stops


def _along(scenario: Scenario, stops: list[list[float]]) -> list[Item]:
    """Return waypoints at the stops, and between them wherever a straight line would not do."""
    items = [Item(WAYPOINT, x, y, scenario.heights.flight_z(x, y)) for x, y in stops]
    return items[:1] + [one for leg in pairwise(items) for one in _divided(scenario, *leg)]


def _divided(scenario: Scenario, start: Item, end: Item) -> list[Item]:
    """Return what follows the start of a leg."""
    if (terrain := scenario.terrain) is None:
        return [end]
    count = math.ceil(2.0 * math.dist(start[1:3], end[1:3]) / terrain.relief.cell) + 2
    line = np.linspace(start[1:], end[1:], count)
    surface = terrain.surface.at(*line.T[:2])
    if (misses := np.abs(surface - line[:, 2])).max() > GUARD_CUSHION:
        x, y, _ = line[worst := int(misses.argmax())].tolist()
        middle = Item(WAYPOINT, x, y, float(surface[worst]))
        return _divided(scenario, start, middle) + _divided(scenario, middle, end)
    for x, y, z in line.tolist():
        if z - terrain.relief.ground.at(x, y) < terrain.clearance:
            raise InputError(f"the mission would lose its clearance at x {x:.0f} m, y {y:.0f} m")
    return [end]


def _with_room(scenario: Scenario, pose: Array) -> tuple[float, float]:
    x, y, heading = pose.tolist()
    return with_room(scenario, (x, y, heading), 0.0, (x, y, 0.0, 0.0))[:2]


def _placeholder(scenario: Scenario, plan: Plan) -> Pose:
    """Return a landing by the start, as nearly into the wind as airspace and ground allow."""
    upwind = (
        math.atan2(-scenario.wind[1], -scenario.wind[0]) if any(scenario.wind) else plan.poses[0, 2]
    )
    tried = plan.poses[:: len(plan.poses) // _RUNWAYS + 1] if scenario.terrain else plan.poses[:1]
    poses = [
        (x, y, upwind + way * i * math.pi / 8)
        for x, y in (_with_room(scenario, pose) for pose in tried)
        for i in range(9)
        for way in (1, -1)
    ]
    return max(
        poses,
        key=lambda pose: min(_airspace_left(scenario, pose), _height_left(scenario, pose), 0.0),
    )


def _landing(scenario: Scenario, start: Array, pose: Pose, runway_z: float) -> list[Item]:
    (entrance, height), ways = _approach(scenario, pose), ways_from(scenario, start)
    for room, fault in (
        (_airspace_left, "leaves the airspace"),
        (_height_left, "is too near the ground"),
    ):
        if room(scenario, pose) < 0.0:
            raise InputError(
                f"the landing's approach of {math.dist(entrance, pose[:2]):.0f} m {fault}; "
                "give a --landing that has room"
            )
    corners = ways.detour(start, ways.roomy(entrance[None])[0]).tolist() if ways else []
    x, y = entrance.tolist()
    ending = [Item(WAYPOINT, x, y, runway_z + height), Item(LAND, pose[0], pose[1], runway_z)]
    descent = ending[0]._replace(command=LOITER_TO_HEIGHT)
    if scenario.terrain:
        way_back = _along(scenario, [start.tolist(), *corners, [x, y]])[1:]
        return way_back + ([descent, *ending] if scenario.aircraft.feels_wind else ending[1:])
    flight_z, usual_z = scenario.heights.flight_z(x, y), runway_z + scenario.heights.altitude
    items = [Item(WAYPOINT, *corner, max(flight_z, usual_z)) for corner in corners]  # type: ignore[call-arg]
    if flight_z > usual_z:  # leave high ground before descending
        items += [Item(WAYPOINT, x, y, flight_z), descent]
    elif flight_z < usual_z:  # climb out of low ground before leaving it
        items.insert(0, Item(LOITER_TO_HEIGHT, start[0], start[1], usual_z))
    return items + ending


def _approach(scenario: Scenario, pose: Pose) -> tuple[Array, float]:
    """Return where a landing begins, and how high above the runway."""
    altitude, (x, y, heading) = scenario.heights.altitude, pose
    if not scenario.aircraft.feels_wind:
        return np.array([x, y]), altitude
    height = min(_APPROACH_HEIGHT, altitude)
    length = height / math.tan(_GLIDE)
    return np.array([x - length * math.cos(heading), y - length * math.sin(heading)]), height


def _airspace_left(scenario: Scenario, pose: Pose) -> float:
    if scenario.airspace is None:
        return math.inf
    line = np.linspace(_approach(scenario, pose)[0], pose[:2], 80)
    return float(clearances(scenario.airspace.borders, line).min())


def _height_left(scenario: Scenario, pose: Pose) -> float:
    """Return the metres that an aeroplane's glide has to spare, and the circle down to it."""
    if (terrain := scenario.terrain) is None or not scenario.aircraft.feels_wind:
        return math.inf
    (entrance, height), runway_z = _approach(scenario, pose), terrain.relief.ground.at(*pose[:2])
    line = np.linspace([*entrance, height], [*pose[:2], 0.0], 80)
    lowest = runway_z + (1.0 - _SPARE_HEIGHT) * line[:, 2] + GUARD_CUSHION
    round_it = highest_within(
        terrain.relief.tops, entrance[0], entrance[1], escape_radius(scenario.motion)
    )
    return float(min((lowest - terrain.relief.ground.at(*line.T[:2])).min(), lowest[0] - round_it))
