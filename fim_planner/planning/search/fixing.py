"""What it takes to fix a typical target once it has been detected: how long, and from how near.

Each figure comes from the Kalman covariances of closing.py, along a flight over flat ground.
"""

import math
from dataclasses import replace

import numpy as np

from fim_planner.model.airspace import Airspace
from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import leaf
from fim_planner.numerics.sequences import even_gaussian
from fim_planner.planning.search.choosing import choose_route
from fim_planner.planning.search.closing import Closing, begin_closing, close_look, new_closing
from fim_planner.planning.search.rollout import Pace, looks_along
from fim_planner.planning.search.search import Search
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario

_POSITIONS = 64
_LOOKS_IN_A_PASS = 200
_MOST_PASSES = 20


def fix_times(closing: Closing, pace: Pace, looks: Array) -> Array:
    """Return when some LOOKs bring each sampled position to the goal, or infinity."""
    times = np.full(len(closing.shares), math.inf)
    _fill_fix_times(closing, pace, looks, times)
    return times


@leaf
def _fill_fix_times(closing: Closing, pace: Pace, looks: Array, times: Array) -> None:
    begin_closing(closing)
    for step in range(len(looks)):
        close_look(closing, pace, looks[step])
        for i in range(len(times)):
            if closing.progress[i] >= 1.0:
                times[i] = min(times[i], pace.time + (step + 1) * pace.step)


def first_distance(scenario: Scenario) -> float:
    """Return the distance at which closing in begins, even if the sensor's range has no limit."""
    return min(scenario.footprint.radius, 10.0 * scenario.widest_narrow)


def closing_time(scenario: Scenario) -> float:
    """Return the median seconds from a target's first detection to its fix, or infinity.

    One route serves all of the positions that the first readings leave open.
    """
    search = _newly_detected(scenario)
    choose_route(search, None, True, 0)
    # A goal may take longer than a plan lasts, so the plan's nearest part is flown over and over.
    looks = search.critic.flown.looks
    nearest = np.argsort(np.hypot(looks["x"], looks["y"]))[: max(len(looks) // 3, 1)]
    repeats = math.ceil(scenario.horizon / (search.pace.step * len(nearest)))
    looks = np.concatenate([looks, *[looks[nearest]] * repeats])
    closing = new_closing(search.scenario, search.belief, [0], [search.clouds[0].points])
    return float(np.median(fix_times(closing, search.pace, looks)))


def fix_range(scenario: Scenario, seconds: float = 0.0) -> float:
    """Return the farthest aside that straight passes fix a target in some time, or zero.

    There is at least one pass.
    """
    search, distance = _newly_detected(scenario), first_distance(scenario)
    asides = np.linspace(0.0, distance, _POSITIONS)
    positions = np.column_stack([np.zeros(_POSITIONS), asides])
    closing = new_closing(search.scenario, search.belief, [0], [positions])
    times = np.array([0.0, 2.0 * distance / scenario.aircraft.speed])
    pace = search.pace._replace(step=times[1] / _LOOKS_IN_A_PASS)
    out, back = (
        looks_along(times, np.array([[-x, 0.0, heading], [x, 0.0, heading]]), pace.step)
        for x, heading in ((distance, 0.0), (-distance, math.pi))
    )
    passes = min(max(int(seconds / times[1]), 1), _MOST_PASSES)
    looks = np.concatenate([back if index % 2 else out for index in range(passes)])
    return float(asides[np.isfinite(fix_times(closing, pace, looks))].max(initial=0.0))


def _newly_detected(scenario: Scenario) -> Search:
    """Return a search for one target near x = y = 0, of which the readings have shown nothing."""
    distance, prior = first_distance(scenario), scenario.prior
    means, covariances = 0.0 * prior.means[:1], prior.covariances[:1].copy()
    covariances[0, :2] = covariances[0, :, :2] = 0.0
    covariances[0, :2, :2] = max(distance, 2.0 * scenario.fix_radius) ** 2 * np.eye(2)
    alone = replace(
        scenario.flattened,
        prior=Belief(means, covariances, prior.moving),
        airspace=scenario.airspace and Airspace(stand_off=scenario.airspace.stand_off),
        wander=scenario.wander[:1],
    )
    points = distance / 4 * even_gaussian(_POSITIONS)  # ±2σ spans half of the footprint's width
    cloud = Cloud(points, np.full(_POSITIONS, 1.0 / _POSITIONS), heard=True)
    belief, start = replace(alone.prior, clouds=(cloud,)), (-0.8 * distance, 0.6 * distance, 0.0)
    return Search(Situation(alone, belief, start, 0.0, scenario.horizon))
