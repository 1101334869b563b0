"""The patterns that people fly in a search. Each has the same estimator as the planner."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from fim_planner.model.belief import major_axis
from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.planning.guidance import homing_rate, orbit_rate, response_time
from fim_planner.planning.search import patterns
from fim_planner.planning.search.search import Search
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.pilots import Baseline

BASELINES = ("lawnmower", "likeliest")

_DECISION_PERIOD = 4.0  # seconds
_LANES = (0.7, 1.0, 1.3)  # widths of the footprint
_SHARES = (0.9, 0.99)  # of the belief, that a lawnmower covers
_REACHES = (1.0, 4.0)  # lanes, over which a patch's worth halves with its distance
_ORBITS = (0.0, 1.2, 2.2)  # turn radii


class Pattern(NamedTuple):
    name: str
    lane: float
    """Metres between lanes, or across a patch."""
    breadth: float
    """The share of the belief that a lawnmower covers, or how far to look for a patch, in lanes."""
    orbit: float
    """The radius of the circle round an estimate, in metres. Zero passes over it."""


def sweeps_to_try(scenario: Scenario, name: str) -> list[Pattern]:
    width = min(scenario.footprint.lane, 4.0 * scenario.prior.radii[0])
    breadths = _SHARES if name == "lawnmower" else _REACHES
    return [
        Pattern(name, share * width, breadth, 0.0) for share, breadth in product(_LANES, breadths)
    ]


def orbits_to_try(scenario: Scenario) -> list[float]:
    return [size * scenario.aircraft.turn_radius for size in _ORBITS]


class PatternPilot(Baseline):
    """Flies its pattern until a target is in contact, and then goes round the nearest estimate."""

    def __init__(self, scenario: Scenario, pattern: Pattern) -> None:
        super().__init__(scenario)
        self._pattern = pattern
        self._response, self._decided = response_time(scenario.motion, 0.5), -math.inf
        self._waypoints: list[Array] = []
        self._estimate: Array | None = None

    def wanted_rate(self, time: float, pose: Pose) -> float:
        scenario, motion = self.scenario, self.scenario.motion
        if self._waypoints and _is_reached(scenario, pose, self._waypoints[0]):
            self._waypoints.pop(0)
        if time - self._decided >= _DECISION_PERIOD or (
            self._estimate is None and not self._waypoints
        ):
            self._decided = time
            self._decide(pose)
        x, y = (self._waypoints[0] if self._estimate is None else self._estimate).tolist()
        if self._estimate is not None and self._pattern.orbit:
            return orbit_rate(
                motion, (x, y, 0.0, 0.0), pose, 0.0, self._pattern.orbit, self._response
            )
        if self._estimate is not None and _is_reached(scenario, pose, self._estimate):
            return 0.0  # fly on, until there is room to turn back over it
        return homing_rate(motion, (x, y, 0.0, 0.0), pose, 0.0, self._response)

    def _decide(self, pose: Pose) -> None:
        scenario, belief = self.scenario, self.belief
        search = Search(Situation(scenario, belief, pose, 0.0, scenario.horizon))
        clouds, self._estimate = search.clouds, None
        if search.in_contact or not search.wanted:
            target = search.in_contact[0] if search.in_contact else 0
            wide = scenario.wide_targets(belief)[target]
            self._estimate = _densest_place(clouds[target]) if wide else belief.means[target, :2]
            if search.ways:
                goal = search.ways.roomy(self._estimate[None])[0]
                self._waypoints = list(search.ways.detour(search.position, goal))
                self._estimate = None if self._waypoints else self._estimate
        elif not self._waypoints:
            lay_out = self._lanes if self._pattern.name == "lawnmower" else self._patch
            route = lay_out(search.unheard_cloud, search.position)
            self._waypoints = list(
                search.ways.through(search.position, route) if search.ways else route
            )

    def _lanes(self, cloud: Cloud, position: Array) -> Array:
        """Return the quickest way to mow a belief, by the lanes' direction and the first corner."""
        axis, pattern = major_axis(cloud.covariance), self._pattern
        routes = [
            route
            for angle in (0.0, math.pi / 2, axis)
            for route in patterns.mowings(
                patterns.lawnmower(cloud, pattern.lane, angle, pattern.breadth)
            )
        ]
        return min(routes, key=lambda route: float(patterns.lengths(position, route)))

    def _patch(self, cloud: Cloud, position: Array) -> Array:
        places, lane = cloud.samples(300), self._pattern.lane
        masses = (np.linalg.norm(places[:, None] - places, axis=2) < lane / 2).sum(axis=1)
        distances = np.linalg.norm(places - position, axis=1)
        worth = masses / (1.0 + distances / (self._pattern.breadth * lane))
        return places[[np.argmax(worth * (distances > 2.0 * self.scenario.aircraft.turn_radius))]]


def _is_reached(scenario: Scenario, pose: Pose, place: Array) -> bool:
    """Whether a place is underneath, or inside the tightest circle toward it."""
    east, north, radius = place[0] - pose[0], place[1] - pose[1], scenario.aircraft.turn_radius
    aside = abs(math.cos(pose[2]) * north - math.sin(pose[2]) * east)
    distance = math.hypot(east, north)
    return distance < 0.3 * radius or distance**2 < 2.2 * radius * aside


def _densest_place(cloud: Cloud) -> Array:
    """Return the middle of the circle that holds most of a belief, and cannot span two peaks."""
    places, radius = cloud.samples(200), 0.7 * math.sqrt(np.trace(cloud.covariance))
    neighbours = cKDTree(places).query_ball_point(places, radius)
    return places[max(neighbours, key=len)].mean(axis=0)
