"""Seeded searches that set the planner beside tuned patterns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fim_planner.mission.loop import Pilot
from fim_planner.mission.online import OnlinePlanner
from fim_planner.numerics.arrays import Array
from fim_planner.planning.flight import POLICIES
from fim_planner.planning.search.forecast import swept
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.pool import mission_pool
from fim_planner.sim.search_baselines import (
    BASELINES,
    Pattern,
    PatternPilot,
    orbits_to_try,
    sweeps_to_try,
)
from fim_planner.sim.search_mission import STEP, SearchOutcome, fly_search
from fim_planner.sim.statistics import Interval, bootstrap, proportion
from fim_planner.solver.march import Progress
from fim_planner.table.solve import Table

_MOST_TRIALS = 20  # missions for each size of orbit

_Mission = tuple[str | Pattern, tuple[int, int, int] | None]  # with no seed, nothing is heard


@dataclass(frozen=True)
class SearchSummary:
    """A search that ends with a wrong fix, or with none, counts as taking the whole horizon."""

    time_to_fix: float
    time_to_fix_interval: Interval
    time_over_pattern: float
    time_over_pattern_interval: Interval
    heard: float
    fixed: float
    fixed_interval: Interval
    wrong_fixes: float | None
    wrong_fixes_interval: Interval | None
    fix_coverage: float | None


@dataclass(frozen=True, eq=False)
class SearchComparison:
    patterns: dict[str, Pattern]
    outcomes: dict[str, list[SearchOutcome]]
    """Run k of every strategy has the same targets. Only run 0 keeps its path."""
    summaries: dict[str, SearchSummary]


def compare_searches(
    scenario: Scenario,
    table: Table | None,
    runs: int,
    seed: int,
    progress: Progress | None = None,
    *,
    policies: Sequence[str] = POLICIES[::-1],
    world: Disturbance | None = None,
) -> SearchComparison:
    """Tune each pattern, and then fly every strategy `runs` times."""
    trials, names = min(runs, _MOST_TRIALS), (*policies, *BASELINES)
    sweeps = {name: sweeps_to_try(scenario, name) for name in BASELINES}
    orbits = orbits_to_try(scenario)
    total = runs * len(names) + trials * len(orbits) + sum(map(len, sweeps.values()))
    with mission_pool(scenario, table, partial(_fly, world), total, progress) as fly_all:
        # One silent flight gives a sweep's mean time to contact exactly, with no luck in it.
        tuned, waits = {}, {}
        for name, options in sweeps.items():
            silent = fly_all([(option, None) for option in options])
            means = [_mean_wait(scenario, outcome.poses) for outcome in silent]
            tuned[name], waits[name] = options[int(np.argmin(means))], min(means)
        quicker = tuned[min(waits, key=waits.__getitem__)]
        closings = fly_all(
            [(quicker._replace(orbit=size), (seed, 1, k)) for size in orbits for k in range(trials)]
        )
        # A wrong fix is luck too, and would drown out the differences between orbits.
        times = np.minimum([outcome.times.max() for outcome in closings], scenario.horizon)
        orbit = orbits[int(times.reshape(-1, trials).mean(axis=1).argmin())]
        tuned = {name: pattern._replace(orbit=orbit) for name, pattern in tuned.items()}
        flown = fly_all(
            [(tuned.get(name, name), (seed, 0, k)) for k in range(runs) for name in names]
        )
    outcomes = {name: flown[i :: len(names)] for i, name in enumerate(names)}
    rival = min((seconds_to_fix(scenario, outcomes[name]) for name in BASELINES), key=np.mean)
    summaries = {name: summarise_searches(scenario, some, rival) for name, some in outcomes.items()}
    return SearchComparison(tuned, outcomes, summaries)


def seconds_to_fix(scenario: Scenario, outcomes: Sequence[SearchOutcome]) -> Array:
    right = [np.all(outcome.errors <= scenario.fix_radius) for outcome in outcomes]
    return np.where(right, [outcome.times.max() for outcome in outcomes], scenario.horizon)


def summarise_searches(
    scenario: Scenario, outcomes: Sequence[SearchOutcome], rival: Array
) -> SearchSummary:
    """`rival` has the seconds that the better pattern took on the same runs."""
    seconds, errors = seconds_to_fix(scenario, outcomes), np.array([run.errors for run in outcomes])
    made = np.isfinite(errors)
    wrong, interval = proportion(errors[made] > scenario.fix_radius) if made.any() else (None, None)
    return SearchSummary(
        *bootstrap(lambda runs: seconds[runs].mean(), len(seconds)),
        *bootstrap(lambda runs: seconds[runs].sum() / max(rival[runs].sum(), 1e-9), len(seconds)),
        float(np.mean([run.heard for run in outcomes])),
        *proportion(made.all(axis=1)),
        wrong,
        interval,
        float(np.array([run.covered for run in outcomes])[made].mean()) if made.any() else None,
    )


def _mean_wait(scenario: Scenario, poses: Array) -> float:
    """Return the mean seconds along a path until every target has been heard."""
    if scenario.footprint.everywhere:
        return 0.0
    _, times, heard = swept(scenario, scenario.prior, [(STEP * np.arange(len(poses)), poses)])
    return float(np.mean(1.0 - heard.prod(axis=1)) * times[-1])


def _fly(
    world: Disturbance | None, scenario: Scenario, table: Table | None, mission: _Mission
) -> SearchOutcome:
    strategy, seed = mission
    if isinstance(strategy, Pattern):
        pilot: Pilot = PatternPilot(scenario, strategy)
    else:
        pilot = OnlinePlanner(scenario, table, refined=strategy == "refined")
    outcome = fly_search(scenario, pilot, seed, world)
    return outcome if seed is None or seed[-1] == 0 else replace(outcome, poses=outcome.poses[:0])
