"""The floor of a receiver that reports a loudness even when it hears only its own noise."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.estimation.inputs.readings import QUIET
from fim_planner.estimation.screening.settings import FLOOR
from fim_planner.numerics.arrays import Array


class Floor(NamedTuple):
    level: float
    spread: float

    def mark(self, readings: Array, chosen: Array, noise: float) -> None:
        """Make the chosen READINGs QUIET if they are on it, and else say how it could give them."""
        values, top = readings["value"][:, 0], self.level + FLOOR.top * self.spread
        quiet, width = chosen & (values <= top), max(self.spread, FLOOR.least_tail * noise)
        readings["role"][quiet], readings["floor"][quiet] = QUIET, top
        # Student's t with three degrees of freedom, since real noise has long tails.
        tail = 2.0 / (math.pi * math.sqrt(3.0) * width)
        gaps = (values[chosen] - self.level) / width
        readings["floor_tail"][chosen] = tail / (1.0 + gaps**2 / 3.0) ** 2


def floor_of(values: Array, noise: float) -> Floor | None:
    """Return the floor, if the weakest values pile up more tightly than any signal's could."""
    if len(values) < FLOOR.fewest:
        return None
    pile = values[values <= np.quantile(values, 0.02) + FLOOR.window * noise]
    if len(pile) < max(FLOOR.fewest, FLOOR.least_share * len(values)):
        return None
    low, level, high = np.quantile(pile, [0.1, 0.5, 0.75]).tolist()
    spread = (high - low) / 1.956  # a Gaussian's σ between those quantiles
    widest = FLOOR.tightness * noise * (1.0 - FLOOR.luck / math.sqrt(len(pile)))
    return Floor(level, spread) if spread < widest else None
