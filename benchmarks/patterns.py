"""`refined` beside tuned patterns, in a world with lag, wind and junk."""

import argparse
from dataclasses import replace

import numpy as np

from fim_planner import load_scenario
from fim_planner.sim.search_baselines import BASELINES
from fim_planner.sim.search_comparison import compare_searches
from search import TRIALS, WORLD

TUNED_ON = ("hiker", "collar", "jammer", "beacon", "herd")
_LONGER = 3.0  # on the trials' horizons, which are too short on purpose


def row(name: str, runs: int) -> str:
    scenario = load_scenario(name if name in TUNED_ON else TRIALS / f"{name}.yaml")
    scenario = replace(scenario, horizon=scenario.horizon * (1.0 if name in TUNED_ON else _LONGER))
    result = compare_searches(scenario, None, runs, 0, policies=["refined"], world=WORLD)
    ours, (low, high) = (
        result.summaries["refined"],
        result.summaries["refined"].time_over_pattern_interval,
    )
    pattern = min(result.summaries[baseline].time_to_fix for baseline in BASELINES)
    errors = np.array([outcome.errors for outcome in result.outcomes["refined"]])
    made = errors[np.isfinite(errors)]
    cells = [
        f"`{name}`",
        "Yes" if name in TUNED_ON else "No",
        f"{pattern:.0f}",
        f"{ours.time_to_fix:.0f}",
        f"{ours.time_over_pattern:.2f} ({low:.2f} to {high:.2f})",
        f"{np.count_nonzero(made > scenario.fix_radius)} of {len(made)}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    names = [*TUNED_ON, *sorted(path.stem for path in TRIALS.glob("*.yaml"))]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="some scenarios")
    parser.add_argument("--runs", type=int, default=40, help="default: %(default)s")
    options = parser.parse_args()
    print("| Scenario | Tuned on | Pattern | `refined` | Ratio (95 % interval) | Wrong fixes |")
    print("|---" * 6 + "|")
    for name in options.only:
        print(row(name, options.runs), flush=True)


if __name__ == "__main__":
    main()
