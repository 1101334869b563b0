"""Fly every mode once on a blank table, so that no pose ever waits for Numba."""

from dataclasses import replace
from functools import partial

import numpy as np

from fim_planner.mission.handling import Handling
from fim_planner.mission.homing import rehearse_guard, with_some_fence
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.aircraft import fly
from fim_planner.model.belief import Belief
from fim_planner.model.custom_sensors import built_in_sensors_only
from fim_planner.numerics.arrays import Pose
from fim_planner.planning.airspace.ways import ways_from
from fim_planner.planning.controls import approach
from fim_planner.planning.coverage.lanes import new_lanes
from fim_planner.planning.guidance import homing_rate, roll_out_orbit
from fim_planner.planning.policy import place_table, roll_out
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.silent_flight import SilentFlight
from fim_planner.planning.search.tour import shortest_tour
from fim_planner.planning.situation import Situation
from fim_planner.scenario.file import load_scenario
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.lanes import FEW
from fim_planner.solver.symmetry import Symmetry
from fim_planner.table.information_to_go import InformationToGo, blocks_of
from fim_planner.table.layout import Layout
from fim_planner.table.patch import patch_scenario
from fim_planner.table.solve import Table, describe_problem


def compile_kernels(scenario: Scenario, *, fenced: bool = False) -> None:
    """If `fenced`, those of an airspace are compiled even if the scenario has none."""
    brief = replace(scenario, horizon=1.0)
    if fenced and scenario.airspace is None:
        compile_kernels(with_some_fence(scenario))
    motion, centre, pose = brief.motion, (*brief.prior.centre, 0.0, 0.0), (*brief.prior.centre, 0.0)
    Handling(motion, turn_lag=1.0).lead(pose, 0.0)
    homing_rate(motion, centre, pose, 0.0, 1.0)
    approach(Situation(brief, brief.prior, pose, 0.0, 1.0), centre)
    _rehearse(brief, brief.prior, pose)
    rehearse_guard(brief)
    silent_flight = SilentFlight(brief, brief.prior)
    silent_flight.fly(np.arange(2.0), np.array([pose, pose]))
    _ = silent_flight.belief
    if ways := ways_from(brief, np.array(pose[:2])):
        ways.detour(np.array(pose[:2]), np.array(pose[:2]))
    if brief.is_search:
        shortest_tour(np.zeros(2), np.eye(2))
    if brief.is_search and not brief.footprint.everywhere:  # a wider prior may come in flight
        compile_lanes()
    if brief.is_search and brief.goal is None:  # it will end on a narrow belief
        patch = patch_scenario(brief).prior.covariances.repeat(brief.prior.targets, 0)
        _rehearse(brief, Belief(brief.prior.means, patch, brief.prior.moving), pose)


@built_in_sensors_only()
def compile_lanes() -> None:
    """Their kernels are the same for every scenario."""
    brief = replace(load_scenario("jammer_fenced"), horizon=200.0)
    list(new_lanes(Search(Situation.at_start(brief)), 0.0))


@built_in_sensors_only()
def compile_roll_outs() -> None:
    """Compile the first guesses of a refinement, which are the same for every scenario."""
    scenario, times = load_scenario("paper"), np.arange(2.0)
    policy, pose = place_table(_blank_table(scenario), scenario), scenario.required_start()
    roll_out(policy, pose, times, np.zeros(1))
    rates = roll_out_orbit(policy.motion, policy.centre, pose, times, 1.0)
    fly(policy.motion, pose, times, rates)


def _rehearse(brief: Scenario, belief: Belief, pose: Pose) -> None:
    planner = OnlinePlanner(brief, _blank_table(brief))
    planner.believe(belief, None)
    for time in (0.0, 0.1, 0.2, 2.0):
        planner.refined = time > 0.0
        planner.command(time, pose, z=brief.heights.flight_z(*pose[:2]))
        if request := planner.request(due_or_not=True):
            planner.adopt(partial(planner.replanner.replan, request))
            _ = planner.plan and planner.plan.prospects


def _blank_table(scenario: Scenario) -> Table:
    layout = Layout(1e3, (8, 8, 8), 2, Symmetry())
    values, problem = np.zeros(layout.shape, np.float32), describe_problem(scenario)
    halves = np.zeros((*layout.shape, 1 + blocks_of(scenario).entries, FEW), np.float16)
    to_go = InformationToGo(halves, 1.0, 1.0, (1.0,) * scenario.prior.size)
    return Table(values, layout, problem, {}, scenario.prior, (0, 0), 0.0, to_go)
