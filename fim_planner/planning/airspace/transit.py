"""Routes inside the airspace that an autopilot can fly alone: out to a plan's start, and home.

A route is the cheapest chain of links through the corners of the way round. A multirotor's links
are straight. An aeroplane's are Dubins paths, at a radius that it can hold in the wind.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fim_planner.model.airspace import CUSHION, Airspace, Circle, clearances, escape_radius
from fim_planner.numerics.arrays import Array, Place, Pose
from fim_planner.planning.airspace.escape import stand_offs
from fim_planner.planning.airspace.ways import ways_in
from fim_planner.planning.coverage.dubins import ways_between
from fim_planner.scenario.problem import Scenario

_HEADINGS = np.arange(8) * math.tau / 8
_BERTH = 0.5  # turn radii beyond the margin, which a route keeps from borders where it can
_INTRUSION_COST = 20.0  # metres of detour that are worth one metre flown on a border
# An autopilot leaves a loiter when it points at the next waypoint, which must be outside the circle
# for that to happen at a known position. Each entry is a length of tangent and its cost, in radii.
_EXITS = (1.5, 0.0), (0.6, 10.0), (0.0, 100.0)


class Loiter(NamedTuple):
    x: float
    y: float
    radius: float
    """Negative for clockwise."""

    @classmethod
    def through(cls, pose: Pose, radius: float) -> "Loiter":
        x, y, course = pose
        return cls(x - radius * math.sin(course), y + radius * math.cos(course), radius)

    def pose_at(self, course: float) -> Pose:
        """Return the point of the circle at which the aircraft has that course."""
        x, y, radius = self
        return x + radius * math.sin(course), y - radius * math.cos(course), course


class Transit(NamedTuple):
    points: Array
    """(n, 2), from the first waypoint to the last."""
    leaves: Loiter | None
    joins: Loiter | None


class _Node(NamedTuple):
    """A pose that a route may pass, with the cheapest route to it that is known."""

    pose: Pose
    cost: float = math.inf
    links: tuple[Array, ...] = ()
    leaves: Loiter | None = None
    joins: Loiter | None = None


End = Pose | list[Loiter]
"""A position and a course over the ground, or the loiters among which a route may choose."""


class Router:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._airspace = scenario, scenario.airspace or Airspace()
        self.radius = escape_radius(scenario.motion)
        self._berth = self._airspace.margin + CUSHION + _BERTH * self.radius

    def clearance(self, points: Array) -> float:
        return float(self._clearances(self._airspace, points).min())

    def has_room(self, loiter: Loiter) -> bool:
        """Whether a circle keeps half the margin, and encloses no zone that its entry could hit."""
        spare = self.clearance(np.array([loiter[:2]])) - abs(loiter.radius)
        return spare >= self._airspace.margin / 2

    def loiters_near(self, position: Place) -> list[Loiter]:
        """Return both directions of a circle in plain view of a position, or none."""
        rays = self.radius * np.column_stack([np.cos(_HEADINGS), np.sin(_HEADINGS)])
        centres = position + np.vstack([[0.0, 0.0], rays, 2.0 * rays])
        if ways := ways_in(self._scenario.airspace, self._scenario.motion, np.array(position)):
            centres = ways.roomy(centres)
        lacking = self.radius + self._berth - self._clearances(self._airspace, centres)
        costs = np.linalg.norm(centres - position, axis=1) + 4.0 * lacking.clip(0.0)
        for x, y in centres[np.argsort(costs)].tolist():
            in_view = self.clearance(self._line(position, (x, y))) >= 0.0
            if in_view and self.has_room(Loiter(x, y, self.radius)):
                return [Loiter(x, y, self.radius), Loiter(x, y, -self.radius)]
        return []

    def route(self, start: End, goal: End, time: float) -> Transit | None:
        """Return a route, if there is one. The stand-offs at that time give way if they bar it."""
        circles = stand_offs(self._scenario, self._scenario.prior, time).tolist()
        if circles:
            zones = (Circle((x, y), radius) for x, y, radius, _ in circles)
            wary = replace(self._airspace, keep_out=(*self._airspace.keep_out, *zones))
            has_room = not wary.core(self.radius).is_empty
            if has_room and (transit := self._route(wary, start, goal)):
                return transit
        return self._route(self._airspace, start, goal)

    def _route(self, airspace: Airspace, start: End, goal: End) -> Transit | None:
        if not start or not goal:
            return None
        ends = np.array([_position_of(start), _position_of(goal)])
        # An end that lies within the margin must be reached all the same.
        least = min(airspace.margin, *self._clearances(airspace, ends)) / 2
        if least < 0.0:
            return None
        reached = list(self._departures(airspace, least, start))
        for nodes in self._corners(airspace, ends):
            reached += [self._linked(airspace, least, reached, node) for node in nodes]
        arrivals = (self._linked(airspace, least, reached, node) for node in _arrivals(goal))
        best = min(arrivals, key=lambda node: node.cost)
        if best.cost == math.inf:
            return None
        return Transit(np.vstack(best.links), best.leaves, best.joins)

    def _departures(self, airspace: Airspace, least: float, start: End) -> Iterable[_Node]:
        for node in _arrivals(start):
            x, y, course = node.pose
            for radii, penalty in _EXITS if node.joins else [(0.0, 0.0)]:
                length = radii * self.radius
                ahead = x + length * math.cos(course), y + length * math.sin(course)
                cost = length + self._intrusion(airspace, least, self._line((x, y), ahead))
                cost += penalty * self.radius
                yield _Node((*ahead, course), cost, (np.array([ahead]),), node.joins)

    def _corners(self, airspace: Airspace, ends: Array) -> Iterable[list[_Node]]:
        """Yield the poses at each corner of the way round, in order."""
        if self._scenario.airspace is None:
            return
        ways = ways_in(airspace, self._scenario.motion, ends[0])
        assert ways is not None
        first, last = ways.roomy(ends)
        corners = np.vstack([ends[0], first, ways.detour(first, last), last, ends[1]])
        for i, (x, y) in enumerate(corners[1:-1].tolist(), start=1):
            before, after = (complex(*leg) for leg in np.diff(corners[i - 1 : i + 2], axis=0))
            middle = before * abs(after) + after * abs(before)
            courses = _HEADINGS if i in (1, len(corners) - 2) else np.angle([before, middle, after])
            yield [_Node((x, y, course)) for course in (courses if self._turns else [0.0])]

    def _linked(self, airspace: Airspace, least: float, reached: list[_Node], node: _Node) -> _Node:
        """Return a node with the cheapest route to it from any that has been reached."""

        def lower_bound(earlier: _Node) -> float:
            return earlier.cost + math.dist(earlier.pose[:2], node.pose[:2])

        for earlier in sorted(reached, key=lower_bound):
            if lower_bound(earlier) >= node.cost:
                break
            for link in self._links(earlier.pose, node.pose):
                cost = earlier.cost + float(np.hypot(*np.diff(link, axis=0).T).sum())
                if cost < node.cost:
                    cost += self._intrusion(airspace, least, link)
                if cost < node.cost:
                    links = *earlier.links, link
                    node = node._replace(cost=cost, links=links, leaves=earlier.leaves)
        return node

    def _links(self, start: Pose, end: Pose) -> list[Array]:
        if not self._turns:
            return [self._line(start[:2], end[:2])]
        here, there = complex(*start[:2]), complex(*end[:2])
        ways = ways_between(here, start[2], there, end[2], self.radius, self._spacing)
        return [np.append(here, way).view(float).reshape(-1, 2) for way in ways]

    def _intrusion(self, airspace: Airspace, least: float, points: Array) -> float:
        """Return the cost, in metres, of flying evenly spaced points near the borders."""
        room = self._clearances(airspace, points)
        if room.min() < least:
            return math.inf
        depths = (1.0 - room / self._berth).clip(0.0)
        return float(_INTRUSION_COST * self._spacing * (depths**2).sum())

    def _line(self, start: Sequence[float], end: Sequence[float]) -> Array:
        return np.linspace(start, end, math.ceil(math.dist(start, end) / self._spacing) + 1)

    @property
    def _turns(self) -> bool:
        return self._scenario.aircraft.feels_wind

    @property
    def _spacing(self) -> float:
        """Points that keep half the margin then have no border between them."""
        return min(self._airspace.margin, 0.2 * self.radius)

    @staticmethod
    def _clearances(airspace: Airspace, points: Array) -> Array:
        return clearances(airspace.borders, np.ascontiguousarray(points, float))


def _arrivals(end: End) -> list[_Node]:
    if isinstance(end, tuple):
        return [_Node(end)]
    return [_Node(one.pose_at(course), joins=one) for one in end for course in _HEADINGS]


def _position_of(end: End) -> Place:
    return end[:2] if isinstance(end, tuple) else end[0][:2]
