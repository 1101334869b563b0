"""The flight that learns least, which is the shape that the paper's figures show."""

import numpy as np
from scipy.optimize import minimize

from fim_planner.numerics.arrays import Array
from fim_planner.planning.objective import evaluate
from fim_planner.planning.refinement import plan_interval
from fim_planner.planning.situation import Plan, Situation
from fim_planner.scenario.problem import Scenario

_FIRST_TURNS = (0.0, 0.3, -0.3, 1.5, -1.5, 3.0, -3.0)  # radians, before flying straight


def least_informative_flight(scenario: Scenario) -> Plan:
    situation, limit = Situation.at_start(scenario), scenario.aircraft.max_turn_rate
    times = situation.even_times(plan_interval(scenario))
    objective = situation.objective(times)

    def metric_and_slope(shares: Array) -> tuple[float, Array]:
        gradient = np.empty(len(shares))
        return evaluate(objective, limit * shares, gradient), limit * gradient

    guesses = [np.sign(turn) * (limit * times[:-1] < abs(turn)) for turn in _FIRST_TURNS]
    bounds = [(-1.0, 1.0)] * (len(times) - 1)
    results = [minimize(metric_and_slope, guess, jac=True, bounds=bounds) for guess in guesses]
    return situation.assess(times, limit * min(results, key=lambda result: result.fun).x)
