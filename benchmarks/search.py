"""Fly searches in a world with lag, wind and junk, and set them beside what `plan` promised."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from fim_planner import load_scenario, plan_flight
from fim_planner.mission.online import OnlinePlanner
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.pool import mission_pool
from fim_planner.sim.search_mission import STEP, SearchOutcome, fly_search
from rigs.swings import ROOT, demo_flight, release, swings

TRIALS = Path(__file__).parent / "trials"
WORLD = Disturbance(turn_lag=1.0, extra_wind=(-1.5, 1.5), faults=Faults(junk=0.04))


def trial(path: Path, runs: int) -> dict[str, Any]:
    scenario = load_scenario(path)
    plan = plan_flight(scenario)
    with mission_pool(scenario, None, _fly, runs, None) as fly_all:
        outcomes = fly_all(range(runs))
    times, errors, covered = (
        np.array([getattr(run, name) for run in outcomes])
        for name in ("times", "errors", "covered")
    )
    made, limit = np.isfinite(times), scenario.aircraft.max_turn_rate
    minutes = sum(len(run.turn_rates) for run in outcomes) * STEP / 60
    return {
        "chance_of_hearing": plan.chance_of_hearing,
        "heard": np.mean([run.heard for run in outcomes]),
        "chance_of_fix": plan.chance_of_fix,
        "fixed": made.all(axis=1).mean(),
        "seconds": np.minimum(times.max(axis=1), scenario.horizon).mean(),
        "swings_a_minute": sum(swings(run.turn_rates, limit) for run in outcomes) / minutes,
        "fixes": made.sum(),
        "covered": covered.sum(),
        "wrong": (errors[made] > scenario.fix_radius).sum(),
    }


def _fly(scenario: Scenario, _: None, seed: int) -> SearchOutcome:
    return fly_search(scenario, OnlinePlanner(scenario), seed, WORLD)


def through_the_nodes(runs: int) -> dict[str, Any]:
    """Fly the README's demo, here and in the release."""
    figures = {}
    with release() as old:
        for name, checkout in (("release", old), ("now", ROOT)):
            counts, seconds = np.array([demo_flight(checkout, "jammer", k) for k in range(runs)]).T
            rate = 60.0 * counts.sum() / seconds.sum()
            figures[name] = {"swings_a_minute": rate, "seconds": seconds.mean()}
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", type=Path, default=sorted(TRIALS.glob("*.yaml")))
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--nodes", action="store_true", help="only count the demo's swings")
    options = parser.parse_args()
    if options.nodes:
        print(json.dumps(through_the_nodes(options.runs)))
        return
    for path in options.scenarios:
        figures = trial(path, options.runs)
        rounded = {name: round(float(value), 2) for name, value in figures.items()}
        print(json.dumps({"trial": path.stem, **rounded}), flush=True)


if __name__ == "__main__":
    main()
