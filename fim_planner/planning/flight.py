"""Plan one whole flight."""

from fim_planner.errors import InputError, suggestion
from fim_planner.planning.policy import place_table
from fim_planner.planning.refinement import refine
from fim_planner.planning.schedule import follow_table
from fim_planner.planning.situation import Plan, Situation
from fim_planner.planning.table import Table
from fim_planner.scenario import Scenario

POLICIES = ("bang_bang", "refined")


def check_policy(name: str) -> str:
    if name not in POLICIES:
        raise InputError(f"policy {name!r} is not known; {suggestion(name, POLICIES)}")
    return name


def plan_flight(scenario: Scenario, table: Table, *, policy: str = "bang_bang") -> Plan:
    """Return the flight from the scenario's start, under `bang_bang` or `refined`.

    Raises TableError if the table was solved for another problem.
    """
    table.require_fit(scenario)
    situation, placed = Situation.at_start(scenario), place_table(table, scenario)
    choose = refine if check_policy(policy) == "refined" else follow_table
    schedule = choose(situation, placed)
    return situation.assess(schedule.times, schedule.turn_rates)
