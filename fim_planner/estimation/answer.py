"""What the estimator says of one target: the filter's belief, widened until it can be believed."""

from dataclasses import dataclass

import numpy as np

from fim_planner.estimation.batch.allowance import Allowance
from fim_planner.estimation.batch.explanation import Explanation
from fim_planner.estimation.gaussian_sum import GaussianSum
from fim_planner.estimation.posterior import Posterior
from fim_planner.estimation.settings import POSTERIOR
from fim_planner.model.belief import semi_axes
from fim_planner.numerics.arrays import Array

_PLACE_RADII = np.array([0.25, 0.5])  # the least and the most, in the belief's spread


@dataclass(frozen=True, eq=False)
class Answer:
    """It holds until the next reading or stretch of silence."""

    posterior: Posterior
    explanation: Explanation
    allowance: Allowance | None
    problem: str

    @property
    def heard(self) -> float:
        """The chance that any reading has been the target's."""
        return self.posterior.heard

    @property
    def is_heard(self) -> bool:
        """Whether that is hardly in doubt."""
        return self.heard >= POSTERIOR.contact

    @property
    def in_area(self) -> float:
        """The chance that the target is within the prior's area."""
        return self.posterior.chance_within(self.explanation.stated.holds)

    @property
    def delays(self) -> Array:
        """The seconds by which each sensor's stamps were found to be later than stated."""
        if self.allowance is None or not self.is_heard:
            return self.explanation.delays
        return self.allowance.findings.delays

    def moments(self, time: float) -> tuple[Array, Array]:
        """Return the mean and covariance at a time. Readings that fit no place count for half."""
        target = self.explanation.stated
        mean, covariance = self.explanation.as_stated(*self.posterior.moments(time))
        if self.problem:
            unread = Posterior(GaussianSum.before_contact(target)).moments(time)
            gap = mean - unread[0]
            return mean, (covariance + unread[1] + np.outer(gap, gap)) / 2
        if not self.is_heard:
            return mean, covariance
        # The scenario's caution must not undo what the readings have taught.
        gained = np.trace(target.moments[1][:2, :2]) / np.trace(covariance[:2, :2])
        caution = min(target.scenario.caution, max(gained, 1.0))
        if self.allowance is None:
            return mean, caution * covariance
        mean, widened = self.allowance.applied_to(mean, covariance)
        return mean, widened + (caution - 1.0) * covariance

    def is_found(self, time: float, radius: float) -> bool:
        """Return whether the target is real, and its 95 % ellipse fits within a radius."""
        real = self.heard >= POSTERIOR.real and not self.problem
        return real and semi_axes(self.moments(time)[1])[0] <= radius

    def likeliest_places(self, time: float) -> list[tuple[float, float, float]]:
        """Return the x and y of a few places to look, each with its chance."""
        cloud, footprint = self.posterior.cloud(time), self.explanation.stated.scenario.footprint
        # A narrow swath's own circles would each hold next to nothing.
        radius = np.clip(footprint.radius, *np.sqrt(np.trace(cloud.covariance)) * _PLACE_RADII)
        return cloud.likeliest_places(POSTERIOR.places, radius)
