"""A whole search, as it is flown for as long as nothing is heard."""

import math
from dataclasses import replace

import numpy as np

from fim_planner.model.aircraft import fly
from fim_planner.model.cloud import Cloud
from fim_planner.model.expectation import COARSE
from fim_planner.model.information import information_rates
from fim_planner.model.metrics import make_metric, score
from fim_planner.numerics.arrays import Array
from fim_planner.planning.controls import Controls, guarded
from fim_planner.planning.mode import Mode
from fim_planner.planning.search.planner import SearchPlanner
from fim_planner.planning.search.route import Route
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.silent_flight import SilentFlight
from fim_planner.planning.situation import Plan, Situation
from fim_planner.scenario.problem import Scenario

_SCORED_PLACES = 64
_MOST_ROUTES = 20


def plan_search(scenario: Scenario) -> Plan:
    search_planner, silent = (
        SearchPlanner(scenario, math.inf),
        SilentFlight(scenario, scenario.prior),
    )
    situation, parts = replace(Situation.at_start(scenario), belief=silent.belief), []
    first = Search(situation)
    while situation.time < situation.end - 1e-9:
        route = search_planner.plan(situation)
        part = route.controls.until(min(_next_plan(route), situation.end))
        parts.append(part := part if route.lanes else guarded(situation, part))
        poses = fly(scenario.motion, situation.pose, part.times, part.turn_rates)
        if part.times[-1] < situation.end:
            silent.fly(part.times, poses)
        pose, time = tuple(poses[-1].tolist()), float(part.times[-1])
        # No reading will come, so take the targets in contact for found if others are waiting.
        if route.mode is Mode.CLOSE and len(route.search.wanted) > len(route.search.in_contact):
            situation = replace(situation, found=situation.found.union(route.search.in_contact))
        situation = replace(
            situation, belief=silent.belief, pose=pose, time=time, turn_rate=part.turn_rates[-1]
        )
    controls = Controls.joined(parts)
    chances = search_planner.prospects(replace(route, search=first, controls=controls, lanes=None))
    plan = _assessed(first, controls)
    return replace(
        plan,
        chance_of_hearing=chances.hearing,
        chance_of_fix=chances.fix,
        out_of_hearing=out_of_hearing(first),
    )


def out_of_hearing(search: Search) -> float:
    return max(float(one.weights @ ~search.within_hearing(one.points)) for one in search.clouds)


def _next_plan(route: Route) -> float:
    times, scenario = route.controls.times, route.search.scenario
    if route.mode in (Mode.APPROACH, Mode.HOLD) or route.lanes:
        return float(times[-1])
    # The end of a sweep is its worst part, as annealing favours the start.
    end = times[-1] if route.mode is Mode.CLOSE else times[len(times) // 2]
    useful = min(route.arrivals[-1], _scored_until(route))
    return float(min(end, max(useful, times[0] + scenario.horizon / _MOST_ROUTES)))


def _scored_until(route: Route) -> float:
    """Once nearly all is done, the cost does not care where the rest of a route leads."""
    pace = route.search.pace
    return pace.time + pace.step * np.count_nonzero((route.progress < 1.0).any(axis=1))


def _assessed(search: Search, controls: Controls) -> Plan:
    """Give a wide target the mean of what its places would each learn, lucky and unlucky alike."""
    scenario, situation = search.scenario, search.situation
    if not scenario.wide_targets(scenario.prior).any():
        return situation.assess(controls.times, controls.turn_rates)
    prior, poses = scenario.prior, situation.poses(controls.times, controls.turn_rates)
    informations = np.array(
        [
            _informations(scenario, k, cloud, controls, poses)
            for k, cloud in enumerate(search.clouds)
        ]
    )

    def mean_gain(name: str) -> float:
        metric = make_metric(name, prior, scenario.horizon)
        scores = [score(metric, each) for each in informations.swapaxes(0, 1)]
        return float(np.mean(scores)) - score(metric, prior.information)

    transition = prior.transition(scenario.horizon)
    covariances = transition @ np.linalg.inv(informations).mean(axis=1) @ transition.T
    if (narrow := ~scenario.wide_targets(prior)).any():
        typical = situation.typical_covariances(controls.times, controls.turn_rates, COARSE)
        covariances[narrow] = typical[narrow]
    gains = mean_gain("log_det"), mean_gain(scenario.metric)
    return Plan(controls.times, poses, controls.turn_rates, *gains, covariances)


def _informations(
    scenario: Scenario, target: int, cloud: Cloud, controls: Controls, poses: Array
) -> Array:
    """Return the final information (places, size, size) at each of a target's sampled places."""
    prior, points = scenario.prior, np.ones((_SCORED_PLACES, 1, 5))
    points[:, 0, :2] = cloud.samples(_SCORED_PLACES)
    points[:, 0, 2:4] = prior.means[target, 2:4] if prior.moving else 0.0
    model = scenario.information_model(COARSE)._replace(points=points, clip_address=0)
    rates = information_rates(model, poses[:-1], controls.times[:-1])
    return prior.information[target] + np.tensordot(np.diff(controls.times), rates, 1)
