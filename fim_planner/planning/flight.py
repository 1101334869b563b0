"""Plan one whole flight."""

import math

import numpy as np

from fim_planner.errors import InputError, suggestion
from fim_planner.planning.policy import Policy, place_table, roll_out
from fim_planner.planning.refinement import Schedule, refine
from fim_planner.planning.situation import Plan, Situation
from fim_planner.planning.table import Table
from fim_planner.scenario import Scenario

POLICIES = ("bang_bang", "refined")
_MAX_STEPS = 20_000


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


def follow_table(situation: Situation, policy: Policy) -> Schedule:
    """Return the flight that the table's policy makes."""
    interval = min(0.25, 0.05 / policy.motion.max_turn_rate)
    times = situation.even_times(max(interval, situation.scenario.horizon / _MAX_STEPS))
    rates = np.full(len(times) - 1, math.nan)
    roll_out(policy, situation.pose, times, rates)
    return Schedule(times, rates)
