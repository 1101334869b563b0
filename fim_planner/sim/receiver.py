"""Hidden targets, and the noisy measurements that they give."""

import numpy as np

from fim_planner.estimation.observation import Measurement, Viewpoint, predict
from fim_planner.model.prior import Prior
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario


def draw_targets(prior: Prior, random: np.random.Generator) -> Array:
    """Return true unknowns (targets, size) drawn from a prior."""
    draws = random.standard_normal((*prior.means.shape, 1))
    return prior.means + (np.linalg.cholesky(prior.covariances) @ draws)[..., 0]


class Receiver:
    """Samples each sensor at its own rate, in the middle of each period from time zero."""

    def __init__(self, scenario: Scenario, truth: Array, random: np.random.Generator) -> None:
        self._scenario, self._truth, self._random = scenario, truth, random
        self._taken = [0] * len(scenario.sensors)

    def measure(self, viewpoint: Viewpoint) -> list[Measurement]:
        """Return the measurements that have fallen due since the last call."""
        measurements = []
        for index, sensor in enumerate(self._scenario.sensors):
            while self._taken[index] + 0.5 <= viewpoint.time * sensor.rate + 1e-9:
                self._taken[index] += 1
                measurements += self._sample(index, viewpoint)
        return measurements

    def _sample(self, index: int, viewpoint: Viewpoint) -> list[Measurement]:
        means, noises, visibilities = predict(self._scenario, index, viewpoint, self._truth)
        # Drawn whether seen or not, so that different flights of one seed share their noise.
        errors = noises[:, None] * self._random.standard_normal(means.shape)
        seen = self._random.random(len(means)) < visibilities
        values = means + errors
        if self._scenario.sensors[index].type == "line_of_sight":
            values -= means * (means * errors).sum(axis=1, keepdims=True)
            values /= np.linalg.norm(values, axis=1, keepdims=True)
        return [Measurement(index, int(target), values[target]) for target in np.flatnonzero(seen)]
