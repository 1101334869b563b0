"""Climb the objective within the bounds on the turn rate, by projected L-BFGS.

SciPy's L-BFGS-B does this too, but it holds the GIL between evaluations, where it would delay the
node's commands, and its overhead is several times the cost of one evaluation.
"""

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, kernel
from fim_planner.planning.guidance import clamp
from fim_planner.planning.objective import Objective, evaluate, optimality_gap

_MEMORY = 12
_PATIENCE, _TOLERANCE = 4, 1e-6  # steps in a row that gain fewer nats than that
_SHORTEST_SHARE = 0.02  # of a failed step, for the next try


@kernel
def ascend(objective: Objective, turn_rates: Array, evaluations: int, least_gap: float) -> float:
    """Improve `turn_rates` in place, and return their metric. They never get worse.

    It stops early once they are within `least_gap` nats of satisfying the maximum principle.
    """
    n, limit = len(turn_rates), objective.model.motion.max_turn_rate
    gradient, trial_gradient = np.empty(n), np.empty(n)
    trial, direction, free = np.empty(n), np.empty(n), np.empty(n)
    moves, changes = np.empty((_MEMORY, n)), np.empty((_MEMORY, n))
    value = evaluate(objective, turn_rates, gradient)
    remembered = stalled = 0
    while evaluations > 0 and stalled < _PATIENCE:
        if optimality_gap(gradient, turn_rates, limit) < least_gap:
            break
        for i in range(n):
            pressed = abs(turn_rates[i]) >= limit and turn_rates[i] * gradient[i] > 0.0
            free[i] = not pressed
        if not choose_direction(gradient, free, moves, changes, remembered, limit, direction):
            break
        length, improved = 1.0, False
        while evaluations > 0 and not improved and length > 1e-4:
            promised = 0.0
            for i in range(n):
                trial[i] = clamp(turn_rates[i] + length * direction[i], limit)
                promised += gradient[i] * (trial[i] - turn_rates[i])
            trial_value = evaluate(objective, trial, trial_gradient)
            evaluations -= 1
            improved = trial_value > value
            # Go back to the top of the parabola through the two values and the first slope.
            peak = 0.5 * promised / (promised + value - trial_value)
            length *= min(peak, 0.5) if peak > _SHORTEST_SHARE else _SHORTEST_SHARE
        if not improved:
            if remembered == 0:
                break
            remembered = 0
            continue
        stalled = stalled + 1 if trial_value - value < _TOLERANCE else 0
        value, slot = trial_value, remembered % _MEMORY
        remembered += 1
        for i in range(n):
            moves[slot, i] = trial[i] - turn_rates[i]
            changes[slot, i] = gradient[i] - trial_gradient[i]
            turn_rates[i], gradient[i] = trial[i], trial_gradient[i]
    return value


@inlined
def _dot(a: Array, b: Array, mask: Array) -> float:
    total = 0.0
    for i in range(len(mask)):
        total += a[i] * b[i] * mask[i]
    return total


@kernel
def choose_direction(
    gradient: Array,
    free: Array,
    moves: Array,
    changes: Array,
    remembered: int,
    limit: float,
    direction: Array,
) -> bool:
    """Fill `direction` by the two-loop recursion over the free rates. Return False at a peak."""
    n, steepest = len(gradient), 0.0
    for i in range(n):
        direction[i] = gradient[i] * free[i]
        steepest = max(steepest, abs(direction[i]))
    if not steepest > 1e-200:
        return False
    curvatures, shares = np.zeros(_MEMORY), np.zeros(_MEMORY)
    oldest, scale = max(remembered - _MEMORY, 0), 0.0
    for age in range(remembered - 1, oldest - 1, -1):
        slot = age % _MEMORY
        move, change = moves[slot], changes[slot]
        curvature, size = _dot(move, change, free), _dot(change, change, free)
        if curvature > 1e-6 * np.sqrt(size * _dot(move, move, free)):
            curvatures[slot], shares[slot] = curvature, _dot(move, direction, free) / curvature
            scale = scale or curvature / size
            for i in range(n):
                direction[i] -= shares[slot] * change[i] * free[i]
    scale = scale or 0.1 * limit / steepest
    for i in range(n):
        direction[i] *= scale
    for age in range(oldest, remembered):
        slot = age % _MEMORY
        if curvatures[slot] > 0.0:
            share = shares[slot] - _dot(changes[slot], direction, free) / curvatures[slot]
            for i in range(n):
                direction[i] += share * moves[slot, i] * free[i]
    return True
