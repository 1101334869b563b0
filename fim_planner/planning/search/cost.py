"""The one objective of a search: about the seconds until its targets are done.

    cost = Σ_steps Δt · undone + a charge for what is undone at the end
    undone = 1 − w Π done − (1 − w) mean done

A route either sweeps or closes in. In a sweep a target is done once it is detected, since a new
plan then takes over. In closing it is done by the progress of its sampled positions to the goal,
and w is 1. A route also pays for swings, for trespass, and for the flight on to the next target.
"""

import math
from typing import Any, NamedTuple

from fim_planner.model.geometry import NEARNESS
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, leaf
from fim_planner.planning.airspace.escape import Limits
from fim_planner.planning.search.closing import Closing, begin_closing, close_look
from fim_planner.planning.search.rollout import Flown, Pace, fill_trespass, fly_route
from fim_planner.planning.search.settings import COST, NEGLIGIBLE
from fim_planner.planning.search.sweeping import Sweep, sweep_look


class Critic(NamedTuple):
    pace: Pace
    sweep: Sweep
    closing: Closing
    flown: Flown
    done: Array
    """(steps, targets): how far each is done."""
    visit: Array
    """(1,): the number of the present flight."""
    limits: Limits
    onward: Array
    """(0 or 1, 2): where the aircraft must go once these targets are done."""


@leaf
def route_cost(critic: Critic, waypoints: Array, count: int, limit: float) -> tuple[float, int]:
    """Return the cost of the first `count` waypoints, and how many of them it depends on.

    A cost only grows along a route, so scoring stops once it has passed the `limit`.
    """
    pace, closing, is_sweep = critic.pace, critic.closing, len(critic.closing.shares) == 0
    reached = fly_route(pace, waypoints, count, critic.flown)
    fill_trespass(critic.limits, pace, critic.flown)
    critic.visit[0] += 1
    begin_closing(closing)
    cost, undone, all_done = 0.0, 1.0, 0.0
    for step in range(pace.steps):
        look, done = critic.flown.looks[step], critic.done[step]
        if undone < NEGLIGIBLE:
            done[:] = 1.0
            continue
        cost += COST.trespass * critic.flown.trespass[step] * undone
        cost += _swinging(pace, critic.flown.turn_rates, step) * undone
        for target in range(len(done)):
            done[target] = critic.done[step - 1, target] if step and is_sweep else 0.0
        if is_sweep:
            sweep_look(critic.sweep, look, critic.visit[0], done)
        else:
            close_look(closing, pace, look)
            for i in range(len(closing.shares)):
                done[closing.targets[i]] += closing.shares[i] * _worth(closing.progress[i])
        before, last = all_done, step
        undone, all_done = _undone(done, COST.last_target if is_sweep else 1.0)
        cost += pace.step * undone + (all_done - before) * _onward_time(critic, look)
        if cost > limit:
            return cost, count
    for i in range(len(closing.shares)):
        left = closing.shares[i] * (1.0 - _worth(closing.progress[i]))
        cost += left / (closing.work.geometry[NEARNESS, i] * pace.motion.speed)
    cost += (1.0 - all_done) * _onward_time(critic, critic.flown.looks[last])
    while reached > 0 and critic.flown.arrivals[reached - 1] > pace.time + (last + 1) * pace.step:
        reached -= 1
    return cost + COST.aftermath * pace.steps * pace.step * undone, min(reached + 1, count)


@leaf
def sweep_cost(detected: Array, step: float) -> float:
    """Return a whole search's cost from its probabilities (steps, targets) of detection so far."""
    cost = undone = 0.0
    for done in detected:
        undone, _ = _undone(done, COST.last_target)
        cost += step * undone
    return cost + COST.failure * len(detected) * step * undone


@inlined
def _onward_time(critic: Critic, look: Any) -> float:
    """Return the seconds to a far point. A turn through θ adds the time of θ − sin θ radians."""
    if not len(critic.onward):
        return 0.0
    east, north = critic.onward[0, 0] - look.x, critic.onward[0, 1] - look.y
    distance, motion = math.sqrt(east**2 + north**2) + 1e-9, critic.pace.motion
    left = abs(north * look.nose_east - east * look.nose_north)
    turn = math.atan2(left, east * look.nose_east + north * look.nose_north) - left / distance
    return distance / motion.speed + turn / motion.max_turn_rate


@inlined
def _swinging(pace: Pace, turn_rates: Array, step: int) -> float:
    """Return the seconds that are charged for how far the turn rate moves in a step."""
    moved = 0.0
    for at in range(step * pace.holds, (step + 1) * pace.holds):
        moved += abs(turn_rates[at] - (turn_rates[at - 1] if at else pace.first_rate))
    return pace.swing * moved / (2.0 * pace.motion.max_turn_rate)


@inlined
def _worth(progress: float) -> float:
    """The square stands for the probability of a fix, and the root rewards the first readings."""
    return (1.0 - COST.early_reward) * progress**2 + COST.early_reward * math.sqrt(progress)


@inlined
def _undone(done: Array, last_target: float) -> tuple[float, float]:
    """Return what a second costs, and the probability that every target is done."""
    mean, all_done = 0.0, 1.0
    for share in done:
        mean, all_done = mean + share / len(done), all_done * share
    return 1.0 - last_target * all_done - (1.0 - last_target) * mean, all_done
