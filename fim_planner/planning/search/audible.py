"""Which places can be heard from anywhere that the aircraft may go."""

import math

import numpy as np

from fim_planner.model.aircraft import Motion
from fim_planner.model.geometry import STATE_ROWS, Places, X, Y, level_geometry, look_at_each
from fim_planner.model.hearing import fill_chance, fly_as_planned, meet_ground
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel
from fim_planner.planning.airspace.ways import Ways
from fim_planner.planning.search.settings import SCOPE
from fim_planner.scenario.problem import Scenario

_DIRECTIONS = 8
_DISTANCES = 2.0, 5.0  # escape radii from the nearest room to turn


def audible(scenario: Scenario, ways: Ways | None, places: Array) -> Array:
    """Return whether each of some places (n, 2) can be."""
    if ways is None:
        return (
            np.ones(len(places), bool)
            if scenario.terrain is None
            else _seen(scenario, places, places)
        )
    remoteness = ways.remoteness(places)
    found = remoteness < scenario.flattened.footprint.lane / 2
    if scenario.terrain is None:
        return found
    left = np.flatnonzero(found)
    found[left] = (remoteness[left] < 0.0) & _seen(scenario, places[left], places[left])
    left = left[~found[left]]
    # A ridge may hide a place from the nearest border, and not from further along it.
    centres, radius = ways.roomy(places[left]), ways.limits.radius
    gaps = places[left] - centres
    nearest = centres + radius * gaps / np.maximum(np.linalg.norm(gaps, axis=1), radius)[:, None]
    found[left] = _seen(scenario, nearest, places[left])
    for distance in _DISTANCES:
        for angle in np.arange(_DIRECTIONS) * math.tau / _DIRECTIONS:
            left, centres = left[~found[left]], centres[~found[left]]
            lookouts = centres + distance * radius * np.array([math.cos(angle), math.sin(angle)])
            found[left] = (ways.remoteness(lookouts) < 0.0) & _seen(
                scenario, lookouts, places[left]
            )
    return found


def _seen(scenario: Scenario, lookouts: Array, places: Array) -> Array:
    """The aircraft can face any way, so a field of view hides nothing."""
    sensors = scenario.wary_records.copy()
    sensors["view_address"] = 0
    return _best_shares(sensors, Places.of(lookouts), Places.of(places)) > SCOPE.least_hearing


@kernel
def _best_shares(sensors: Array, lookouts: Places, places: Places) -> Array:
    count = len(places.x)
    geometry, chances, best = level_geometry(0.0, count), np.empty(count), np.zeros(count)
    for row in range(STATE_ROWS):
        geometry[row].fill(0.0)
    for i in range(count):
        geometry[X, i], geometry[Y, i] = lookouts.x[i], lookouts.y[i]
    fly_as_planned(sensors[0], Motion(0.0, 0.0, 0.0, 0.0), 0.0, geometry, count)
    look_at_each(places, geometry, count)
    for sensor in sensors:
        meet_ground(sensor, geometry, count)
        fill_chance(sensor, geometry, count, chances)
        for i in range(count):
            best[i] = max(best[i], chances[i] / sensor.probability)
    return best
