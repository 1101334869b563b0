"""Speed and memory, beside hj_reachability, IPOPT, Stone Soup and a bare rclpy node in one run."""

import math
import os
import subprocess
import sys
import tempfile
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fim_planner import load_scenario, solve_table
from fim_planner.planning.policy import place_table
from fim_planner.scenario.problem import Scenario, SolverSettings
from fim_planner.scenario.shipped import shipped_scenarios
from fim_planner.table.layout import choose_layout
from rigs import report
from rigs.compiling import preparation
from rigs.field_speed import estimator, flat_replans, search_growth
from rigs.hills_speed import terrain
from rigs.refine_speed import refinement, refinement_of_all

NODES, CFL = (101, 101, 64), 0.75


def paper(**settings: Any) -> Scenario:
    """By default, like the peer, use no symmetry and keep only the final field."""
    solver = SolverSettings(
        **{"nodes": NODES, "cfl": CFL, "time_slices": 2, "symmetry": False} | settings
    )
    return replace(load_scenario("paper"), solver=solver)


def solvers() -> dict[str, Any]:
    from rigs.reachability import peer_solver

    def usable_table() -> None:
        scenario = paper(symmetry=True, time_slices=None)
        place_table(solve_table(scenario), scenario)

    horizon = paper().horizon
    peers = {name: peer_solver(paper(), name) for name in ("low", "very_high")}
    compiling = {name: report.timed(partial(solve, 1e-3)) for name, solve in peers.items()}
    seconds = report.medians(
        3,
        peer_low=partial(peers["low"], horizon),
        peer_very_high=partial(peers["very_high"], horizon),
        upwind=lambda: solve_table(paper()),
        upwind_with_all_slices=lambda: solve_table(paper(time_slices=None)),
        weno5=lambda: solve_table(paper(accuracy="weno5")),
        usable_table=usable_table,
        default_table=lambda: solve_table(load_scenario("paper")),
    )
    return {
        "solve_speedup": seconds["peer_low"] / seconds["upwind"],
        "stored_solve_speedup": seconds["peer_low"] / seconds["upwind_with_all_slices"],
        "high_order_speedup": seconds["peer_very_high"] / seconds["weno5"],
        "table_speedup": seconds["peer_low"] / seconds["usable_table"],
        "solve_seconds": seconds,
        "peer_compile_seconds": compiling,
    }


def latency() -> dict[str, Any]:
    from rigs.probe import Probe
    from rigs.round_trip import RoundTrips

    cases = {}
    for policy in ("bang_bang", "refined"):
        with Probe(60 + os.getpid() % 40) as probe, tempfile.TemporaryDirectory() as folder:
            trips = RoundTrips(probe, policy)
            cases[policy] = trips.measure(600)
            endless = Path(folder, "endless.yaml")
            slow = "solver: {nodes: [301, 301, 64], time_slices: 2, symmetry: false, cfl: 0.01}\n"
            endless.write_text(shipped_scenarios()["paper"].read_text() + slow)
            probe.start_node("table_node", scenario=str(endless))
            probe.until(lambda probe=probe: float(probe.value("table_node", "progress") or 0))
            cases[f"{policy}, while solving"] = trips.measure(600)
    milliseconds = {
        case: {
            f"{node}_{name}": 1e3 * float(np.percentile(times, share))
            for node, times in delays.items()
            for name, share in (("median", 50), ("p99", 99))
        }
        for case, delays in cases.items()
    }
    ratios = {case: ms["planner_median"] / ms["echo_median"] for case, ms in milliseconds.items()}
    return {
        "latency_ratio": max(ratios["bang_bang"], ratios["refined"]),
        "latency_ms": milliseconds,
    }


def _updates(scenario: Scenario) -> int:
    """Return the nodes times the steps of a solve."""
    steps: list[float] = []
    solve_table(scenario, progress=steps.append)
    return len(steps) * math.prod(choose_layout(scenario).nodes)


def bandwidth() -> dict[str, Any]:
    scenario = paper()
    # An update reads φ, Φ and Q, and writes φ and Φ: eleven floats.
    moved, source = 44 * _updates(scenario), np.ones(11 * math.prod(NODES) // 2, np.float32)
    target = source.copy()
    seconds = report.medians(
        5,
        one=partial(solve_table, scenario, threads=1),
        two=partial(solve_table, scenario, threads=2),
        copies=lambda: [np.copyto(target, source) for _ in range(100)],
    )
    rates = {"one_thread": moved / seconds["one"], "two_threads": moved / seconds["two"]}
    rates["plain_copy"] = 200 * source.nbytes / seconds["copies"]
    return {
        "bandwidth_over_copy": rates["one_thread"] / rates["plain_copy"],
        "two_thread_speedup": seconds["one"] / seconds["two"],
        "gigabytes_per_second": {name: rate / 1e9 for name, rate in rates.items()},
    }


_PEAK_MEMORY = """
import dataclasses, re, sys
from fim_planner import load_scenario, save_table, solve_table
peak = lambda: 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
scenario = load_scenario(sys.argv[1])
tiny = dataclasses.replace(scenario.solver, accuracy="characteristics", nodes=(9, 9, 8))
solve_table(dataclasses.replace(scenario, solver=tiny))
interpreter, table = peak(), solve_table(scenario)
save_table(table, sys.argv[2])
print(interpreter, peak(), table.size)
"""


def memory() -> dict[str, Any]:
    """Measure the resident peak of a process that solves and saves a default table."""
    cases = {}
    for name in ("paper", "long_ellipse", "windy", "five_tags"):
        solve_table(load_scenario(name))  # lest the compiler's memory count
        with tempfile.TemporaryDirectory() as folder:
            output = subprocess.check_output(
                [sys.executable, "-c", _PEAK_MEMORY, name, f"{folder}/t"]
            )
        sizes = (int(word) / 1e6 for word in output.split())
        cases[name] = dict(zip(("interpreter", "peak", "table"), sizes, strict=True))
    worst = max((mb["peak"] - mb["interpreter"]) / mb["table"] for mb in cases.values())
    return {"peak_memory_over_table": worst, "megabytes": cases}


def growth() -> dict[str, Any]:
    base = paper(time_slices=17)
    cases = {
        "base": base,
        "ten_times_the_nodes": paper(nodes=(217, 217, 138), time_slices=17),
        "ten_times_the_horizon": replace(base, horizon=10 * base.horizon),
    }
    seconds = report.medians(
        3, **{name: partial(solve_table, case) for name, case in cases.items()}
    )
    costs = {}
    for name, case in cases.items():
        tracemalloc.start()
        work = _updates(case)
        costs[name] = {
            "work": work,
            "time": seconds[name],
            "memory": tracemalloc.get_traced_memory()[1],
        }
        tracemalloc.stop()
    unit = costs.pop("base")
    return {name: {key: cost[key] / unit[key] for key in cost} for name, cost in costs.items()}


def start_up() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        fresh = os.environ | {"NUMBA_CACHE_DIR": folder, "FIM_PLANNER_CACHE": folder}

        def seconds(*arguments: str) -> float:
            command = [sys.executable, "-m", "fim_planner", *arguments]
            return report.timed(partial(subprocess.check_output, command, env=fresh))

        figures = {
            "help": seconds("--help"),
            "cold_solve": seconds("solve", "paper", "-o", f"{folder}/cold"),
            "warm_solve": seconds("solve", "paper"),
            "cold_refined_plan": seconds("plan", "paper", "--policy", "refined"),
            "warm_refined_plan": seconds("plan", "paper", "--policy", "refined"),
        }
    cold, warm = (
        figures[f"{run}_solve"] + figures[f"{run}_refined_plan"] for run in ("cold", "warm")
    )
    return {
        "cold_start_ratio": cold / warm,
        "compile_seconds": cold - warm,
        "start_up_seconds": figures,
    }


if __name__ == "__main__":
    sections = solvers, refinement, refinement_of_all, estimator, latency, bandwidth, memory, growth
    report.run(__doc__, *sections, search_growth, flat_replans, terrain, start_up, preparation)
