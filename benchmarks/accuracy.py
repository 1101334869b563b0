"""How accurate the solver and the refinement are, and how they scale with the unknowns."""

import tracemalloc
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from fim_planner import load_scenario, plan_flight, solve_table
from fim_planner.model.belief import Belief
from fim_planner.planning.controls import Controls
from fim_planner.scenario.problem import Scenario, SolverSettings
from fim_planner.scenario.shipped import shipped_scenarios
from fim_planner.solver.schemes import CHARACTERISTICS, SCHEMES
from rigs import report
from rigs.cascades import hybrid_against_classic, observed_order
from rigs.shooting import Shooting

LARGER = ("beacon_offset", "pulse_timing", "moving_target", "five_tags", "a_optimal")
GUESSES = 12


def orders() -> dict[str, Any]:
    return {f"{accuracy}_order": observed_order(accuracy) for accuracy in SCHEMES}


def classic() -> dict[str, Any]:
    return {
        "hybrid_vs_classic": hybrid_against_classic((1.0,), 161, 81),
        "hybrid_vs_classic_2d": hybrid_against_classic((-1.0, 1.0), 81, 41),
    }


def larger_unknowns() -> dict[str, Any]:
    cases = {}
    for name in LARGER:
        scenario = load_scenario(name)
        plan = plan_flight(scenario, solve_table(scenario), policy="refined")
        shooting = Shooting(scenario, order=2 if scenario.prior.moving else 3)
        ours = shooting.score(*shooting.path(plan.times, plan.turn_rates))
        alone, _ = shooting.best(list(shooting.guesses(GUESSES)))
        # Starting IPOPT from our own flight too can only raise the bar.
        helped, _ = shooting.best([Controls(plan.times, plan.turn_rates).over(shooting.times)])
        cases[name] = {"refined": ours, "ipopt": alone, "ipopt_from_refined": helped}
    shortfall = max(max(case.values()) - case["refined"] for case in cases.values())
    return {"large_state_shortfall": shortfall, "gains": cases}


def scaling() -> dict[str, Any]:
    """Solve on one grid, with no symmetry, for more targets and for more nuisance offsets."""
    grid = SolverSettings(nodes=(51, 51, 32), extent=800.0, time_slices=17, symmetry=False)
    tags, beacon = (
        replace(load_scenario(name), solver=grid) for name in ("five_tags", "beacon_offset")
    )
    by_targets, by_offsets = {}, {}
    for unknowns in range(2, 11, 2):
        some = Belief(tags.prior.means[: unknowns // 2], tags.prior.covariances[: unknowns // 2])
        by_targets[f"{unknowns} unknowns"] = _cost(replace(tags, prior=some))
        offset, count = beacon.sensors[0], unknowns - 2
        covariance = block_diag(beacon.prior.covariances[0, :2, :2], *[500.0**2] * count)
        sensors = (offset,) * count or (replace(offset, offset_sigma=None),)
        prior = Belief(np.zeros((1, unknowns)), covariance[None])
        by_offsets[f"{unknowns} unknowns"] = _cost(replace(beacon, prior=prior, sensors=sensors))
    return {"independent_targets": by_targets, "coupled_offsets": by_offsets}


def _cost(scenario: Scenario) -> dict[str, float]:
    seconds = report.medians(3, solve=partial(solve_table, scenario))["solve"]
    tracemalloc.start()
    solve_table(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"seconds": seconds, "megabytes": peak / 1e6}


def presets() -> dict[str, Any]:
    """Fly each preset's default table."""
    scenarios = [load_scenario(name) for name in shipped_scenarios() if name not in LARGER]
    scenarios = [s for s in scenarios if not s.is_search and s.prior.size == 2]
    best = [plan_flight(s, solve_table(s), policy="refined").information_gain for s in scenarios]
    figures = {}
    for accuracy in (CHARACTERISTICS, *SCHEMES):
        cases = [replace(s, solver=SolverSettings(accuracy)) for s in scenarios]
        flown = [plan_flight(case, solve_table(case)).information_gain for case in cases]
        figures[accuracy] = {
            "mean_shortfall": float(np.mean(np.subtract(best, flown))),
            "mean_seconds": float(np.mean([report.timed(partial(solve_table, c)) for c in cases])),
        }
    return {"presets": figures}


if __name__ == "__main__":
    report.run(__doc__, orders, classic, larger_unknowns, scaling, presets)
