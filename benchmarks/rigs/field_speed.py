"""The speed of what a search waits for: the estimator, and replanning."""

import math
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import accumulate, product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from fim_planner import load_scenario
from fim_planner.estimation.estimator import Estimator
from fim_planner.mission.feed import Row
from fim_planner.mission.online import OnlinePlanner
from fim_planner.mission.replanning import Replanner
from fim_planner.model.belief import Belief
from fim_planner.model.regions import Area
from fim_planner.model.sensor import Sensor
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.receiver import Receiver, draw_targets
from fim_planner.sim.search_mission import fly_search
from rigs import report
from rigs.swings import ROOT, release

_TRIALS = ("hiker", "collar", "jammer", "beacon", "herd")
_WORLD = Disturbance(turn_lag=1.0, faults=Faults(junk=0.04))
_SORTIES, _BEARINGS = 12, 120
_MATCH = 1.05  # of our RMS error
_JITTERS = 1.0, 10.0  # m²/s
_PARTICLES = [2**power for power in range(7, 18)]
_REPLANS = """
import sys
sys.path.append("benchmarks")
from rigs.field_speed import replan_seconds
print(*replan_seconds(lambda: None)[0])
"""


def replan_seconds(peer: Callable[[], Any]) -> tuple[Array, float]:
    """Return the time of every replan in two searches of each field trial, and the peer's median.

    The peer runs after every replan, so that a change of load hits both alike.
    """
    seconds, peer_seconds, replan = [], [], Replanner.replan

    def timed(*arguments: Any) -> Any:
        start, plan = time.perf_counter(), replan(*arguments)
        seconds.append(time.perf_counter() - start)
        peer_seconds.append(report.timed(peer))
        return plan

    for scenario in map(load_scenario, _TRIALS):
        _search(scenario, 0)  # which compiles
        with patch.object(Replanner, "replan", timed):
            for seed in (1, 2):
                _search(scenario, seed)
    return np.array(seconds), float(np.median(peer_seconds))


def flat_replans() -> dict[str, Any]:
    """Time those replans beside the release's, in turns. Each replan counts at its quickest."""

    def seconds(checkout: Path) -> Array:
        words = subprocess.check_output([sys.executable, "-c", _REPLANS], cwd=checkout).split()
        return np.array(words, float)

    with release("d729377") as old:
        seconds(old), seconds(ROOT)  # which compile
        rounds = [(seconds(ROOT), seconds(old)) for _ in range(5)]
    ours, theirs = (np.min(runs, axis=0) for runs in zip(*rounds, strict=True))
    measures = {"mean": np.mean, "median": np.median, "p99": partial(np.percentile, q=99)}
    return {
        "flat_replan_ratio": {
            name: float(measure(ours) / measure(theirs)) for name, measure in measures.items()
        }
    }


def _search(scenario: Scenario, seed: int, seconds: float = math.inf) -> None:
    flown = replace(scenario, horizon=min(scenario.horizon, seconds))
    fly_search(flown, OnlinePlanner(scenario, refined=True), seed, _WORLD)


def search_growth() -> dict[str, Any]:
    """Fly the first minute of a search, in which every target is still to be found."""
    herd = load_scenario("herd")

    def case(side: float = 1.0, targets: int = 2, horizon: float = 1.0) -> Scenario:
        area = Area((side * herd.prior.regions[0].corners,))
        mean, covariance = (np.repeat(moment[None], targets, 0) for moment in area.moments)
        prior = Belief(mean, covariance, regions=(area,) * targets)
        return replace(herd, prior=prior, wander=(), horizon=horizon * herd.horizon)

    cases = {
        "base": case(),
        "area": case(side=10**0.5),
        "targets": case(targets=20),
        "horizon": case(horizon=10),
    }
    seconds = report.medians(
        1, **{name: partial(_search, one, 1, 60.0) for name, one in cases.items()}
    )
    peaks = {}
    for name, one in cases.items():
        tracemalloc.start()
        _search(one, 1, 60.0)
        peaks[name] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return {
        f"search_of_ten_times_the_{name}": {
            "time": seconds[name] / seconds["base"],
            "memory": peaks[name] / peaks["base"],
        }
        for name in ("area", "targets", "horizon")
    }


def estimator() -> dict[str, Any]:
    from rigs.particles import detections, filtered

    prior = Belief(np.zeros((1, 2)), 500.0**2 * np.eye(2)[None])
    sensors = (Sensor("bearing", rate=1.0, noise=0.1),)
    camera = load_scenario("camera")
    scenario = replace(camera, prior=prior, sensors=sensors, heights=camera.heights.settled())
    truths, sorties = zip(*(_sortie(scenario, seed) for seed in range(_SORTIES)), strict=True)
    theirs = [detections(scenario, rows) for rows in sorties]

    misses = [
        math.dist(_estimate(scenario, rows), truth)
        for rows, truth in zip(sorties, truths, strict=True)
    ]
    allowed = _MATCH**2 * np.square(misses).sum()

    def matches(count: int, jitter: float) -> bool:
        """The hardest sorties come first, so that too few particles fail soon."""
        hardest = np.argsort(misses)[::-1]
        errors = (
            math.dist(filtered(scenario, theirs[i], count, jitter), truths[i]) for i in hardest
        )
        return all(total <= allowed for total in accumulate(error**2 for error in errors))

    choices = list(product(_PARTICLES, _JITTERS))
    match = next((choice for choice in choices if matches(*choice)), None)
    count, jitter = match or choices[-1]
    seconds = report.medians(
        3,
        stone_soup=lambda: [filtered(scenario, one, count, jitter) for one in theirs[:2]],
        ours=lambda: [_estimate(scenario, rows) for rows in sorties[:2]],
    )
    return {
        "estimator_speedup": seconds["stone_soup"] / seconds["ours"],
        "estimator_seconds": {name: total / 2 for name, total in seconds.items()},
        "estimator_match": {"particles": count, "matched": match is not None},
    }


def _sortie(scenario: Scenario, seed: int) -> tuple[Array, list[Row]]:
    """Circle the prior's mean at 400 m."""
    random, speed = np.random.default_rng(seed), scenario.aircraft.speed
    truth, airframe = draw_targets(scenario, random), Airframe(scenario.motion, (0.0, -400.0, 0.0))
    receiver, rows = Receiver(scenario, truth, random), []
    for second in range(1, _BEARINGS + 1):
        airframe.step(speed / 400.0, 1.0)
        view = airframe.viewpoint(float(second), 10.0)  # from where both take the noise as even
        rows += [Row(view, (), heard) for heard in receiver.measure(view)]
    return truth[0], rows


def _estimate(scenario: Scenario, rows: list[Row]) -> Array:
    ours = Estimator(scenario)
    for row in rows:
        ours.update(row.viewpoint, row.detection)
    return ours.posterior(0.0).means[0]
