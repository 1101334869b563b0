"""Turn measurements into a posterior."""

from functools import partial

import numpy as np

from fim_planner.errors import InputError
from fim_planner.estimation.mixture import Mixture
from fim_planner.estimation.observation import Measurement, Viewpoint, predict
from fim_planner.model.prior import Prior
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario

_COMPONENT_WIDTH = 0.1  # altitudes, over which every built-in measurement is nearly linear
_OUTLIER_SIGMAS = 7.0
_MOST_OUTLIERS = 5  # in a row; beyond that it is the belief that is wrong
_ABSURD_SIGMAS = 1e4


class Estimator:
    """A Gaussian-sum filter for each target. Times count from that of the scenario's prior."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, prior = scenario, scenario.prior
        to_metres = np.array([1.0, 1.0, *[scenario.horizon / 4] * 2])[: prior.kinematic_size]
        width = _COMPONENT_WIDTH * scenario.aircraft.altitude
        self._mixtures = [
            Mixture.split(mean, covariance, to_metres, width)
            for mean, covariance in zip(prior.means, prior.covariances, strict=True)
        ]
        self._outliers = np.zeros((len(scenario.sensors), prior.targets), int)

    @property
    def hypotheses(self) -> int:
        """How many components are still in play."""
        return sum(len(mixture.means) for mixture in self._mixtures)

    def update(self, viewpoint: Viewpoint, measurement: Measurement) -> bool:
        """Absorb a measurement, or return False for an outlier. Raises InputError for nonsense."""
        index, target, _ = measurement
        scenario, value = self._scenario, self._checked(measurement)
        read = partial(predict, scenario, index, viewpoint)
        shape = scenario.prior.kinematic_size, scenario.sensors[index].freedoms
        try:
            with np.errstate(all="raise", under="ignore"):
                posterior, distance = self._mixtures[target].updated(value, read, *shape)
        except (FloatingPointError, np.linalg.LinAlgError) as error:
            raise InputError(f"the measurement cannot be absorbed: {error}") from error
        if distance <= _OUTLIER_SIGMAS**2:
            self._outliers[index, target] = 0
        else:
            self._outliers[index, target] += 1
            if self._outliers[index, target] <= _MOST_OUTLIERS or not distance < _ABSURD_SIGMAS**2:
                return False
        self._mixtures[target] = posterior
        return True

    def posterior(self, time: float) -> Prior:
        """Return the mean and covariance of the belief, stated for a time."""
        means, covariances = zip(*(mixture.moments() for mixture in self._mixtures), strict=True)
        moving = self._scenario.prior.moving
        return Prior(np.array(means), np.array(covariances), moving).advanced(time)

    def _checked(self, measurement: Measurement) -> Array:
        sensor = self._scenario.sensors[measurement.sensor]
        value = np.array(measurement.value[: sensor.components], float)
        if not np.all(np.abs(value) < 1e100):
            raise InputError("the measurement is not finite")
        if sensor.type == "line_of_sight":
            if not value.any():
                raise InputError("the line of sight is the zero vector")
            value /= np.abs(value).max()
            value /= np.linalg.norm(value)
        return value
