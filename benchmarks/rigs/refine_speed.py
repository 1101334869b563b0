"""The speed of planning, in solves of IPOPT."""

import copy
import statistics
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fim_planner import load_scenario, plan_flight, solve_table
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.aircraft import fly_arc
from fim_planner.planning.controls import Controls
from fim_planner.scenario.problem import Scenario
from rigs import report
from rigs.field_speed import replan_seconds

REFERENCE = "paper low_doppler long_ellipse camera wide_prior mixed nose_camera belly_camera windy"


def refinement() -> dict[str, Any]:
    from rigs.shooting import Shooting

    scenario = load_scenario("paper")
    table, shooting = solve_table(scenario), Shooting(scenario, order=1)
    # IPOPT starts from a full turn to the right, which is already close to the best flight.
    arguments = shooting.arguments(np.full(90, -scenario.aircraft.max_turn_rate))
    planner, pose = OnlinePlanner(scenario, table, refined=True), scenario.required_start()
    for step in range(21):
        pose = fly_arc(scenario.motion, pose, planner.steer(0.05 * step, pose), 0.05)
    request = planner.request(due_or_not=True)
    # Like a replan, IPOPT then starts a second later from its own last answer, multipliers and all.
    optimum = shooting.optimum(arguments)
    last = Controls(shooting.times - request.time, shooting.solve(arguments))
    times, poses = shooting.path(shooting.times, last.turn_rates)
    start = tuple(np.interp(request.time, times, column) for column in poses.T)
    later = replace(scenario, start=start, horizon=scenario.horizon - request.time)
    warm = Shooting(later, order=1, warm=True)
    warm_arguments = warm.arguments(last.over(warm.times)) | {
        "lam_x0": optimum["lam_x"],
        "lam_g0": optimum["lam_g"],
    }

    def refine() -> Any:
        return plan_flight(replace(scenario), table, policy="refined")  # a copy has no caches

    seconds = report.medians(
        31,
        ipopt=partial(shooting.solve, arguments),
        refine=refine,
        replan=lambda: copy.copy(planner.replanner).replan(request),
        warm_ipopt=partial(warm.solve, warm_arguments),
    )
    every_replan, ipopt_beside = replan_seconds(partial(shooting.solve, arguments))
    replans = np.percentile(every_replan, [50, 99]).tolist()
    flights = {
        "ipopt": (shooting.times, shooting.solve(arguments)),
        "refined": (refine().times, refine().turn_rates),
    }
    return {
        "refine_speedup": seconds["ipopt"] / seconds["refine"],
        "replan_speedup": seconds["warm_ipopt"] / seconds["replan"],
        "search_replan_cost": replans[1] / ipopt_beside,
        "search_replan_seconds": {"median": replans[0], "p99": replans[1], "ipopt": ipopt_beside},
        "refine_seconds": seconds,
        "refine_gains": {
            name: shooting.score(*shooting.path(*flight)) for name, flight in flights.items()
        },
    }


def refinement_of_all() -> dict[str, Any]:
    cases = {name: _refinement_beside_ipopt(load_scenario(name)) for name in REFERENCE.split()}
    speedup = statistics.geometric_mean(case["ipopt"] / case["refine"] for case in cases.values())
    return {"refine_speedup_all": speedup, "refine_cases": cases}


def _refinement_beside_ipopt(scenario: Scenario) -> dict[str, float]:
    """IPOPT polishes the `bang_bang` flight, with the fewest points that come within 0.02 nats."""
    from rigs.shooting import Shooting

    table = solve_table(scenario)
    guess, best = (plan_flight(scenario, table, policy=name) for name in ("bang_bang", "refined"))
    tried = []
    for order in range(1, 5):
        shooting = Shooting(scenario, order=order)
        arguments = shooting.arguments(Controls(guess.times, guess.turn_rates).over(shooting.times))
        gain = shooting.score(*shooting.path(shooting.times, shooting.solve(arguments)))
        tried.append((order, gain, partial(shooting.solve, arguments)))
        if gain >= best.information_gain - 0.02:
            break
    # If it stays on a lower peak, it is held to that peak's height.
    wanted = min(best.information_gain, max(gain for _, gain, _ in tried)) - 0.02
    order, gain, solve = next(one for one in tried if one[1] >= wanted)
    seconds = report.medians(
        3, ipopt=solve, refine=lambda: plan_flight(replace(scenario), table, policy="refined")
    )
    return seconds | {"points": order**2, "ipopt_shortfall": best.information_gain - gain}
