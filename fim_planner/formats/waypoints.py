"""A plan as the items of an autopilot's mission, with the routes from home and back."""

import cmath
import logging
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.aircraft import fly
from fim_planner.model.surface import GUARD_CUSHION
from fim_planner.numerics.arrays import Array, Place, Pose
from fim_planner.numerics.polylines import thinned
from fim_planner.planning.airspace.high_ground import highest_within
from fim_planner.planning.airspace.transit import End, Loiter, Router, Transit
from fim_planner.planning.situation import Plan
from fim_planner.scenario.ground.fitting import fitted
from fim_planner.scenario.problem import Scenario

WAYPOINT, LOITER_UNLIMITED, RETURN_TO_LAUNCH, LAND, TAKEOFF = 16, 17, 20, 21, 22
LOITER_TO_ALT, CHANGE_SPEED = 31, 178

MAX_ITEMS = 500
"""What PX4 holds by default. ArduPilot holds 650 on a Pixhawk."""

_TURN_PER_SAMPLE = 0.05  # radians
# A leg may cut a curve by these shares of the turn radius, and of a lane. A multirotor's legs are
# longer, as its autopilot plans to be able to stop within the next one.
_OFF_ARC, _OFF_LANE = {"fixed_wing": 0.03, "multirotor": 0.15}, 0.04
_COARSENINGS = 1.0, 1.5, 2.0, 3.0, 4.0  # factors on that, which a long mission tries in turn
_APPROACH_HEIGHT, _GLIDE = 30.0, math.radians(4.5)  # PX4 accepts up to 5° by default
_SPARE_HEIGHT = 0.5  # of an approach's height above its runway, which the ground must leave free

logger = logging.getLogger(__name__)


class Item(NamedTuple):
    command: int
    x: float = math.nan
    y: float = math.nan
    z: float = math.nan
    radius: float = 0.0
    """Of a loiter, and negative for clockwise."""

    @property
    def has_position(self) -> bool:
        return not math.isnan(self.x)


class _Path(NamedTuple):
    """Closely spaced points (n, 2), of which a few become waypoints."""

    points: Array
    z: float | None
    """None to fly at the scenario's own heights."""


def home_of(scenario: Scenario, landing: Pose | None) -> Place:
    """Return where the aircraft is taken to take off."""
    if scenario.terrain and scenario.terrain.home:
        return scenario.terrain.home
    return (landing if landing and scenario.aircraft.feels_wind else scenario.required_start())[:2]


def with_ground_for_routes(scenario: Scenario, landing: Pose | None) -> Scenario:
    """Return a scenario whose terrain also covers the routes from home and to the landing."""
    if (terrain := scenario.terrain) is None or not (terrain.home or landing):
        return scenario
    runway = np.array([landing[:2]] if landing else [])
    scenario = fitted(scenario, scenario.start and scenario.start[:2], terrain.home, runway)
    if landing and scenario.terrain and not scenario.terrain.relief.knows(runway)[0]:
        raise InputError("the elevation model has no ground at the --landing; get a wider one")
    return scenario


def mission_items(scenario: Scenario, plan: Plan, landing: Pose | None) -> list[Item]:
    """Return a mission that keeps to the airspace and fits an autopilot, or raise InputError."""
    builder = _Builder(scenario, plan, landing)
    parts = builder.aeroplane() if scenario.aircraft.feels_wind else builder.multirotor()
    off_arc = _OFF_ARC[scenario.aircraft.kind] * scenario.aircraft.turn_radius
    tolerance = min(off_arc, _OFF_LANE * scenario.footprint.lane)
    most = scenario.airspace.margin / 2 if scenario.airspace else math.inf
    for factor in _COARSENINGS:
        items = _items_of(scenario, parts, min(factor * tolerance, most))
        if len(items) <= MAX_ITEMS:
            _require_inside(scenario, items)
            return items
    raise InputError(
        f"the mission needs {len(items)} items, and an autopilot may hold only {MAX_ITEMS}; "
        f"shorten the horizon to about {0.9 * scenario.horizon * MAX_ITEMS / len(items):.0f} s"
    )


def ground_track(items: Sequence[Item]) -> list[Any]:
    """Return Shapely shapes of a mission's legs, and of the discs inside its loiters."""
    from shapely.geometry import MultiLineString, Point  # slow to import

    placed, legs = [item for item in items if item.has_position], []
    for item, following in pairwise(placed):
        start = item[1:3]
        if item.radius:  # it leaves on the tangent that points at the next item
            gap = complex(following.x - item.x, following.y - item.y)
            turn = math.asin(item.radius / max(abs(gap), abs(item.radius)))
            start = Loiter(item.x, item.y, item.radius).pose_at(cmath.phase(gap) + turn)[:2]
        if start != following[1:3]:
            legs.append([start, following[1:3]])
    discs = [Point(item.x, item.y).buffer(abs(item.radius)) for item in placed if item.radius]
    return [MultiLineString(legs), *discs]


class _Builder:
    def __init__(self, scenario: Scenario, plan: Plan, landing: Pose | None) -> None:
        self._scenario, self._landing, self._router = scenario, landing, Router(scenario)
        self._home, heights = home_of(scenario, landing), scenario.heights
        self._flight = _Path(_sampled(scenario, plan), None)
        self._start, self._end = (_over_ground(scenario, plan.poses[i]) for i in (0, -1))
        # Between two levels of flat ground, it flies at its altitude above the higher one.
        self._transit_z = heights.altitude if heights.ground_z < 0.0 else None
        if heights.ground_z:
            logger.warning(
                "the ground is %+g m from home, so the waypoints are %g m above home. Check the "
                "way there and back against the terrain",
                heights.ground_z,
                heights.flight_z(0.0, 0.0),
            )
        for name, position in (("home", self._home), ("the --landing", landing)):
            if position and self._router.clearance(np.array([position[:2]])) < 0.0:
                raise InputError(f"{name}, at {_named(*position[:2])}, is outside the airspace")

    def multirotor(self) -> list[Item | _Path]:
        x, y, _ = goal = self._landing or (*self._home, 0.0)
        out = self._route((*self._home, 0.0), self._start, "from home to the start")
        back = self._route(self._end, goal, "back from the plan's end", self._scenario.horizon)
        # A return to launch flies straight, so it is ordered only once the aircraft is over home.
        ending = Item(LAND, x, y, self._runway_z) if self._landing else Item(RETURN_TO_LAUNCH)
        takeoff = Item(TAKEOFF, *self._home, self._transit_z_at(*self._home))
        return [takeoff, self._path(out), self._flight, self._path(back), ending]

    def aeroplane(self) -> list[Item | _Path]:
        """The pilot launches it. Every change between two levels is flown in a loiter."""
        home, horizon = self._router.loiters_near(self._home), self._scenario.horizon
        goal = home if self._landing is None else [self._descent(self._landing)]
        if not home:
            raise InputError(f"the airspace has no room to circle at home, {_named(*self._home)}")
        start: End = self._start
        end: End = self._end
        descent, climb = list[Item | _Path](), list[Item | _Path]()
        if self._transit_z is not None:
            first, last = (self._router.loiters_near(one[:2]) for one in (self._start, self._end))
            low = self._route(first, start, "down to the start")
            high = self._route(end, last, "up from the plan's end", horizon)
            assert low.leaves and high.joins
            level = self._scenario.heights.flight_z(*self._start[:2])
            descent = [self._loiter(low.leaves)._replace(z=level), _Path(low.points, None)]
            climb = [_Path(high.points, None), self._loiter(high.joins)]
            start, end = [low.leaves], [high.joins]
        out = self._route(home, start, "from home to the start")
        back = self._route(end, goal, "back from the plan's end", horizon)
        assert out.leaves and back.joins
        way_out: list[Item | _Path] = [self._loiter(out.leaves), self._path(out), *descent]
        return [*way_out, self._flight, *climb, self._path(back), *self._ending(back.joins)]

    def _ending(self, loiter: Loiter) -> list[Item]:
        if self._landing is None:
            return [self._loiter(loiter)._replace(command=LOITER_UNLIMITED)]
        descent = self._loiter(loiter)._replace(z=self._runway_z + self._approach_height)
        return [descent, Item(LAND, *self._landing[:2], self._runway_z)]

    def _descent(self, landing: Pose) -> Loiter:
        """Return the circle down to the final approach, on whichever side has room."""
        (x, y, course), router = landing, self._router
        length = self._approach_height / math.tan(_GLIDE)
        entrance = x - length * math.cos(course), y - length * math.sin(course)
        glide = np.linspace([*entrance, self._approach_height], [x, y, 0.0], math.ceil(length) + 1)
        sides = [Loiter.through((*entrance, course), way * router.radius) for way in (1, -1)]
        sides = [one for one in sides if router.has_room(one)]
        fault = "leaves the airspace"
        if sides and router.clearance(glide[:, :2]) >= 0.0:
            sides = [one for one in sides if self._clears_the_ground(glide, one)]
            if sides:
                return max(sides, key=lambda one: router.clearance(np.array([one[:2]])))
            fault = "is too near the ground"
        raise InputError(
            f"the landing's approach of {length:.0f} m, with the circle down to it, {fault}; "
            "give a --landing that has room"
        )

    def _clears_the_ground(self, glide: Array, loiter: Loiter) -> bool:
        if (terrain := self._scenario.terrain) is None:
            return True
        highest = self._runway_z + (1.0 - _SPARE_HEIGHT) * glide[:, 2] + GUARD_CUSHION
        top = highest_within(terrain.relief.tops, loiter.x, loiter.y, abs(loiter.radius))
        return top <= highest[0] and (terrain.relief.ground.at(*glide.T[:2]) <= highest).all()

    def _route(self, start: End, goal: End, name: str, time: float = 0.0) -> Transit:
        if (transit := self._router.route(start, goal, time)) is None:
            raise InputError(f"the airspace leaves the mission no route {name}")
        return transit

    def _path(self, transit: Transit) -> _Path:
        return _Path(transit.points, self._transit_z)

    def _loiter(self, loiter: Loiter) -> Item:
        x, y, radius = loiter
        return Item(LOITER_TO_ALT, x, y, self._transit_z_at(x, y), radius)

    def _transit_z_at(self, x: float, y: float) -> float:
        return self._transit_z or float(self._scenario.heights.flight_z(x, y))

    @property
    def _approach_height(self) -> float:
        return min(_APPROACH_HEIGHT, self._scenario.heights.altitude)

    @property
    def _runway_z(self) -> float:
        """Without an elevation model, a runway is level with home."""
        if self._landing is None or self._scenario.terrain is None:
            return 0.0
        return float(self._scenario.heights.ground_at(*self._landing[:2]))


def _sampled(scenario: Scenario, plan: Plan) -> Array:
    """Return points (n, 2) that follow a plan's arcs closely."""
    turns = np.abs(plan.turn_rates) * np.diff(plan.times)
    counts = 1 + (turns / _TURN_PER_SAMPLE).astype(int)
    firsts = np.append(0, np.cumsum(counts))
    times = np.interp(np.arange(firsts[-1] + 1), firsts, plan.times)
    start = tuple(plan.poses[0].tolist())
    return fly(scenario.motion, start, times, np.repeat(plan.turn_rates, counts))[:, :2]


def _over_ground(scenario: Scenario, pose: Array) -> Pose:
    """Return a pose with its course in place of its heading."""
    (x, y, heading), (speed, _, east, north) = pose.tolist(), scenario.motion
    return x, y, math.atan2(speed * math.sin(heading) + north, speed * math.cos(heading) + east)


def _items_of(scenario: Scenario, parts: Sequence[Item | _Path], tolerance: float) -> list[Item]:
    items: list[Item] = []
    for part in parts:
        for item in [part] if isinstance(part, Item) else _waypoints(scenario, part, tolerance):
            repeats = item.command == WAYPOINT and math.dist(item[1:4], items[-1][1:4]) < 0.01
            if not repeats:
                items.append(item)
    # PX4 resets its speed as a mission begins, so the speed is not the first item.
    return [items[0], Item(CHANGE_SPEED), *items[1:]]


def _waypoints(scenario: Scenario, path: _Path, tolerance: float) -> list[Item]:
    """Return as few as keep within a tolerance, since a multirotor slows for every short leg."""
    stops = thinned(path.points, tolerance).tolist()
    items = [Item(WAYPOINT, x, y, path.z or scenario.heights.flight_z(x, y)) for x, y in stops]
    return items[:1] + [one for leg in pairwise(items) for one in _divided(scenario, *leg)]


def _divided(scenario: Scenario, start: Item, end: Item) -> list[Item]:
    """Return the waypoints after the start of a leg that make it follow the terrain."""
    if (terrain := scenario.terrain) is None:
        return [end]
    count = math.ceil(2.0 * math.dist(start[1:3], end[1:3]) / terrain.relief.cell) + 2
    line = np.linspace(start[1:4], end[1:4], count)
    surface = terrain.surface.at(*line.T[:2])
    if (misses := np.abs(surface - line[:, 2])).max() > GUARD_CUSHION:
        x, y, _ = line[worst := int(misses.argmax())].tolist()
        middle = Item(WAYPOINT, x, y, float(surface[worst]))
        return _divided(scenario, start, middle) + _divided(scenario, middle, end)
    for x, y, z in line.tolist():
        if z - terrain.relief.ground.at(x, y) < terrain.clearance:
            raise InputError(f"the mission would lose its clearance at {_named(x, y)}")
    return [end]


def _require_inside(scenario: Scenario, items: list[Item]) -> None:
    """A plan leaves the airspace if it starts too near a border to turn away."""
    if scenario.airspace is None:
        return
    for part in ground_track(items):
        if scenario.airspace.shape.covers(part):
            continue
        outside = part.difference(scenario.airspace.shape).representative_point()
        raise InputError(
            f"the mission would leave the airspace at {_named(outside.x, outside.y)}; give the "
            "start more room, or turn it away from the border"
        )


def _named(x: float, y: float) -> str:
    return f"x {x:.0f} m, y {y:.0f} m"
