"""What a map of a flight shows, as plain points, for rviz and the report."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.model.airspace import outline
from fim_planner.model.detection import Detection
from fim_planner.model.sensor import FieldOfView, Sensor
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.scenario.problem import Scenario
from fim_planner.table.layout import table_extent

_VIEW_RANGE = 8.0  # altitudes, at which a view of the horizon is cut off
_FARTHEST_FENCE = 2.0  # of the rest of the scene; a wider one would shrink that to nothing


class Square(NamedTuple):
    x: float
    y: float
    side: float


def scene_square(scenario: Scenario) -> Square:
    """Return the ground that a flight may be expected to cover."""
    prior, aircraft = scenario.prior, scenario.aircraft
    places = [prior.advanced(scenario.horizon).means[:, :2]]
    for target in range(prior.targets):
        places += [corners for corners, _ in scenario.prior.outlines(target)]
    room = (2.0 if scenario.is_search else 0.5) * aircraft.turn_radius
    if not scenario.is_search:
        places.append(prior.centre + table_extent(scenario) * np.array([[-1, -1], [1, 1]]))
    places += [np.array([scenario.start[:2]])] if scenario.start else []
    square = _square(np.vstack(places), room)
    if scenario.airspace and scenario.airspace.keep_in:
        fenced = _square(np.vstack([*places, *map(outline, scenario.airspace.keep_in)]), room / 4)
        return fenced if square.side < fenced.side < _FARTHEST_FENCE * square.side else square
    return square


def _square(points: Array, room: float) -> Square:
    lowest, highest = points.min(axis=0), points.max(axis=0)
    x, y = ((lowest + highest) / 2).tolist()
    return Square(x, y, float((highest - lowest).max()) + 2.0 * room)


def direction_of(sensor: Sensor, viewpoint: Viewpoint, detection: Detection) -> float | None:
    """Return the angle from east at which a reading puts the target, if it is a direction."""
    if sensor.kind.period:
        return viewpoint.heading + float(detection.value[0]) - sensor.offset_mean
    if sensor.kind.unit_vector:
        return math.atan2(detection.value[1], detection.value[0])
    return None


def view_on_ground(view: FieldOfView, pose: Pose, altitude: float, bank: float = 0.0) -> Array:
    """Return the closed outline (n, 2) where a cone meets the ground."""
    left = np.array([-math.sin(view.azimuth), math.cos(view.azimuth), 0.0])
    dip = view.depression
    axis = np.array([left[1] * math.cos(dip), -left[0] * math.cos(dip), -math.sin(dip)])
    angles = np.linspace(0.0, math.tau, 33)[:, None]
    sideways = np.cos(angles) * left + np.sin(angles) * np.cross(axis, left)
    ahead, aside, up = (math.cos(view.half_angle) * axis + math.sin(view.half_angle) * sideways).T
    aside, up = (
        aside * math.cos(bank) + up * math.sin(bank),
        up * math.cos(bank) - aside * math.sin(bank),
    )
    reach = altitude / np.maximum(-up, 1.0 / _VIEW_RANGE)
    places = complex(pose[0], pose[1]) + reach * (ahead + 1j * aside) * np.exp(1j * pose[2])
    return np.column_stack([places.real, places.imag])
