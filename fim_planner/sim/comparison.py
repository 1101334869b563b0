"""Seeded Monte Carlo missions that set the planner beside simpler ways to fly."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from fim_planner.mission.loop import Pilot
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.aircraft import fly_arc
from fim_planner.model.belief import Belief
from fim_planner.model.expectation import COARSE
from fim_planner.numerics.arrays import Array
from fim_planner.planning.flight import POLICIES
from fim_planner.planning.refinement import plan_interval
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.mission import Disturbance, MissionOutcome, fly_mission
from fim_planner.sim.pilots import Baseline, GreedyPilot, Orbit, OrbitPilot
from fim_planner.sim.pool import mission_pool
from fim_planner.solver.march import Progress
from fim_planner.table.solve import Table

STRATEGIES = ("refined", "bang_bang", "orbit", "greedy", "straight")

_TRIALS = 16  # missions for each orbit on the short list

_Mission = tuple[str, Orbit, tuple[int, int, int]]  # a strategy, the orbit if it flies one, a seed


@dataclass(frozen=True, eq=False)
class Comparison:
    orbit: Orbit
    outcomes: dict[str, list[MissionOutcome]]
    """Run k of every strategy has the same targets and noise. Only run 0 keeps its path."""


def compare(
    scenario: Scenario,
    table: Table,
    runs: int,
    seed: int,
    progress: Progress | None = None,
    *,
    world: Disturbance | None = None,
) -> Comparison:
    """Fly every strategy `runs` times, on all cores. The result depends on the seed alone."""
    short_list = _promising_orbits(scenario)
    trials = [("orbit", orbit, (seed, 1, k)) for orbit in short_list for k in range(_TRIALS)]
    with mission_pool(
        scenario, table, partial(_fly, world), len(trials) + runs * len(STRATEGIES), progress
    ) as fly_all:
        gains = np.reshape([outcome.gain for outcome in fly_all(trials)], (-1, _TRIALS))
        orbit = short_list[int(gains.mean(axis=1).argmax())]
        outcomes = fly_all(
            [(name, orbit, (seed, 0, k)) for k in range(runs) for name in STRATEGIES]
        )
    count = len(STRATEGIES)
    return Comparison(orbit, {name: outcomes[i::count] for i, name in enumerate(STRATEGIES)})


def _promising_orbits(scenario: Scenario) -> list[Orbit]:
    """Return the best orbits for the prior as it is, and for a target that is nearly found."""
    aircraft, prior = scenario.aircraft, scenario.prior
    turn = aircraft.turn_radius
    # Chasing a circle too tight to hold keeps passing over the target, which suits a belly camera.
    too_tight = 0.05 * turn, 0.2 * turn, 0.4 * turn, 0.6 * turn
    widest = 6.0 * scenario.length_scale
    orbits = [
        Orbit(way * size, join)
        for size in [*too_tight, *np.geomspace(0.8 * turn, widest, 24).tolist()]
        for way in (1.0, -1.0)
        for join in (math.inf, size + turn, size + turn / 2, size, turn / 2)
    ]
    situation = Situation.at_start(scenario)
    times = situation.even_times(plan_interval(scenario) / 2)
    flights = {orbit: _roll_out(scenario, orbit, times) for orbit in orbits}
    found = Belief(prior.means, prior.covariances / 100, prior.moving)

    def gain(viewer: Situation, orbit: Orbit) -> float:
        collected = viewer.collect(times, flights[orbit], COARSE).sum(axis=0)
        return situation.gain(collected, scenario.metric)

    viewers = (situation, replace(situation, belief=found))
    return sorted({best for v in viewers for best in sorted(orbits, key=partial(gain, v))[-4:]})


def _roll_out(scenario: Scenario, orbit: Orbit, times: Array) -> Array:
    pilot, pose, rates = OrbitPilot(scenario, orbit), scenario.required_start(), []
    for time, later in pairwise(times.tolist()):
        rates.append(pilot.wanted_rate(time, pose))
        pose = fly_arc(scenario.motion, pose, rates[-1], later - time)
    return np.array(rates)


def _fly(
    world: Disturbance | None, scenario: Scenario, table: Table, mission: _Mission
) -> MissionOutcome:
    strategy, orbit, seed = mission
    outcome = fly_mission(scenario, _pilot(strategy, scenario, table, orbit), seed, world)
    if seed[-1] == 0:
        return outcome
    return replace(outcome, times=outcome.times[:0], poses=outcome.poses[:0])


def _pilot(strategy: str, scenario: Scenario, table: Table, orbit: Orbit) -> Pilot:
    if strategy in POLICIES:
        return OnlinePlanner(scenario, table, refined=strategy == "refined")
    if strategy == "orbit":
        return OrbitPilot(scenario, orbit)
    return GreedyPilot(scenario) if strategy == "greedy" else Baseline(scenario)
