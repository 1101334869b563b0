"""A sequence of turn rates, and the one that the table's policy gives."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.planning.policy import Policy, roll_out
from fim_planner.planning.situation import Situation

_MAX_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class Schedule:
    """Turn rates (n,), each held between two of the times (n + 1,)."""

    times: Array
    turn_rates: Array

    @cached_property
    def turned(self) -> Array:
        """The heading at each time, less the first."""
        return np.append(0.0, np.cumsum(self.turn_rates * np.diff(self.times)))

    def over(self, times: Array) -> Array:
        """Return the mean turn rates between other times: zero wherever this schedule has none."""
        return np.diff(np.interp(times, self.times, self.turned)) / np.diff(times)


def follow_table(situation: Situation, policy: Policy) -> Schedule:
    """Return the flight that the table's policy makes."""
    interval = min(0.25, 0.05 / policy.motion.max_turn_rate)
    times = situation.even_times(max(interval, situation.scenario.horizon / _MAX_STEPS))
    rates = np.full(len(times) - 1, math.nan)
    roll_out(policy, situation.pose, times, rates)
    return Schedule(times, rates)
