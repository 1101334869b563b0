"""`fim-planner plan`."""

import json
import math
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from fim_planner.cli.inputs import scenario_with_start, table_for
from fim_planner.errors import InputError, needs_extra
from fim_planner.files import replacing
from fim_planner.model.prior import ELLIPSE_95
from fim_planner.planning.flight import plan_flight
from fim_planner.planning.situation import Plan, Situation
from fim_planner.scenario.problem import Scenario


def run(arguments: Namespace) -> None:
    exporting = arguments.qgc_plan or arguments.geojson
    if exporting and arguments.origin is None:
        raise InputError("--qgc-plan and --geojson need --origin LAT LON")
    scenario = scenario_with_start(arguments)
    plan = plan_flight(scenario, table_for(scenario, arguments.table), policy=arguments.policy)
    situation = Situation.at_start(scenario)
    if exporting:
        _export(arguments, scenario, plan)
    if arguments.plot:
        with needs_extra("plot"):
            from fim_planner.plots.flight import plot_flight
        title = f"{Path(arguments.scenario).stem}, {arguments.policy}"
        plot_flight(situation, plan, title, arguments.plot)
    gap = situation.optimality_gap(plan.times, plan.turn_rates)
    print(json.dumps(_as_data(plan, gap)) if arguments.json else _as_text(situation, plan, gap))


def _export(arguments: Namespace, scenario: Scenario, plan: Plan) -> None:
    with needs_extra("mavlink"):
        from fim_planner.formats.export import geojson, qgc_plan
        from fim_planner.model.geodesy import LocalFrame
    frame = LocalFrame(*arguments.origin)
    for path, describe in ((arguments.qgc_plan, qgc_plan), (arguments.geojson, geojson)):
        if path:
            with replacing(path) as file:
                file.write(json.dumps(describe(scenario, plan, frame), indent=1).encode())


def _as_data(plan: Plan, gap: float) -> dict[str, Any]:
    return {
        "times": plan.times.tolist(),
        "poses": plan.poses.tolist(),
        "turn_rates": plan.turn_rates.tolist(),
        "information_gain": plan.information_gain,
        "covariance": plan.covariance.tolist(),
        "covariances": plan.covariances.tolist(),
        "metric_gain": plan.metric_gain,
        "optimality_gap": gap,
    }


def _as_text(situation: Situation, plan: Plan, gap: float) -> str:
    scenario, straight = situation.scenario, situation.assess(plan.times, 0 * plan.turn_rates)
    gains = {"gain": (plan.information_gain, straight.information_gain)}
    if scenario.metric != "log_det":
        gains[scenario.metric] = plan.metric_gain, straight.metric_gain
    rows = {name: "{:.3f} nats (straight: {:.3f})".format(*pair) for name, pair in gains.items()}
    rows["optimality gap"] = f"{gap:.3f} nats"
    pairs = zip(scenario.prior.covariances, plan.covariances, strict=True)
    for target, covariances in enumerate(pairs):
        before, after = (np.linalg.eigvalsh(matrix[:2, :2]) for matrix in covariances)
        sizes = [f"{math.sqrt(ELLIPSE_95 * variance):.1f}" for variance in (*before, *after)]
        name = "95 % ellipse" + f" {target}" * (scenario.prior.targets > 1)
        rows[name] = "semi-axes {1} m and {0} m before, {3} m and {2} m after".format(*sizes)
    return "\n".join(f"{name:16} {text}" for name, text in rows.items())
