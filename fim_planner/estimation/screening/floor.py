"""The floor of a receiver that reports a loudness even when it hears only its own noise."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.estimation.inputs.readings import QUIET
from fim_planner.estimation.settings import SCREENING
from fim_planner.numerics.arrays import Array

_WINDOW = 2.5  # stated σ above the weakest values, within which the pile is looked for
_TOP = 2.5  # of the floor's own σ. What it gives above that passes for a false alarm
_TAIL = 0.1  # the share of the floor's readings that lie above its top
_LUCK = 2.2  # standard errors of the pile's spread


class Floor(NamedTuple):
    level: float
    spread: float

    def mark(self, readings: Array, chosen: Array, noise: float) -> None:
        """Make the chosen READINGs QUIET if they are on it, and give the others its density."""
        top = self.level + _TOP * self.spread
        readings["role"][chosen & (readings["value"][:, 0] <= top)] = QUIET
        readings["floor"][chosen] = top
        # Real noise has a long tail, so what lies above the top is half a Cauchy distribution.
        width, excess = max(self.spread / 2, noise / 20), readings["value"][chosen, 0] - top
        readings["clutter"][chosen] = 2.0 * _TAIL / math.pi * width / (width**2 + excess**2)


def floor_of(values: Array, noise: float) -> Floor | None:
    """Return the floor, if the weakest values pile up more tightly than any signal's could."""
    if len(values) < (fewest := SCREENING.floor_readings):
        return None
    pile = values[values <= np.quantile(values, 0.02) + _WINDOW * noise]
    if len(pile) < max(fewest, len(values) / fewest):
        return None
    low, level, high = np.quantile(pile, [0.1, 0.5, 0.75]).tolist()
    spread = (high - low) / 1.956  # a Gaussian's σ between those quantiles
    widest = SCREENING.floor_spread * noise * (1.0 - _LUCK / math.sqrt(len(pile)))
    return Floor(level, spread) if spread < widest else None
