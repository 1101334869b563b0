"""What a route costs: about the seconds until every target is fixed.

    cost = Σ_steps Δt · (the mean share of a target that is not done, mixed with 1 − Π done)
           + the expected flight from where all are done to the next target of the tour

A target out of contact is done once it is heard, since a new plan then takes over. One in contact
is done by the progress of each of its places toward the goal.
"""

import math
from typing import Any, NamedTuple

from fim_planner.model.geometry import NEARNESS
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, leaf
from fim_planner.planning.airspace.escape import Limits
from fim_planner.planning.search.closing import Closing, begin_closing, close_look
from fim_planner.planning.search.rollout import Flown, Pace, fill_trespass, fly_route
from fim_planner.planning.search.settings import COST
from fim_planner.planning.search.sweeping import Sweep, sweep_look


class Critic(NamedTuple):
    pace: Pace
    sweep: Sweep
    closing: Closing
    flown: Flown
    done: Array
    """(steps, targets): how far each is done, with those out of contact first."""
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
    pace, closing, swept = critic.pace, critic.closing, critic.sweep.masses.shape[2]
    reached = fly_route(pace, waypoints, count, critic.flown)
    fill_trespass(critic.limits, pace, critic.flown)
    critic.visit[0] += 1
    begin_closing(closing)
    cost, undone, all_done, targets = 0.0, 1.0, 0.0, critic.done.shape[1]
    enough = 1.0 - (COST.shaded_done if critic.sweep.shade.fill_address else COST.done)
    last_target = 1.0 if len(critic.onward) else COST.last_target  # a tour is in no other hurry
    for step in range(pace.steps):
        look, done = critic.flown.looks[step], critic.done[step]
        for target in range(targets):
            done[target] = critic.done[step - 1, target] if step and target < swept else 0.0
        if undone < enough:
            done[:] = 1.0
            continue
        cost += COST.trespass * critic.flown.trespass[step] * undone
        cost += _swinging(pace, critic.flown.turn_rates, step) * undone
        if swept:
            sweep_look(critic.sweep, look, critic.visit[0], done)
        if swept < targets:
            close_look(closing, pace, look)
            for i in range(len(closing.shares)):
                done[swept + closing.targets[i]] += closing.shares[i] * _worth(closing.progress[i])
        before, last = all_done, step
        undone, all_done = _undone(done, last_target)
        all_done = max(all_done, before)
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


@inlined
def _onward_time(critic: Critic, look: Any) -> float:
    if not len(critic.onward):
        return 0.0
    east, north = critic.onward[0, 0] - look.x, critic.onward[0, 1] - look.y
    return math.sqrt(east**2 + north**2) / critic.pace.motion.speed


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
