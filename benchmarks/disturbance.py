"""What an unknown turn lag and wind cost, against IPOPT's best flight that knows of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from fim_planner import load_scenario, plan_flight, solve_table
from fim_planner.mission.online import OnlinePlanner
from fim_planner.planning.controls import Controls
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.mission import Disturbance, fly_mission, gain_about
from fim_planner.table.solve import Table
from rigs import report
from rigs.pilots import PriorPlanner
from rigs.shooting import Shooting

TURN_LAG = 1.5
WINDS = {"east": (3.0, 0.0), "north": (0.0, 3.0), "west": (-3.0, 0.0), "south": (0.0, -3.0)}
RUNS_PER_WIND = 50


def lag_and_wind() -> dict[str, Any]:
    figures = {}
    for name in ("low_doppler", "nose_camera"):
        scenario = load_scenario(name)
        table = solve_table(scenario)
        for toward, wind in WINDS.items():
            figures[f"{name}, wind to the {toward}"] = _shortfalls(scenario, table, wind)
    worst = max(max(case["fixed_prior"], case["with_estimator"]) for case in figures.values())
    return {"disturbed_shortfall": worst, "shortfalls": figures}


def _shortfalls(scenario: Scenario, table: Table, wind: tuple[float, float]) -> dict[str, float]:
    disturbance, knowing = Disturbance(TURN_LAG, wind), replace(scenario, wind=wind)
    shooting = Shooting(scenario, order=3, intervals=60, wind=wind, turn_lag=TURN_LAG)
    # Our own plan for the known wind is one more first guess, which can only raise the bar.
    plan = plan_flight(knowing, solve_table(knowing), policy="refined")
    ours = Controls(plan.times, plan.turn_rates).over(shooting.times)
    best_gain, best = shooting.best([ours, *shooting.guesses(8)])
    best_path = shooting.path(shooting.times, best)

    def fly(seed: int, estimating: bool) -> Any:
        pilot = (OnlinePlanner if estimating else PriorPlanner)(scenario, table, refined=True)
        return fly_mission(scenario, pilot, seed, disturbance)

    fixed = fly(0, estimating=False)
    missions = [fly(seed, estimating=True) for seed in range(RUNS_PER_WIND)]
    behind = [gain_about(knowing, run.truth, *best_path) - run.gain for run in missions]
    return {
        "best_gain": best_gain,
        "fixed_prior": best_gain - shooting.score(fixed.times, fixed.poses),
        "with_estimator": float(np.mean(behind)),
    }


if __name__ == "__main__":
    report.run(__doc__, lag_and_wind)
