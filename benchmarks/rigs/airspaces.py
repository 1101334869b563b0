"""Random airspaces, winds and lags, and flights in them that Shapely judges."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from shapely.geometry import LineString, Point

from fim_planner import load_scenario, solve_table
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.aircraft import Aircraft
from fim_planner.model.airspace import Airspace, Circle, Zone, escape_radius
from fim_planner.model.heights import Heights
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario, SolverSettings
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.mission import Disturbance
from fim_planner.table.solve import Table

_AIRCRAFT = (
    (Aircraft(20.0, 0.2), 150.0),
    (Aircraft(14.0, 0.35), 80.0),
    (Aircraft(30.0, 0.14), 200.0),
)
_TURNS = 1.0  # in the horizon, after which the aircraft goes on to orbit
_STEP, _STEPS_BETWEEN_PLANS = 0.5, 24


class World(NamedTuple):
    scenario: Scenario
    table: Table
    disturbance: Disturbance
    """The planner is told of neither the wind nor the lag."""


@cache
def _solved(aircraft: Aircraft, altitude: float, goal: float | None) -> tuple[Scenario, Table]:
    scenario = load_scenario("camera")
    scenario = replace(
        scenario,
        prior=replace(scenario.prior, covariances=np.diag([100.0, 25.0])[None]),
        goal=goal,
        aircraft=aircraft,
        heights=Heights(altitude),
        horizon=_TURNS * math.tau / aircraft.max_turn_rate,
        solver=SolverSettings(nodes=(31, 31, 24), time_slices=7),
    )
    return scenario, solve_table(scenario)


def _zone(random: np.random.Generator, centre: Array, size: float, spikiness: float) -> Zone:
    if random.random() < 0.2:
        return Circle((centre[0], centre[1]), size)
    count = random.integers(4, 12)
    angles = (np.arange(count) + random.uniform(0, 0.8, count)) * math.tau / count
    radii = size * random.uniform(1.0 - spikiness, 1.0, count)
    corners = radii * np.exp(1j * angles)
    corners = corners.real + 1j * corners.imag * random.uniform(1.0 - spikiness, 1.0)
    corners = corners * np.exp(1j * random.uniform(0, math.tau))
    return centre + np.column_stack([corners.real, corners.imag])


def random_world(seed: int) -> World:
    """The target is at the origin, which is often forbidden. The start is near a border."""
    random = np.random.default_rng(seed)
    scenario, table = _solved(*_AIRCRAFT[seed % len(_AIRCRAFT)], 1.0 if seed % 5 else None)
    speed, turn = scenario.aircraft.speed, scenario.aircraft.turn_radius
    wind = random.uniform(0, 0.35) * speed * np.exp(1j * random.uniform(0, math.tau))
    disturbance = Disturbance(random.uniform(0.0, 2.5), (wind.real, wind.imag))
    motion = disturbance.motion(scenario)
    radius = escape_radius(motion)
    while True:
        keep_in = _zone(random, random.normal(0, 3 * turn, 2), random.uniform(2, 6) * radius, 0.6)
        keep_out = tuple(
            _zone(random, random.normal(0, 2.5 * turn, 2), random.uniform(0.1, 3) * turn, 0.9)
            for _ in range(random.integers(4))
        )
        stand_off = random.uniform(0.5, 2) * turn * (random.random() < 0.3)
        airspace = Airspace((keep_in,) * (random.random() < 0.85), keep_out, stand_off)
        heading = random.uniform(-math.pi, math.pi)
        track = speed * np.exp(1j * heading) + wind
        side = random.choice([1j, -1j]) * radius * track / abs(track)
        # No guard can save a start from which there is no escape, by the time that a turn begins.
        for start in random.normal(0, 4 * turn, (8, 2)) @ (1, 1j):
            centres = [start + side + seconds * track for seconds in (0.0, 3.5)]
            way = LineString([(centre.real, centre.imag) for centre in centres])
            if airspace.shape.contains(way.buffer(radius + airspace.margin)):
                pose = start.real, start.imag, heading
                return World(replace(scenario, airspace=airspace, start=pose), table, disturbance)


def fly(world: World, policy: str, horizons: float = 2.0) -> Array:
    """Return the positions (n, 2)."""
    scenario, table, disturbance = world
    pilot = OnlinePlanner(scenario, table, refined=policy == "refined")
    airframe = Airframe(
        disturbance.motion(scenario), scenario.required_start(), disturbance.turn_lag
    )
    poses = [airframe.pose]
    for step in range(round(horizons * scenario.horizon / _STEP)):
        # The first plan comes late, and the others seldom.
        answer = pilot.steer if step % _STEPS_BETWEEN_PLANS == 8 else pilot.command
        airframe.step(answer(step * _STEP, airframe.pose), _STEP)
        poses.append(airframe.pose)
    return np.array(poses)[:, :2]


def least_clearance(airspace: Airspace, path: Array) -> float:
    """Return how near a path came to a border, or minus how far it went beyond one."""
    shape, line = airspace.shape, LineString(path[:, :2])
    if shape.contains(line):
        return float(shape.boundary.distance(line))
    return -max(float(shape.distance(Point(point))) for point in path[:, :2])
