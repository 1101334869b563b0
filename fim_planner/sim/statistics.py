"""Sum up many missions, with 95 % confidence intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from fim_planner.model.belief import ELLIPSE_95
from fim_planner.numerics.arrays import Array
from fim_planner.sim.mission import MissionOutcome

Interval = tuple[float, float]

_RESAMPLES = 2000


@dataclass(frozen=True)
class Summary:
    """Errors are those of the final position, in metres, over all runs and targets."""

    gain: float
    gain_interval: Interval
    rms_error: float
    rms_error_interval: Interval
    cramer_rao_bound: float
    coverage: float
    coverage_interval: Interval
    error_over_orbit: float
    error_over_orbit_interval: Interval


def position_errors(outcomes: Sequence[MissionOutcome]) -> Array:
    """Return each estimate less the truth: (runs, targets, 2)."""
    return np.array([(run.posterior.means - run.truth)[:, :2] for run in outcomes])


def summarise(outcomes: Sequence[MissionOutcome], orbits: Sequence[MissionOutcome]) -> Summary:
    """Sum up one strategy. Run k of `orbits` must have had the same seed as its run k."""
    errors, gains = position_errors(outcomes), np.array([run.gain for run in outcomes])
    squares = (errors**2).sum(axis=2).mean(axis=1)
    orbit_squares = (position_errors(orbits) ** 2).sum(axis=2).mean(axis=1)
    covariances = np.array([run.posterior.covariances[:, :2, :2] for run in outcomes])
    distances = np.einsum("rti,rtij,rtj->rt", errors, np.linalg.inv(covariances), errors)
    bounds = np.array([run.bound[:, 0, 0] + run.bound[:, 1, 1] for run in outcomes])
    count = len(outcomes)
    return Summary(
        *bootstrap(lambda runs: gains[runs].mean(), count),
        *bootstrap(lambda runs: np.sqrt(squares[runs].mean()), count),
        float(np.sqrt(bounds.mean())),
        *proportion(distances <= ELLIPSE_95),
        *bootstrap(lambda runs: np.sqrt(squares[runs].sum() / orbit_squares[runs].sum()), count),
    )


def bootstrap(statistic: Callable[[Array], float], count: int) -> tuple[float, Interval]:
    """Return a statistic of the indices of some runs, and its interval."""
    random = np.random.default_rng(0)
    resampled = [statistic(random.integers(count, size=count)) for _ in range(_RESAMPLES)]
    lower, upper = np.percentile(resampled, [2.5, 97.5])
    return float(statistic(np.arange(count))), (float(lower), float(upper))


def proportion(flags: Array) -> tuple[float, Interval]:
    """Return the share that is true, and Wilson's interval."""
    low, high = binomtest(int(flags.sum()), flags.size).proportion_ci(method="wilson")
    return float(flags.mean()), (float(low), float(high))
