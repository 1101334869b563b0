"""A source that the operator has dismissed, such as a deer, and the readings that it explains."""

from typing import NamedTuple

import numpy as np

from fim_planner.estimation.inputs.readings import DISMISSED, FRESH
from fim_planner.estimation.prediction import Candidates, mismatch_of
from fim_planner.estimation.settings import DETECTION, SCREENING
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario


class DismissedSource(NamedTuple):
    time: float
    mean: Array
    """Of a Belief's unknowns at that time."""
    covariance: Array
    noise_factor: float
    range_factor: float
    """The noise and the detection range that were found, over the stated ones."""

    def mark(self, scenario: Scenario, readings: Array, ground: float) -> None:
        """Give the role DISMISSED to the FRESH READINGs that could well be the source's."""
        # The range is known only to a step.
        ranges = np.array([self.range_factor * DETECTION.ranges[-1] / DETECTION.ranges[-2]])
        for at in np.flatnonzero(readings["role"] == FRESH).tolist():
            transition = scenario.prior.transition(readings["time"][at] - self.time)
            mean, variances = (
                transition @ self.mean,
                np.diag(transition @ self.covariance @ transition.T),
            )
            width = np.sqrt(variances[:2].max(keepdims=True))
            source = Candidates(mean[None, :2].copy(), width, mean, variances.copy(), ranges)
            mismatch = mismatch_of(scenario.sensor_records, readings[at : at + 1], ground, source)
            gate = (SCREENING.gate * max(self.noise_factor, 1.0)) ** 2 * mismatch.variances[0]
            if mismatch.squares[0] < gate and mismatch.detection[0, 0] > DETECTION.beyond_range[1]:
                readings["role"][at] = DISMISSED
