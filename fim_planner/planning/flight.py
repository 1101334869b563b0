"""Plan one whole flight."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fim_planner.errors import InputError, suggestion
from fim_planner.model.aircraft import fly
from fim_planner.model.airspace import clearances
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.expectation import COARSE
from fim_planner.planning.controls import Controls, approach, follow_table, guarded, must_approach
from fim_planner.planning.policy import Policy, place_table
from fim_planner.planning.refinement import refine
from fim_planner.planning.search.whole import plan_search
from fim_planner.planning.situation import Plan, Situation
from fim_planner.scenario.ground.fitting import starting_at
from fim_planner.scenario.problem import Scenario
from fim_planner.table.solve import Table

POLICIES = ("bang_bang", "refined")


def check_policy(name: str) -> str:
    if name not in POLICIES:
        raise InputError(f"policy {name!r} is not known; {suggestion(name, POLICIES)}")
    return name


def require_start_in_airspace(scenario: Scenario) -> None:
    """Refuse to plan a breach. Only an aircraft that is already flying is steered back in."""
    if scenario.airspace is None:
        return
    if scenario.fleet and scenario.fleet.own is None:
        starts = {f"the start of {one.name!r}": one.start for one in scenario.fleet.members}
    else:
        starts = {"the start": scenario.required_start()}
    stated = replace(scenario.airspace, flyable=None)
    for name, (x, y, _) in starts.items():
        for zones, where in (
            (replace(stated, keep_in=()), "inside a keep_out zone"),
            (replace(stated, keep_out=()), "outside a keep_in zone"),
        ):
            if (depth := -clearances(zones.borders, np.array([[x, y]], float))[0]) > 0.0:
                raise InputError(f"{name}, at x {x:.0f} m, y {y:.0f} m, is {depth:.1f} m {where}")


def plan_flight(
    scenario: Scenario,
    table: Table | None = None,
    *,
    policy: str = "bang_bang",
    start: Sequence[float] | None = None,
) -> Plan:
    """Return the flight under `bang_bang` or `refined`, from `start` or else the scenario's own.

    A search is the same under either, and needs no table.

    Raises TableError if the table was solved for another problem, and InputError if the start is
    outside the airspace.
    """
    if start is not None:
        if len(start) != 3 or not all(abs(value) <= MAX_DISTANCE for value in start):
            raise InputError("start must be three finite numbers: x, y and heading")
        scenario = starting_at(scenario, (start[0], start[1], start[2]))
    require_start_in_airspace(scenario)
    refined = check_policy(policy) == "refined"
    if table is not None:
        table.require_fit(scenario)
    if scenario.is_search:
        plan = plan_search(scenario)
    elif table is None:
        raise InputError("a flight that is not a search needs a table; see solve_table")
    else:
        situation, placed = Situation.at_start(scenario), place_table(table, scenario)
        controls = _refined(situation, placed) if refined else follow_table(situation, placed)
        plan = situation.assess(controls.times, controls.turn_rates)
    elevations = scenario.terrain.surface.at(*plan.poses.T[:2]) if scenario.terrain else None
    return replace(plan, prediction=plan.covariances, elevations=elevations)  # it holds only data


def _refined(situation: Situation, policy: Policy) -> Controls:
    if not must_approach(situation, policy.centre):
        return guarded(situation, refine(situation, policy))
    way = approach(situation, policy.centre)
    if way.times[-1] >= situation.end:
        return way
    x, y, heading = fly(policy.motion, situation.pose, way.times, way.turn_rates)[-1].tolist()
    collected = situation.collect(way.times, way.turn_rates, COARSE).sum(axis=0)
    near = replace(situation, pose=(x, y, heading), time=float(way.times[-1]), collected=collected)
    return guarded(situation, Controls.joined([way, refine(near, policy)]))
