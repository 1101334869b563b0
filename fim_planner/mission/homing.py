"""Fly home, or circle, inside the airspace. It needs no plan, so it outlives the planner."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fim_planner.mission.safety import Safety
from fim_planner.model.aircraft import fly_arc, wrap_angle
from fim_planner.model.airspace import Airspace, Circle, escape_radius
from fim_planner.model.belief import Belief
from fim_planner.model.surface import GUARD_CUSHION
from fim_planner.numerics.arrays import Array, Place, Pose
from fim_planner.planning.airspace.escape import Limits, slacks, stand_offs, track_of
from fim_planner.planning.airspace.high_ground import highest_within, zones_above
from fim_planner.planning.airspace.keeping import corner_toward, with_room
from fim_planner.planning.airspace.ways import ways_from
from fim_planner.planning.guidance import Centre, homing_rate, orbit_rate, response_time
from fim_planner.scenario.problem import Scenario

_MOST_WIND = 0.8  # of the airspeed, for steering
_LEAST_HEADWAY = 0.1  # of the airspeed
_SURE_CLIMB = 0.7  # of the stated one
_ARRIVED = 1.5  # escape radii; beside a border, the guard may let it come no nearer
_LOOK_PERIOD = 1.0  # seconds between looks for the next corner


class Circuit(NamedTuple):
    x: float
    y: float
    radius: float
    """Negative for clockwise."""


class Homing:
    """Times must not go back."""

    def __init__(self, scenario: Scenario, least_margin: float = math.inf) -> None:
        """The airspace's margin gives way to `least_margin` if it closes the way home."""
        self._stated = self._scenario = scenario
        self._wind, airspace = scenario.wind, scenario.airspace
        self._squeezed = airspace and replace(airspace, margin=min(airspace.margin, least_margin))
        self.belief: Belief = scenario.prior
        """For the stand-offs."""
        self.restart()

    def restart(self) -> None:
        self._safety, self._looked_at = Safety(self._scenario), -math.inf
        self._squeezes, self._way_round = False, 0.0

    @property
    def climb_rate(self) -> float:
        """What goes with the last turn rate."""
        return self._safety.climb_rate

    def feel(self, wind: Place) -> None:
        self._wind = east, north = wind
        excess = max(math.hypot(east, north) / (_MOST_WIND * self._stated.aircraft.speed), 1.0)
        self._scenario = replace(self._stated, wind=(east / excess, north / excess))

    def seconds_home(self, pose: Pose, home: Place, speed: float) -> float:
        """Return how long the way takes at an airspeed."""
        start, stops = np.array(pose[:2]), np.array([home], float)
        if ways := ways_from(self._for_the_way(pose, home), start):
            stops = ways.through(start, stops)
        # The pilot flies whatever is left beyond the airspace.
        legs = np.diff(np.vstack([start, stops, home]), axis=0)
        turns = 1.5 if ways else 0.5  # half to begin, and the guard may send it round once more
        turning = turns * math.tau / self._scenario.aircraft.max_turn_rate
        return turning + sum(_seconds_along(leg, speed, self._wind) for leg in legs)

    def seconds_to_climb(self, pose: Pose, z: float | None) -> float:
        """Return how long an aircraft that is below its surface may circle before it can leave."""
        terrain, climb = self._scenario.terrain, self._scenario.aircraft.max_climb_rate
        if terrain is None or z is None or not climb:
            return 0.0
        return max(float(terrain.surface.at(*pose[:2])) - z, 0.0) / (_SURE_CLIMB * climb)

    def has_arrived(self, pose: Pose, home: Place) -> bool:
        """Whether it is as near to home as it can get with room to circle."""
        goal = _nearest_to(home, self._for_the_way(pose, home), pose)
        return math.dist(pose[:2], goal) <= _ARRIVED * escape_radius(self._scenario.motion)

    def has_a_way(self, pose: Pose, home: Place) -> bool:
        goal = _nearest_to(home, self._for_the_way(pose, home), pose)
        return math.dist(goal, home) <= 2.0 * self._room

    def heading_error(self, time: float, pose: Pose, home: Place) -> float:
        """Return the angle to the left of the nose at which the next corner, or home, lies."""
        if time - self._looked_at >= _LOOK_PERIOD:
            scenario = self._for_the_way(pose, home)
            if scenario is not self._scenario and not self._squeezes:
                self._safety, self._squeezes = Safety(scenario), True
            self._looked_at, goal = time, (*_nearest_to(home, scenario, pose), 0.0, 0.0)
            self._aim = corner_toward(scenario, pose, 0.0, goal) or goal
            self._choose_way_round(scenario, pose)
        return _angle_to(self._aim, pose)

    def rate_home(self, time: float, pose: Pose, home: Place, z: float | None = None) -> float:
        motion = self._scenario.motion
        self.heading_error(time, pose, home)
        wanted = homing_rate(motion, self._aim, pose, 0.0, response_time(motion, _LOOK_PERIOD))
        wanted = self._way_round * motion.max_turn_rate or wanted
        return self._safety.guarded(time, pose, wanted, self.belief, time, 0.0, z)

    def rate_round(self, time: float, pose: Pose, orbit: Circuit, z: float | None = None) -> float:
        motion, centre = self._scenario.motion, (orbit.x, orbit.y, 0.0, 0.0)
        response = response_time(motion, _LOOK_PERIOD)
        wanted = orbit_rate(motion, centre, pose, 0.0, orbit.radius, response)
        return self._safety.guarded(time, pose, wanted, self.belief, time, 0.0, z)

    def safe_orbit(
        self, pose: Pose, turn_rate: float, seconds: float, z: float | None = None
    ) -> Circuit:
        """Return a circle inside the airspace, to be joined after holding a turn for a time."""
        scenario, motion = self._scenario, self._scenario.motion
        x, y, heading = later = fly_arc(motion, pose, turn_rate, seconds)
        east, north, _ = track_of(motion, math.cos(heading), math.sin(heading))
        radius, way = escape_radius(motion), self._open_way(scenario, later, turn_rate, z)
        centre = x - way * radius * north, y + way * radius * east, 0.0, 0.0
        return Circuit(*with_room(scenario, later, 0.0, centre)[:2], way * radius)

    def least_z_round(self, orbit: Circuit) -> float:
        """Return the lowest z at which a circle is clear of the ground."""
        if (terrain := self._scenario.terrain) is None:
            return -math.inf
        highest = highest_within(terrain.relief.tops, orbit.x, orbit.y, self._room)
        return min(highest, terrain.relief.summit) + terrain.clearance + GUARD_CUSHION

    def _choose_way_round(self, scenario: Scenario, pose: Pose) -> None:
        """With home behind it and a border on that side, it would fly on along the border."""
        if abs(error := _angle_to(self._aim, pose)) < math.pi / 2:
            self._way_round = 0.0
        elif not self._way_round and (way := self._open_way(scenario, pose, error)) * error < 0.0:
            self._way_round = way

    def _open_way(
        self, scenario: Scenario, pose: Pose, wanted: float, z: float | None = None
    ) -> float:
        """Return the sign of a `wanted` turn, unless only the other side has room for one."""
        way, (x, y, heading) = math.copysign(1.0, wanted), pose
        if not (scenario.airspace or scenario.terrain):
            return way
        limits = Limits.of(scenario.airspace or Airspace(), escape_radius(scenario.motion))
        limits = limits.keeping_out_of(stand_offs(scenario, self.belief, 0.0))
        if (terrain := scenario.terrain) and z is not None:
            reach, level = 2.0 * limits.radius + limits.margin, z - terrain.clearance
            limits = limits.keeping_out_of(zones_above(terrain.relief.tops, x, y, reach, level))
        east, north, _ = track_of(scenario.motion, math.cos(heading), math.sin(heading))
        left, right = slacks(limits, x, y, east, north)
        return way if min(left, right) >= 0.0 else math.copysign(1.0, left - right)

    @property
    def _room(self) -> float:
        airspace = self._scenario.airspace
        return escape_radius(self._scenario.motion) + (airspace.margin if airspace else 0.0)

    def _for_the_way(self, pose: Pose, home: Place) -> Scenario:
        """A wind that has risen can close a gap through which the aircraft flew out."""
        usual, squeezed = self._scenario, replace(self._scenario, airspace=self._squeezed)
        short, shorter = (math.dist(home, _nearest_to(home, s, pose)) for s in (usual, squeezed))
        return squeezed if self._squeezes or short - shorter > self._room else usual


def _angle_to(aim: Centre, pose: Pose) -> float:
    return wrap_angle(math.atan2(aim[1] - pose[1], aim[0] - pose[0]) - pose[2])


def _nearest_to(home: Place, scenario: Scenario, pose: Pose) -> Place:
    return with_room(scenario, pose, 0.0, (*home, 0.0, 0.0))[:2]


def _seconds_along(leg: Array, speed: float, wind: Place) -> float:
    length = math.hypot(*leg)
    east, north = leg / (length or 1.0)
    behind, across = wind[0] * east + wind[1] * north, wind[0] * north - wind[1] * east
    headway = behind + math.sqrt(max(speed**2 - across**2, 0.0))
    return float(length / max(headway, _LEAST_HEADWAY * speed))


def with_some_fence(scenario: Scenario) -> Scenario:
    """Return a copy with a roomy airspace round its prior, on which to rehearse."""
    radius = 10.0 * escape_radius(scenario.motion) + 100.0
    return replace(scenario, airspace=Airspace((Circle(scenario.prior.centre, radius),)))


def compile_kernels(scenario: Scenario) -> None:
    homing, home = Homing(with_some_fence(scenario)), scenario.prior.centre
    pose = (*home, 0.0)
    homing.seconds_home(pose, home, 1.0)
    homing.rate_home(0.0, pose, home)
    homing.rate_round(0.1, pose, homing.safe_orbit(pose, 0.0, 1.0))
    homing.least_z_round(Circuit(*home, 1.0))
    rehearse_guard(scenario)


def rehearse_guard(scenario: Scenario) -> None:
    """From the ground no escape is open, which takes the guard through all that it can do."""
    x, y = scenario.prior.centre
    z = scenario.heights.ground_at(x, y)
    Safety(scenario).guarded(0.0, (x, y, 0.0), 0.0, scenario.prior, 0.0, 0.0, z)
