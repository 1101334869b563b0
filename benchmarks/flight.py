"""Fly JSBSim's c172x through the real bridge and planner nodes."""

import os
from dataclasses import replace
from typing import Any

from fim_planner import plan_flight, solve_table
from rigs import report
from rigs.probe import Probe
from rigs.sortie import Sortie
from rigs.symbolic import Scorer

KINDS = ("arduplane", "px4")
DOMAIN = 60 + os.getpid() % 40


def turns() -> dict[str, Any]:
    errors = {}
    for kind in KINDS:
        for air, wind in (("calm", (0.0, 0.0)), ("6 m/s of wind", (4.8, -3.6))):
            with Probe(DOMAIN) as probe:
                sortie = Sortie(probe, kind, wind)
                sortie.connect()
                sortie.engage()
                for rate in (0.05, -0.1):
                    errors[f"{kind}, {air}, {rate:+} rad/s"] = abs(
                        sortie.steady_turn_rate(rate) / rate - 1
                    )
    return {"turn_rate_error": max(errors.values()), "turn_rate_errors": errors}


def gains() -> dict[str, Any]:
    flights = {}
    for kind in KINDS:
        for policy in ("bang_bang", "refined"):
            with Probe(DOMAIN) as probe:
                flights[f"{kind}, {policy}"] = _fly_mission(Sortie(probe, kind), policy)
    shortfall = max(flight["planned"] - flight["flown"] for flight in flights.values())
    return {"gain_shortfall": shortfall, "gains": flights}


def _fly_mission(sortie: Sortie, policy: str) -> dict[str, float]:
    """Score JSBSim's own path against the plan from the pose at which the bridge engaged."""
    sortie.start("table_node")
    sortie.start("planner_node", policy=policy, wait_for_engage=True)
    sortie.probe.wait_for("planner_node", "waiting for a pose")
    sortie.connect()
    sortie.settle_stamps()
    sortie.engage()
    sortie.fly_until(lambda: sortie.commands)
    log = sortie.fly_in_step(sortie.scenario.horizon)
    scenario = replace(sortie.scenario, start=tuple(log[0, 1:4]))
    plan = plan_flight(scenario, solve_table(scenario), policy=policy)
    return {
        "planned": plan.information_gain,
        "flown": Scorer(scenario)(log[:, 0] - log[0, 0], log[:, 1:4]),
        "height_change": float(abs(log[:, 4] - log[0, 4]).max()),
    }


if __name__ == "__main__":
    report.run(__doc__, turns, gains)
