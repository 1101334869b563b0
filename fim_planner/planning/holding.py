"""The circle on which to hold after a find, so that the sensors go on detecting the target.

A circle round the target suits most receivers. A camera that looks down or ahead never has the
centre of its turn in view, so its circle must pass over or beside the target.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fim_planner.model.aircraft import GRAVITY
from fim_planner.model.airspace import CUSHION, clearances
from fim_planner.model.hearing import chances_of
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.planning.airspace.keeping import with_room
from fim_planner.planning.guidance import Centre, holding_radius, way_round
from fim_planner.scenario.problem import Scenario

_RADII = np.geomspace(1.0, 4.0, 7)  # of the tightest circle that can be held
_OFFSETS = np.linspace(0.0, 3.0, 31)  # from the centre to the target, in radii
_DIRECTIONS = np.exp(1j * math.tau * np.arange(36) / 36)
_GOOD_ENOUGH = 0.8  # of the best detection probability, for a tighter or more central circle


class HoldingOrbit(NamedTuple):
    centre: Centre
    radius: float
    """Negative for clockwise."""


def orbit_radius(scenario: Scenario, centre: Centre) -> float:
    """Return the radius of the tightest circle round a target that respects any stand-off."""
    return max(holding_radius(scenario.motion, centre), _nearest_approach(scenario))


def holding_orbit(
    scenario: Scenario, pose: Pose, time: float, target: Centre, way: float | None = None
) -> HoldingOrbit:
    """Return the circle from which a target is detected most, or the nearest that has room.

    `way` is 1 for anticlockwise or −1, if it makes no difference. The default is the nearer way.
    """
    radius, offset, best_way = orbit_radius(scenario, target), 0.0, 0.0
    if not scenario.footprint.everywhere:
        radius, offset, best_way = _best_circle(scenario, math.ceil(radius))
    shifts = offset * np.column_stack([_DIRECTIONS.real, _DIRECTIONS.imag])
    side = 0
    if offset and (airspace := scenario.airspace):
        room = clearances(airspace.borders, shifts + target[:2] + time * np.array(target[2:]))
        side = int(np.minimum(room, radius + airspace.margin + CUSHION).argmax())
    x, y = (shifts[side] + target[:2]).tolist()
    centre = with_room(scenario, pose, time, (x, y, *target[2:]))
    return HoldingOrbit(centre, radius * (best_way or way or way_round(centre, pose, time)))


def _nearest_approach(scenario: Scenario) -> float:
    airspace = scenario.airspace
    return airspace.stand_off + 2.0 * airspace.margin if airspace and airspace.stand_off else 0.0


@lru_cache(maxsize=4)
def _best_circle(scenario: Scenario, tightest: int) -> tuple[float, float, float]:
    """Return a radius, the target's distance from the centre, and the way round or 0 for either."""
    radii = tightest * _RADII
    scores = np.array([[_detection(scenario, way * r) for way in (1, -1)] for r in radii])
    approaches = np.outer(radii, np.abs(1.0 - _OFFSETS))
    scores *= (approaches >= _nearest_approach(scenario))[:, None]
    is_good = scores >= _GOOD_ENOUGH * scores.max()
    i, j = np.argwhere(is_good.any(axis=1))[0]
    anticlockwise, clockwise = is_good[i, :, j]
    return float(radii[i]), float(radii[i] * _OFFSETS[j]), float(anticlockwise) - float(clockwise)


def _detection(scenario: Scenario, radius: float) -> Array:
    """Return the best sensor's mean detection probability over a lap, for each offset.

    Seen from the aircraft, the target goes round the centre of the turn.
    """
    bank = math.atan(scenario.aircraft.speed**2 / (radius * GRAVITY))
    view = Viewpoint(0.0, 0.0, 0.0, scenario.heights.altitude, 0.0, bank=bank)
    targets = (1j * radius + abs(radius) * np.outer(_OFFSETS, _DIRECTIONS)).ravel()
    sensors = scenario.flattened.sensor_records
    probabilities = chances_of(sensors, view, np.column_stack([targets.real, targets.imag]))
    return probabilities.max(axis=0).reshape(len(_OFFSETS), -1).mean(axis=1)
