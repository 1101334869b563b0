"""The steps in time of a solve along the characteristics."""

import math
from typing import NamedTuple

from fim_planner.scenario.problem import Scenario

FEWEST_ARCS = 22
"""In a horizon."""

_LONGEST_TURN = 0.27  # radians in a step


class ArcSteps(NamedTuple):
    """Arcs that each end on a heading of the grid, and together outlast the horizon."""

    reach: int
    """The headings that the hardest turn crosses in a step."""
    duration: float
    steps_per_slice: int
    slices: int

    @classmethod
    def of(cls, local: Scenario, headings: int, most_slices: int) -> "ArcSteps":
        turn_rate, spacing = local.aircraft.max_turn_rate, math.tau / headings
        reach = max(int(min(_LONGEST_TURN, turn_rate * local.horizon / FEWEST_ARCS) / spacing), 1)
        if local.feels_bank:  # the wings must have time to follow
            reach = max(reach, round(local.aircraft.reversal_time * turn_rate / spacing))
        duration = reach * spacing / turn_rate
        steps = math.ceil(local.horizon / duration)
        per_slice = math.ceil(steps / (most_slices - 1))
        return cls(reach, duration, per_slice, 1 + math.ceil(steps / per_slice))

    @property
    def steps(self) -> int:
        return self.steps_per_slice * (self.slices - 1)
