"""What a search can honestly promise: the chances of hearing the targets, and of fixing them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fim_planner.model.airspace import Airspace
from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import leaf
from fim_planner.planning.search.choosing import choose_route
from fim_planner.planning.search.closing import Closing, begin_closing, close_look, new_closing
from fim_planner.planning.search.rollout import Pace, looks_along
from fim_planner.planning.search.search import Search, look_interval
from fim_planner.planning.search.settings import PROMISES, SCOPE
from fim_planner.planning.search.sweeping import Sweep, new_sweep, sweep_look
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario

FlownPath = tuple[Array, Array]
"""Times (n,) and poses (n, 3)."""

_SPREADS = np.array(PROMISES.spreads)


class Prospects(NamedTuple):
    """The chances, for all targets together and by the horizon."""

    hearing: float
    fix: float


def swept(
    scenario: Scenario, belief: Belief, paths: Sequence[FlownPath]
) -> tuple[Sweep, Array, Array]:
    """Return the grid after paths that are flown at once, some times, and the chances by then."""
    times = paths[0][0]
    span = float(times[-1] - times[0])
    step = span / math.ceil(span / (0.5 * look_interval(scenario)))
    clouds, each = belief.as_clouds(), [looks_along(*path, step) for path in paths]
    looks = np.stack([some[: min(map(len, each))] for some in each], axis=1).ravel()
    sweep = new_sweep(scenario, clouds, belief.centre_velocity, step)
    heard = np.zeros((len(looks) + 1, len(clouds)))
    _sweep_all(sweep, looks, heard)
    heard = heard[:: len(paths)]
    return sweep, times[0] + step * np.arange(len(heard)), heard


@leaf
def _sweep_all(sweep: Sweep, looks: Array, heard: Array) -> None:
    for i in range(len(looks)):
        for target in range(heard.shape[1]):
            heard[i + 1, target] = heard[i, target]
        sweep_look(sweep, looks[i], 1, heard[i + 1])


def prospects(search: Search, paths: Sequence[FlownPath], closing_time: float) -> Prospects:
    """Return the chances of a search that begins with a path for each aircraft.

    For one of a fleet, they are the chances of a target that is in its own share.
    """
    end = search.situation.end
    delay = PROMISES.others_delay * (len(search.wanted) - 1)
    hearing, fixes = 1.0, np.ones(len(_SPREADS))
    deadlines = (
        end - closing_time * (_SPREADS + delay) if closing_time < math.inf else -math.inf * _SPREADS
    )
    if search.unheard:
        chances = np.zeros(1 + len(deadlines))
        for scenario, share in _worlds(search.scenario):
            heard = _heard_by(search, scenario, paths, np.append(end, deadlines))
            chances += share * ((1.0 - PROMISES.unhearable) * heard).prod(axis=1)
        hearing, fixes = float(chances[0]), chances[1:]
    if search.in_contact:
        fixes = fixes * _fixed_by(search, *paths[0], deadlines)
    in_view = math.prod(_audible_share(search, target) for target in search.tour)
    return Prospects(in_view * hearing, min(float(fixes.mean()), in_view * hearing))


def _audible_share(search: Search, target: int) -> float:
    """A belief that is small enough to close in on may still lie partly behind a ridge."""
    if (cloud := search.clouds[target]).heard or search.scenario.terrain is None:
        return 1.0
    return float(search.within_hearing(cloud.samples(SCOPE.nearest_of)).mean())


def _worlds(scenario: Scenario) -> list[tuple[Scenario, float]]:
    """Return what the range of hearing may really be, with the chance of each."""
    if not scenario.sensor_records["reach"].any():
        return [(scenario, 1.0)]
    return [(scenario.reaching(reach), share) for reach, share in PROMISES.reaches]


def _heard_by(
    search: Search, scenario: Scenario, paths: Sequence[FlownPath], deadlines: Array
) -> Array:
    """Return the chances (deadlines, targets). Beyond the path, the likeliest ground is swept."""
    clouds = tuple(search.clouds[target] for target in search.unheard)
    if share := search.share:
        clouds = tuple(cloud.weighed(share.weights(cloud.points)) for cloud in clouds)
    sweep, when, heard = swept(scenario, replace(search.belief, clouds=clouds), paths)
    left = (sweep.masses * sweep.unheard[..., None]).reshape(-1, len(clouds))
    if not search.hears_everywhere:
        left = left[_audible_cells(search, sweep)]
    left = left[np.argsort(-left.sum(axis=1))]
    width = scenario.footprint.lane
    each = sweep.cell**2 / (PROMISES.sweeping_efficiency * width * scenario.aircraft.speed)
    when = np.append(when, when[-1] + each * np.arange(1, len(left) + 1))
    heard = np.vstack([heard, heard[-1] + np.cumsum(left, axis=0)])
    return np.column_stack([np.interp(deadlines, when, column) for column in heard.T]).clip(0, 1)


def _audible_cells(search: Search, sweep: Sweep) -> Array:
    """Return whether each cell can be heard from anywhere that the aircraft may go."""
    if not sweep.shade.fill_address:
        cells = np.indices(sweep.unheard.shape).reshape(2, -1).T
        return search.within_hearing(sweep.corner + sweep.cell * cells)
    places = sweep.shade.places.reshape(-1, 2)
    audible = np.isfinite(places[:, 0])
    audible[audible] = search.within_hearing(places[audible.copy()])
    return audible


def _fixed_by(search: Search, times: Array, poses: Array, deadlines: Array) -> Array:
    """A place is fixed in time if this flight does it, or if there is time to go and close in."""
    closing, situation, scenario = search.critic.closing, search.situation, search.scenario
    if search.onward.size:
        closing = new_closing(scenario, search.belief, search.tour, search.samples_of(search.tour))
    looks = looks_along(times, poses, search.pace.step)
    planned = np.full(len(closing.shares), math.inf)
    _fill_fix_times(closing, search.pace, looks, planned)
    distances = np.linalg.norm(
        np.column_stack([closing.places.x, closing.places.y]) - search.position, axis=1
    )
    arrivals = (
        situation.time
        + np.maximum(distances - _first_distance(scenario), 0.0) / scenario.aircraft.speed
    )
    in_time = (arrivals <= deadlines[:, None]) | (
        situation.time + PROMISES.hindsight * _SPREADS[:, None] * (planned - situation.time)
        <= situation.end
    )
    return np.prod(
        [in_time[:, closing.targets == k].mean(axis=1) for k in range(len(search.tour))],
        axis=0,
    )


@leaf
def _fill_fix_times(closing: Closing, pace: Pace, looks: Array, times: Array) -> None:
    begin_closing(closing)
    for step in range(len(looks)):
        close_look(closing, pace, looks[step])
        for i in range(len(times)):
            if closing.progress[i] >= 1.0:
                times[i] = min(times[i], pace.time + (step + 1) * pace.step)


def _first_distance(scenario: Scenario) -> float:
    return min(PROMISES.first_distance * scenario.footprint.radius, 10.0 * scenario.widest_narrow)


def closing_time(scenario: Scenario) -> float:
    """Return the usual seconds from first hearing a target to its fix, or infinity."""
    distance, prior = _first_distance(scenario), scenario.prior
    means, covariances = 0.0 * prior.means[:1], prior.covariances[:1].copy()
    covariances[0, :2] = covariances[0, :, :2] = 0.0
    covariances[0, :2, :2] = max(distance, 2.0 * scenario.fix_radius) ** 2 * np.eye(2)
    alone = replace(
        scenario.flattened,
        prior=Belief(means, covariances, prior.moving),
        airspace=scenario.airspace and Airspace(stand_off=scenario.airspace.stand_off),
        wander=scenario.wander[:1],
    )
    known = Cloud(np.zeros((1, 2)), np.ones(1), heard=True)
    belief, start = replace(alone.prior, clouds=(known,)), (-0.8 * distance, 0.6 * distance, 0.0)
    search = Search(Situation(alone, belief, start, 0.0, scenario.horizon))
    choose_route(search, None, True, 0)
    # A goal may take longer than a plan lasts, so the plan's last stretch is flown over and over.
    looks, times = search.critic.flown.looks, np.full(len(search.critic.closing.shares), math.inf)
    nearest = np.argsort(np.hypot(looks["x"], looks["y"]))[: max(len(looks) // 3, 1)]
    repeats = math.ceil(scenario.horizon / (search.pace.step * len(nearest)))
    _fill_fix_times(
        search.critic.closing,
        search.pace,
        np.concatenate([looks, *[looks[nearest]] * repeats]),
        times,
    )
    return PROMISES.hindsight * float(times[0])
