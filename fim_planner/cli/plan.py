"""`fim-planner plan`."""

import json
import math
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

from fim_planner.cli.inputs import scenario_with_start, table_for
from fim_planner.cli.outputs import spare_inputs
from fim_planner.cli.warm_up import before_refining
from fim_planner.errors import InputError, needs_extra
from fim_planner.files import replacing, user_path
from fim_planner.formats.fix import printable
from fim_planner.formats.geojson import plans_as_geojson
from fim_planner.formats.qgroundcontrol import qgc_plan
from fim_planner.formats.waypoints import with_ground_for_routes
from fim_planner.model.belief import semi_axes
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Pose
from fim_planner.planning.flight import plan_flight, require_start_in_airspace
from fim_planner.planning.search.fleet import MemberPlan, plan_fleet
from fim_planner.planning.situation import Plan, Situation, percent
from fim_planner.scenario.problem import Scenario

_FARTHEST_LANDING = 1e5  # metres


def run(arguments: Namespace) -> None:
    scenario = scenario_with_start(arguments)
    frame = scenario.origin_or(arguments.origin)
    if (arguments.qgc_plan or arguments.geojson) and frame is None:
        raise InputError("--qgc-plan and --geojson need --origin LAT LON, or the scenario's origin")
    fleet = scenario.fleet if scenario.fleet and scenario.fleet.own is None else None
    names = [member.name for member in fleet.members] if fleet else [""]
    missions = _mission_paths(arguments.qgc_plan, names)
    spare_inputs([arguments.table], [*missions.values(), arguments.geojson, arguments.plot])
    if frame and missions:
        arguments.landing = arguments.landing and _landing(frame, *arguments.landing)
        scenario = with_ground_for_routes(scenario, arguments.landing)
    require_start_in_airspace(scenario)  # before the table, which may take long to solve
    needs_table = arguments.table is not None or not (fleet or scenario.is_search)
    table = table_for(scenario, arguments.table) if needs_table else None
    if fleet:
        _hand_out(arguments, scenario, plan_fleet(scenario), frame)
        return
    if arguments.policy == "refined":
        before_refining(scenario)
    plan = plan_flight(scenario, table, policy=arguments.policy)
    situation = Situation.at_start(scenario)
    _export(arguments, {"": MemberPlan(scenario, plan)}, frame)
    if arguments.plot:
        _plot(arguments, scenario, {"path, while nothing is heard": plan})
    # A search does not maximise the information, so the maximum principle has nothing to say.
    gap = 0.0 if scenario.is_search else situation.optimality_gap(plan.times, plan.turn_rates)
    if arguments.json:
        print(json.dumps(_as_data(plan, gap)))
    else:
        print(
            _search_as_text(scenario, plan)
            if scenario.is_search
            else _as_text(situation, plan, gap)
        )


def _hand_out(
    arguments: Namespace,
    scenario: Scenario,
    flights: dict[str, MemberPlan],
    frame: LocalFrame | None,
) -> None:
    missions = _export(arguments, flights, frame)
    plans = {name: flight.plan for name, flight in flights.items()}
    first = next(iter(flights.values()))
    if arguments.plot:
        _plot(arguments, scenario, plans)
    if arguments.json:
        each = [
            {"name": name, "altitude": own.heights.altitude} | _path_as_data(plan)
            for name, (own, plan) in flights.items()
        ]
        print(json.dumps({"flights": each} | _chances_as_data(first.plan)))
        return
    print(_search_as_text(scenario, first.plan))
    for name, (own, _) in flights.items():
        mission = f", in {missions[name]}" if missions else ""
        print(printable(f"{name:18} flies at {own.heights.altitude:g} m{mission}"))


def _export(
    arguments: Namespace, flights: dict[str, MemberPlan], frame: LocalFrame | None
) -> dict[str, Path]:
    """Write nothing unless all can be made. Return where each aircraft's mission is."""
    if frame is None:
        return {}
    missions = _mission_paths(arguments.qgc_plan, list(flights))
    documents = {
        path: qgc_plan(*flights[name], frame, arguments.landing) for name, path in missions.items()
    }
    if arguments.geojson:
        documents[arguments.geojson] = plans_as_geojson(flights, frame)
    for path, document in documents.items():
        with replacing(path) as file:
            file.write(json.dumps(document, indent=1).encode())
    return missions


def _mission_paths(path: str | None, names: list[str]) -> dict[str, Path]:
    """Return a file for each aircraft, whatever its name is made of. A lone one has no name."""
    if not path:
        return {}
    whole, words = user_path(path), [re.sub(r"[^\w-]+", "_", name)[:40] for name in names]
    if len({word.casefold() for word in words}) < len(words):
        words = [f"{number}_{word}" for number, word in enumerate(words, start=1)]
    files = (
        whole.parent / f"{whole.stem}_{word}{whole.suffix}" if word else whole for word in words
    )
    return dict(zip(names, files, strict=True))


def _plot(arguments: Namespace, scenario: Scenario, plans: dict[str, Plan]) -> None:
    with needs_extra("plot"):
        from fim_planner.plots.flight import plot_flight
        from fim_planner.plots.search import plot_search
    title = f"{Path(arguments.scenario).stem}, {arguments.policy}"
    if scenario.is_search:
        plot_search(scenario, plans, title, arguments.plot)
    else:
        plot_flight(Situation.at_start(scenario), next(iter(plans.values())), title, arguments.plot)


def _landing(frame: LocalFrame, latitude: float, longitude: float, course: float) -> Pose:
    x, y = frame.to_local(latitude, longitude)
    if not (math.hypot(x, y) < _FARTHEST_LANDING and 0.0 <= course <= 360.0):
        raise InputError(
            "--landing takes a latitude and longitude within 100 km of the origin, and a compass "
            "course from 0 to 360 degrees"
        )
    return x, y, math.radians(90.0 - course)


def _as_data(plan: Plan, gap: float) -> dict[str, Any]:
    information = {
        "information_gain": plan.information_gain,
        "covariance": plan.covariance.tolist(),
        "covariances": plan.covariances.tolist(),
        "metric_gain": plan.metric_gain,
        "optimality_gap": gap,
    }
    return _path_as_data(plan) | information | _chances_as_data(plan)


def _path_as_data(plan: Plan) -> dict[str, Any]:
    return {
        "times": plan.times.tolist(),
        "poses": plan.poses.tolist(),
        "turn_rates": plan.turn_rates.tolist(),
        "elevations": None if plan.elevations is None else plan.elevations.tolist(),
    }


def _chances_as_data(plan: Plan) -> dict[str, Any]:
    return {
        "chance_of_hearing": plan.chance_of_hearing,
        "chance_of_fix": plan.chance_of_fix,
        "out_of_hearing": plan.out_of_hearing,
    }


def _search_as_text(scenario: Scenario, plan: Plan) -> str:
    whom = "the target" if scenario.prior.targets == 1 else "every target"
    whom += " of this share" * bool(scenario.fleet and scenario.fleet.own is not None)
    text = (
        f"chance of hearing  {percent(plan.chance_of_hearing)}, "
        f"of {whom} in {scenario.horizon:g} s\n"
        f"chance of a fix    {percent(plan.chance_of_fix)}, to within {scenario.fix_radius:.3g} m, "
        "if the flight is planned anew as readings come"
    )
    if (hidden := plan.out_of_hearing or 0.0) >= 0.005:
        text += f"\nout of hearing     {hidden:.0%} of the prior, from anywhere that it may fly"
    return text


def _as_text(situation: Situation, plan: Plan, gap: float) -> str:
    scenario, straight = situation.scenario, situation.assess(plan.times, 0 * plan.turn_rates)
    gains = {"gain": (plan.information_gain, straight.information_gain)}
    if scenario.metric != "log_det":
        gains[scenario.metric] = plan.metric_gain, straight.metric_gain
    rows = {name: "{:.3f} nats (straight: {:.3f})".format(*pair) for name, pair in gains.items()}
    rows["optimality gap"] = f"{gap:.3f} nats"
    pairs = zip(scenario.prior.covariances, plan.covariances, strict=True)
    for target, covariances in enumerate(pairs):
        sizes = [f"{size:.1f}" for matrix in covariances for size in semi_axes(matrix)]
        name = "95 % ellipse" + f" {target}" * (scenario.prior.targets > 1)
        rows[name] = "semi-axes {} m and {} m before, {} m and {} m after (median)".format(*sizes)
    return "\n".join(f"{name:16} {text}" for name, text in rows.items())
