"""How far `bang_bang` falls short of `refined`, on scenarios that it was not tuned for."""

from typing import Any

import numpy as np

from fim_planner import load_scenario, plan_flight, solve_table
from fim_planner.scenario.problem import Scenario
from rigs import report
from rigs.scenarios import random_scenario

SEEDS = range(100, 130)
LARGER = ("pulse_timing", "five_tags", "beacon_offset", "moving_target", "a_optimal")


def shortfall(scenario: Scenario) -> float:
    table = solve_table(scenario)
    best, flown = (plan_flight(scenario, table, policy=name) for name in ("refined", "bang_bang"))
    return best.metric_gain - flown.metric_gain


def random() -> dict[str, Any]:
    each = {f"seed {seed}": shortfall(random_scenario(seed)) for seed in SEEDS}
    mean, worst = float(np.mean([*each.values()])), max(each.values())
    return {"mean_shortfall": mean, "worst_shortfall": worst, "shortfalls": each}


def larger() -> dict[str, Any]:
    return {"larger_shortfalls": {name: shortfall(load_scenario(name)) for name in LARGER}}


if __name__ == "__main__":
    report.run(__doc__, random, larger)
