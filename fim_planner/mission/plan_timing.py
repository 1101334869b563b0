"""When to plan again. The nodes and the Navigator have no other reasons than these."""

import math

import numpy as np

from fim_planner.mission.active_plan import ActivePlan, PlanRequest
from fim_planner.mission.flown import Sample
from fim_planner.model.belief import Belief, drift
from fim_planner.planning.mode import Mode
from fim_planner.scenario.problem import Scenario

_PLANS_PER_HORIZON = 40  # on a narrow belief
_CLOSING_PERIOD, _SWEEPING_PERIOD = 0.8, 1.7  # radians of the hardest turn; less rocks the wings
_SHORTEST_PERIOD, _LONGEST_PERIOD = 1.0, 9.0  # seconds
_MARKED_DRIFT = math.log(4.0)  # a σ has halved or doubled
_MARKED_MOVE = 1.0  # σ
_ASTRAY = 0.5  # turn radii


def plan_period(scenario: Scenario, plan: ActivePlan | None) -> float:
    """Return the seconds from one plan to the next, while the belief holds no surprise."""
    period = scenario.horizon / _PLANS_PER_HORIZON
    if plan is not None and plan.route is not None:
        turn = _CLOSING_PERIOD if plan.route.mode is Mode.CLOSE else _SWEEPING_PERIOD
        span = float(plan.controls.times[-1] - plan.controls.times[0])
        period = min(turn / scenario.aircraft.max_turn_rate, span / 2)
    return min(max(period, _SHORTEST_PERIOD), _LONGEST_PERIOD)


def outdates(request: PlanRequest, belief: Belief, epoch: float) -> bool:
    """Return whether a belief calls for another plan than the one that was requested."""
    scenario, old = request.scenario, request.belief.advanced(epoch - request.epoch)
    gaps = (belief.means - old.means)[:, :2, None]
    moves = gaps.swapaxes(1, 2) @ np.linalg.solve(old.covariances[:, :2, :2], gaps)
    if moves.max() > _MARKED_MOVE**2 or drift(old, belief) > _MARKED_DRIFT:
        return True
    if scenario.needs_search(old) != scenario.needs_search(belief):
        return True
    found = scenario.found_targets(old) != scenario.found_targets(belief)
    return scenario.needs_search(belief) and (found or not _heard(belief) <= _heard(request.belief))


def has_strayed(plan: ActivePlan, present: Sample) -> bool:
    """Return whether a gust, the guard or a pilot has taken the aircraft well off its plan."""
    if present.time - plan.request.time < _SHORTEST_PERIOD:
        return False
    times, poses = plan.controls.times, plan.foreseen.poses
    x, y = (np.interp(present.time, times, poses[:, axis]) for axis in range(2))
    return (
        math.hypot(x - present.x, y - present.y)
        > _ASTRAY * plan.request.scenario.aircraft.turn_radius
    )


def _heard(belief: Belief) -> set[int]:
    return {target for target, cloud in enumerate(belief.clouds) if cloud.heard}
