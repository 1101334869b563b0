"""The probability of detection along a whole flight, and the cost that follows from it.

Any time that a path leaves before the horizon is spent on Koopman's optimal random search, so paths
of different lengths can be compared.
"""

import math
from collections.abc import Sequence

import numpy as np

from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import leaf
from fim_planner.planning.search.cost import sweep_cost
from fim_planner.planning.search.rollout import looks_along
from fim_planner.planning.search.search import look_interval
from fim_planner.planning.search.sweeping import Sweep, new_sweep, sweep_look
from fim_planner.scenario.problem import Scenario

FlownPath = tuple[Array, Array]
"""Times (n,) and poses (n, 3)."""


def forecast_step(scenario: Scenario) -> float:
    """Return seconds between looks. A forecast is made once, so it can be finer than a route."""
    return 0.5 * look_interval(scenario)


def swept(
    scenario: Scenario, belief: Belief, paths: Sequence[FlownPath]
) -> tuple[Sweep, Array, Array]:
    """Return the grid after paths that are flown at once, and their `detections`."""
    span = float(np.ptp(paths[0][0]))
    step = span / math.ceil(span / forecast_step(scenario))
    sweep = new_sweep(scenario, belief.as_clouds(), belief.centre_velocity, step)
    return sweep, *detections(sweep, paths)


def detections(sweep: Sweep, paths: Sequence[FlownPath]) -> tuple[Array, Array]:
    """Return times (n,) and the probabilities (n, targets) of a detection by then."""
    each = [looks_along(*path, sweep.step) for path in paths]
    looks = np.stack([some[: min(map(len, each))] for some in each], axis=1).ravel()
    detected = np.zeros((len(looks) + 1, sweep.masses.shape[2]))
    sweep.unheard.fill(1.0)
    _sweep_all(sweep, looks, detected)
    detected = detected[:: len(paths)]
    return paths[0][0][0] + sweep.step * np.arange(len(detected)), detected


@leaf
def _sweep_all(sweep: Sweep, looks: Array, detected: Array) -> None:
    for i in range(len(looks)):
        for target in range(detected.shape[1]):
            detected[i + 1, target] = detected[i, target]
        sweep_look(sweep, looks[i], 1, detected[i + 1])


def path_cost(scenario: Scenario, sweep: Sweep, path: FlownPath, end: float) -> float:
    """Return the cost of cost.py for a sweep that begins with a path and lasts until `end`."""
    times, detected = detections(sweep, [path])
    if times[-1] + sweep.step < end:
        times, detected = continued(scenario, sweep, times, detected)
    even = np.arange(times[0] + sweep.step, end + sweep.step / 2, sweep.step)
    resampled = np.column_stack([np.interp(even, times, one) for one in detected.T])
    return sweep_cost(resampled, sweep.step)


def continued(
    scenario: Scenario,
    sweep: Sweep,
    times: Array,
    detected: Array,
    cells: Array | slice = slice(None),
) -> tuple[Array, Array]:
    """Extend the latest `detections` of a sweep by a random search of some of its cells."""
    left = (sweep.masses * sweep.unheard[..., None]).reshape(-1, detected.shape[1])
    efforts, more = _random_search(left[cells])
    # A camera that weaves covers more ground than a straight lane does.
    straight = scenario.footprint.lane * scenario.aircraft.speed / sweep.cell**2
    rate = max(straight, (1.0 - sweep.unheard).sum() / max(np.ptp(times), sweep.step))
    return np.append(times, times[-1] + efforts / rate), np.vstack([detected, detected[-1] + more])


def _random_search(masses: Array) -> tuple[Array, Array]:
    """Return rising efforts, in cells swept, and the probabilities (efforts, targets) they add.

    This is Koopman's optimal allocation over `masses` (cells, targets). A cell of the total mass p
    gets the effort log(p / λ), which leaves it the mass λ.
    """
    masses = masses[masses.any(axis=1)]
    masses = masses[np.argsort(-masses.sum(axis=1))]
    totals = masses.sum(axis=1)
    levels = totals.max(initial=1e-300) * np.geomspace(1.0, 1e-6, 100)
    counts = np.searchsorted(-totals, -levels)

    def above(values: Array) -> Array:
        return np.insert(np.cumsum(values, axis=0), 0, 0.0, axis=0)[counts]

    efforts = above(np.log(totals)) - counts * np.log(levels)
    return efforts, above(masses) - levels[:, None] * above(masses / totals[:, None])
