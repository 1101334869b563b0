"""The probabilities that a search detects every target, and fixes every target, by its horizon.

Targets are detected independently, along the path that is flown while nothing is detected. That is
averaged over the estimator's prior on the detection range. A fix needs a detection one closing time
before the horizon, and earlier still by the time that the other targets take from the search.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fim_planner.estimation.settings import DETECTION, POSITION
from fim_planner.numerics.arrays import Array
from fim_planner.planning.search.closing import new_closing
from fim_planner.planning.search.fixing import closing_time, first_distance, fix_range, fix_times
from fim_planner.planning.search.forecast import FlownPath, continued, swept
from fim_planner.planning.search.rollout import looks_along
from fim_planner.planning.search.search import OUTLINE_SAMPLES, Search
from fim_planner.planning.search.settings import SCOPE
from fim_planner.planning.search.sweeping import Sweep
from fim_planner.scenario.problem import Scenario


class Prospects(NamedTuple):
    """The chances, for all targets together and by the horizon."""

    hearing: float
    fix: float


class FixLimits(NamedTuple):
    """What a typical target's fix takes, which is the same for all of a scenario's plans."""

    seconds: float
    """From its first detection."""
    remoteness: float
    """The farthest beyond the airspace that it may lie."""

    @classmethod
    def of(cls, scenario: Scenario) -> "FixLimits":
        farthest = fix_range(scenario, scenario.horizon) if scenario.airspace else math.inf
        return cls(closing_time(scenario), farthest)


def prospects(search: Search, paths: Sequence[FlownPath], limits: FixLimits) -> Prospects:
    """Return the probabilities of a search that begins with a path for each aircraft.

    For one of a fleet, they are those of a target that is in its own share.
    """
    scenario, end = search.scenario, search.situation.end
    # The flight toward a detected target searches new ground, and the rest of closing in does not.
    lost = max(limits.seconds - first_distance(scenario) / scenario.aircraft.speed, 0.0)
    deadline = end - limits.seconds - sum([lost] * (len(search.wanted) - 1))
    hearing = fix = 1.0
    if search.unheard:
        hearing, fix = sum(
            share * _detected_by(search, world, paths, limits, deadline).prod(axis=1)
            for world, share in _worlds(scenario)
        ).tolist()
    if search.in_contact:
        fix *= _fixed_by(search, *paths[0], limits, deadline)
    hearing *= math.prod(_audible_share(search, target) for target in search.tour)
    return Prospects(hearing, min(fix, hearing))


def _audible_share(search: Search, target: int) -> float:
    """A belief that is small enough to close in on may still lie partly behind a ridge."""
    if (cloud := search.clouds[target]).heard or search.scenario.terrain is None:
        return 1.0
    return float(search.within_hearing(cloud.samples(OUTLINE_SAMPLES)).mean())


def _worlds(scenario: Scenario) -> list[tuple[Scenario, float]]:
    """Return a shorter, the stated and a longer detection range, each with its probability."""
    if not scenario.sensor_records["reach"].any():
        return [(scenario, 1.0)]
    logs, shares = np.log(DETECTION.ranges), np.array(DETECTION.range_probabilities)
    groups = (shares * (np.sign(logs) == side) for side in (-1, 0, 1))
    return [(scenario.reaching(math.exp(one @ logs / one.sum())), one.sum()) for one in groups]


def _detected_by(
    search: Search, world: Scenario, paths: Sequence[FlownPath], limits: FixLimits, deadline: float
) -> Array:
    """Return the probabilities (2, targets) of a detection, and of one that leads to a fix."""
    clouds = [search.clouds[target] for target in search.unheard]
    if share := search.share:
        clouds = [cloud.weighed(share.weights(cloud.points)) for cloud in clouds]
    count = len(clouds)
    if search.ways:  # the weights that are left do not sum to one
        clouds += [
            replace(one, weights=one.weights * _is_fixable(search, one.points, limits))
            for one in clouds
        ]
    sweep, times, detected = swept(world, replace(search.belief, clouds=tuple(clouds)), paths)
    if times[-1] < search.situation.end:
        cells = slice(None) if search.hears_everywhere else _audible_cells(search, sweep)
        times, detected = continued(world, sweep, times, detected, cells)
    by_end = [np.interp(search.situation.end, times, one) for one in detected.T[:count]]
    in_time = [np.interp(deadline, times, one) for one in detected.T[-count:]]
    return (1.0 - POSITION.far) * np.clip([by_end, in_time], 0.0, 1.0)


def _is_fixable(search: Search, positions: Array, limits: FixLimits) -> Array | bool:
    return search.ways.remoteness(positions) <= limits.remoteness if search.ways else True


def _audible_cells(search: Search, sweep: Sweep) -> Array:
    """Return whether each cell can be heard from anywhere that the aircraft may go."""
    if not sweep.shade.fill_address:
        cells = np.indices(sweep.unheard.shape).reshape(2, -1).T
        return search.within_hearing(sweep.corner + sweep.cell * cells)
    places = sweep.shade.places.reshape(-1, 2)
    audible = np.isfinite(places[:, 0])
    audible[audible] = search.within_hearing(places[audible.copy()])
    return audible


def _fixed_by(
    search: Search, times: Array, poses: Array, limits: FixLimits, deadline: float
) -> float:
    """A position is fixed in time by this flight, or if there is time to go and close in."""
    situation, scenario = search.situation, search.scenario
    count = max(OUTLINE_SAMPLES // len(search.tour), SCOPE.positions // 2)
    samples = [search.clouds[target].samples(count) for target in search.tour]
    closing = new_closing(scenario, search.belief, search.tour, samples)
    planned = fix_times(closing, search.pace, looks_along(times, poses, search.pace.step))
    positions = np.column_stack([closing.places.x, closing.places.y])
    distances = np.linalg.norm(positions - search.position, axis=1) - first_distance(scenario)
    arrivals = situation.time + np.maximum(distances, 0.0) / scenario.aircraft.speed
    in_time = (planned <= situation.end) | (
        (arrivals <= deadline) & _is_fixable(search, positions, limits)
    )
    return math.prod(float(in_time[closing.targets == k].mean()) for k in range(len(search.tour)))
