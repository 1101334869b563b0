"""Where the target is if it has not been detected: the prior, faded by the missed detections."""

import numpy as np

from fim_planner.estimation.negative_information import NegativeInformation
from fim_planner.estimation.prior import TargetPrior
from fim_planner.numerics.arrays import Array


class Undetected:
    def __init__(self, prior: TargetPrior) -> None:
        self._prior = prior
        self.grid: NegativeInformation | None = None
        self._joint: Array | None = None
        self._unsearched: float | None = 1.0

    @property
    def joint(self) -> Array:
        """The probability (ranges, points) of a range, a point of the prior and no detection."""
        if self._joint is None:
            cloud, factors = self._prior.cloud, self._prior.ranges[1][:, None]
            self._joint = (
                self.grid.factors(cloud.points) if self.grid else factors
            ) * cloud.weights
        return self._joint

    @property
    def unsearched(self) -> float:
        """The probability that the target would not have been detected by now."""
        if self._unsearched is None:
            self._unsearched = float(self.joint.sum())
        return self._unsearched

    def exposures(self, positions: Array) -> Array:
        """Return the detections (ranges, n) that some positions should have given by now."""
        if self.grid is None:
            return np.zeros((len(self._prior.ranges[0]), len(positions)))
        return self.grid.exposures(positions)

    def listen(self, silence: Array, ground: float) -> None:
        self.grid = self.grid or NegativeInformation(
            self._prior, self._prior.scenario.prior.targets
        )
        self.grid.listen(silence, ground)
        self._joint = self._unsearched = None
