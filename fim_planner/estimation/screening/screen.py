"""Give each reading its role, and say how likely its value is for a false alarm."""

import numpy as np

from fim_planner.estimation.inputs.readings import FRESH, SILENCE
from fim_planner.estimation.screening.clutter import blank_clutter, fill_clutter
from fim_planner.estimation.screening.dismissal import DismissedSource, mark_dismissed
from fim_planner.estimation.screening.floor import Floor, floor_of
from fim_planner.estimation.screening.repeats import blank_repeats, mark_repeats
from fim_planner.estimation.target import Target
from fim_planner.numerics.arrays import Array


class Screen:
    """For the readings of one target, in the order in which they came."""

    def __init__(self, target: Target) -> None:
        self._scenario = scenario = target.scenario
        mean, covariance = target.moments
        self._prior = mean[None].copy(), np.linalg.cholesky(covariance)[None]
        self.floors: dict[int, Floor] = {}
        self.dismissed: list[DismissedSource] = []
        self.loudnesses = [i for i, sensor in enumerate(scenario.sensors) if sensor.kind.has_floor]
        self._forget()

    def mark(self, readings: Array) -> None:
        """Fill in some more READINGs."""
        sensors = self._scenario.sensor_records
        for index, floor in self.floors.items():
            chosen = (readings["sensor"] == index) & (readings["role"] == FRESH)
            floor.mark(readings, chosen, sensors["noise"][index])
        mark_repeats(sensors, readings, self._repeats)
        for source in self.dismissed:
            mark_dismissed(sensors, readings, source)
        fill_clutter(sensors, readings, self._clutter, *self._prior)

    def mark_afresh(self, readings: Array) -> None:
        """Begin again from some READINGs, with what is now known."""
        readings["role"][readings["role"] != SILENCE], readings["floor_tail"] = FRESH, 0.0
        self._forget()
        self.mark(readings)

    def find_floors(self, readings: Array) -> bool:
        """Look for floors under READINGs, and return whether one has come, gone or moved."""
        before, self.floors = self.floors, {}
        for index in self.loudnesses:
            mine = (readings["sensor"] == index) & (readings["role"] != SILENCE)
            old, noise = before.get(index), self._scenario.sensors[index].noise
            if new := floor_of(readings["value"][mine, 0], noise):
                alike = old and np.abs(np.subtract(new, old)).max() <= 0.2 * old.spread
                self.floors[index] = old if old and alike else new
        return self.floors != before

    def _forget(self) -> None:
        self._repeats = blank_repeats(len(self._scenario.sensors))
        self._clutter = blank_clutter(self._scenario)
