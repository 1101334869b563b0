"""Tie the autopilot's heights to the elevation model's, on the ground at home.

The two differ by tens of metres, through the geoid, the barometer and the model's own error.
"""

import numpy as np

from fim_planner.autopilot.telemetry import State
from fim_planner.model.terrain import Terrain
from fim_planner.numerics.arrays import Place


class HeightTie:
    def __init__(self) -> None:
        self._home: tuple[Place, float] | None = None

    def note(self, state: State, home: Place, is_flying: bool) -> None:
        """A home that is moved in flight changes nothing, as it need not be on the ground."""
        if not (is_flying and self._home):
            self._home = home, state.above_sea - state.position[2]

    def gap(self, terrain: Terrain) -> float | None:
        """Return how much higher the model has home than the autopilot does, if both have it."""
        if self._home is None or not terrain.relief.knows(np.array([self._home[0]]))[0]:
            return None
        return float(terrain.relief.ground.at(*self._home[0])) - self._home[1]

    def objection(self, terrain: Terrain, most: float) -> str:
        """Return why the aircraft's elevation cannot be believed, or nothing."""
        if (gap := self.gap(terrain)) is None:
            return "the terrain lacks home; get a wider elevation model"
        if abs(gap) <= (most or terrain.clearance):
            return ""
        return (
            f"the terrain is {abs(gap):.0f} m too {'high' if gap > 0.0 else 'low'}, against the "
            "autopilot's height of home; check its file and unit, or raise max_height_error"
        )
