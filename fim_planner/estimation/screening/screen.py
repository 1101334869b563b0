"""Give each reading its role, and say how likely its value is for a false alarm."""

import numpy as np

from fim_planner.estimation.inputs.readings import FRESH, SILENCE
from fim_planner.estimation.prediction import Candidates
from fim_planner.estimation.prior import TargetPrior
from fim_planner.estimation.screening.clutter import blank_clutter, fill_clutter
from fim_planner.estimation.screening.dismissal import DismissedSource
from fim_planner.estimation.screening.floor import Floor, floor_of
from fim_planner.estimation.screening.repeats import blank_repeats, mark_repeats
from fim_planner.model.heights import Heights
from fim_planner.numerics.arrays import Array

_PRIOR_POINTS = 8
_GROWTH, _LONGEST_GAP = 1.2, 500  # of the readings, between two looks for a floor


class Screen:
    """For the readings of one target, in the order in which they came."""

    def __init__(self, prior: TargetPrior, heights: Heights) -> None:
        self._scenario, self._heights = prior.scenario, heights
        mean, variances = prior.moments[0], np.diag(prior.moments[1]).copy()
        points = np.ascontiguousarray(prior.stated.points(_PRIOR_POINTS))
        widths = np.full(len(points), np.sqrt(variances[:2].mean()) / 2)
        self._prior = Candidates(points, widths, mean, variances, np.ones(1))
        self.floors: dict[int, Floor] = {}
        self.dismissed: list[DismissedSource] = []
        self._strengths = [i for i, one in enumerate(prior.scenario.sensors) if one.kind.has_floor]
        self._readings = self._next_look = 0
        self._forget()

    def mark(self, rows: Array) -> None:
        """Fill in some more READINGs."""
        sensors, ground = self._scenario.sensor_records, self._heights.ground
        if ground is None:
            ground = self._heights.grounds_to_try(rows["z"])[0].ground_z
        for index, floor in self.floors.items():
            chosen = (rows["sensor"] == index) & (rows["role"] == FRESH)
            floor.mark(rows, chosen, sensors["noise"][index])
        mark_repeats(sensors, rows, self._repeats)
        for source in self.dismissed:
            source.mark(self._scenario, rows, ground)
        fill_clutter(sensors, rows, self._clutter, ground, self._prior)

    def mark_afresh(self, rows: Array) -> None:
        """Begin again from some READINGs, with what is now known."""
        rows["role"][rows["role"] != SILENCE], rows["floor"] = FRESH, 0.0
        self._forget()
        self.mark(rows)

    def seek_floors(self, earlier: Array, rows: Array) -> bool:
        """Look now and then for floors under READINGs, and say if one has come, gone or moved."""
        if not self._strengths:
            return False
        self._readings += int(np.count_nonzero(rows["role"] != SILENCE))
        if self._readings < self._next_look:
            return False
        self._next_look = int(min(_GROWTH * self._readings, self._readings + _LONGEST_GAP)) + 1
        before, self.floors = self.floors, {}
        for index in self._strengths:
            values = [
                some["value"][(some["sensor"] == index) & (some["role"] != SILENCE), 0]
                for some in (earlier, rows)
            ]
            old, sensor = before.get(index), self._scenario.sensor_records[index]
            if new := floor_of(
                np.concatenate(values), np.hypot(sensor["noise"], sensor["slow_sigma"])
            ):
                alike = old and np.abs(np.subtract(new, old)).max() <= 0.2 * old.spread
                self.floors[index] = old if old and alike else new
        return self.floors != before

    def _forget(self) -> None:
        self._repeats = blank_repeats(len(self._scenario.sensors))
        self._clutter = blank_clutter(self._scenario)
