"""Turn detections and silence into a belief about all of a scenario's targets."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from fim_planner.errors import InputError
from fim_planner.estimation.found_noise import found_noise
from fim_planner.estimation.inputs.delays import Trail, place_on
from fim_planner.estimation.inputs.readings import LISTENING_HOLDS, as_reading, as_silence
from fim_planner.estimation.prior import TargetPrior
from fim_planner.estimation.sharing import SharedErrors
from fim_planner.estimation.target_estimator import TargetEstimator
from fim_planner.model.belief import Belief
from fim_planner.model.detection import Detection
from fim_planner.model.hearing import predict
from fim_planner.model.heights import Heights
from fim_planner.model.sensor_kind import SensorKind
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario

MAX_READING = 1e30

_EXCHANGE_PERIOD = 4  # readings of a target, in which its hypotheses hardly change


class Estimator:
    """An estimator for each of a scenario's targets, from its prior or from another."""

    def __init__(
        self, scenario: Scenario, prior: Belief | None = None, heights: Heights | None = None
    ) -> None:
        self.scenario, self._kinds = scenario, [sensor.kind for sensor in scenario.sensors]
        self.prior = prior = (prior or scenario.prior).with_regions_of(scenario.prior)
        self.is_search, heights = scenario.needs_search(prior), heights or scenario.heights
        self.targets = [
            TargetEstimator(TargetPrior.of(scenario, prior, index), heights)
            for index in range(prior.targets)
        ]
        self._shared = SharedErrors([target.inference for target in self.targets])
        self.trails: defaultdict[int, Trail] = defaultdict(Trail)
        """Each aircraft's. Tell it of poses too, so that a late reading can be moved back."""
        self._listened_at = [-math.inf] * len(scenario.sensors)

    @property
    def problem(self) -> str:
        """Why the readings of some target fit no place, or empty."""
        doubted = [index for index, target in enumerate(self.targets) if target.problem]
        if not doubted or len(self.targets) == 1:
            return self.targets[0].problem
        more = f" and {len(doubted) - 1} more" * (len(doubted) > 1)
        name = self.scenario.target_name(doubted[0])
        return f"target {name}{more}: {self.targets[doubted[0]].problem}"

    def figures(self) -> dict[str, float]:
        """Return counts, and each sensor's noise over the stated for its noisiest target."""
        targets, used = self.targets, sum(int(target.used.sum()) for target in self.targets)
        figures: dict[str, float] = {
            "measurements": used,
            "rejected": sum(target.readings for target in targets) - used,
            "hypotheses": sum(target.inference.particles.log_weight.size for target in targets),
        }
        if factors := [one.inference.filter.noise_factors() for one in targets if one.heard >= 0.5]:
            for index, factor in enumerate(np.max(factors, axis=0).tolist()):
                figures[f"noise factor of sensor_{index}"] = factor
        return figures

    def chances(self) -> dict[str, float]:
        """Return how the search and the receivers stand, for the target least likely heard."""
        target = min(self.targets, key=lambda one: one.heard)
        posterior = target.posterior(target.latest)
        figures = {
            "chance that it was heard": target.heard,
            "chance that it is in the area": posterior.in_area,
            "share searched": target.searched,
        }
        for index in range(len(self.scenario.sensors)):
            noise = found_noise(target, index)
            figures[f"false alarms a second of sensor_{index}"] = noise.false_alarms
            figures[f"delay of sensor_{index}"] = noise.delay
        return figures | {"range over the stated": posterior.range_factor()}

    def update(self, viewpoint: Viewpoint, detection: Detection, aircraft: int = 0) -> bool:
        """Absorb a detection, and say whether it seems an inlier.

        Raises InputError for nonsense, and EstimatorError if the detection had to be dropped.
        """
        kind, target = self._kinds[detection.sensor], self.targets[detection.target]
        if detection.sigma is not None and not 0.0 < detection.sigma < MAX_READING:
            raise InputError(f"its σ is {detection.sigma:g}, and must be above zero")
        value = checked_values(kind, np.array([detection.value], float))[0]
        timed = viewpoint.time - self._listened_at[detection.sensor] <= LISTENING_HOLDS
        reading = as_reading(
            viewpoint, detection.sensor, value.tolist(), detection.sigma or 0.0, listened=timed
        )
        if not self._place(reading, viewpoint, aircraft):
            raise InputError("no pose is as far before its stamp as the sensor's delay")
        if len(self.targets) > 1 and target.readings % _EXCHANGE_PERIOD == 0:
            self._shared.exchange(detection.target, target.inference)
        return target.take_or_drop(reading)

    def listen(
        self,
        viewpoint: Viewpoint,
        sensors: Iterable[int],
        seconds: float,
        aircraft: int = 0,
        unsought: Collection[int] = (),
    ) -> None:
        """Note that some sensors have listened for a time, for all targets but the `unsought`.

        What they detected comes by `update`.
        """
        for sensor in sensors:
            if self._place(silence := as_silence(viewpoint, sensor, seconds), viewpoint, aircraft):
                self._listened_at[sensor] = viewpoint.time
                for index, target in enumerate(self.targets):
                    if index not in unsought:
                        target.take_or_drop(silence)

    def _place(self, row: Array, viewpoint: Viewpoint, aircraft: int) -> bool:
        self.trails[aircraft].add(viewpoint)
        place_on(self.trails[aircraft].track, row, self.scenario)
        return math.isfinite(row["x"][0])

    def posterior(self, time: float) -> Belief:
        """Return the belief, stated for a time. In a search it has each target's whole shape."""
        return Belief.joined([self.posterior_of(index, time) for index in range(len(self.targets))])

    def posterior_of(self, index: int, time: float) -> Belief:
        """Return the same for one target."""
        target = self.targets[index]
        mean, covariance = target.posterior(time).moments
        clouds = (target.cloud(time),) if self.is_search else ()
        return Belief(mean[None], covariance[None], self.prior.moving, clouds=clouds)


def compile_kernels(scenario: Scenario) -> None:
    """Make a node wait for Numba as it starts, and not at its first detection."""
    prompt = replace(scenario, sensors=tuple(replace(one, delay=0.0) for one in scenario.sensors))
    estimator = Estimator(prompt, heights=scenario.heights.settled())
    truth = estimator.targets[0].prior.stated.means[:1]
    for time in range(6):
        east, north = truth[0, :2] + 100.0 * np.array([math.cos(time), math.sin(time)])
        z = scenario.heights.lowered(scenario.heights.ground_at(east, north)) + 100.0
        viewpoint = Viewpoint(float(time), east, north, z, 0.0, speed_east=10.0)
        value = predict(scenario.sensor_records, 0, viewpoint, truth).means[0]
        estimator.listen(viewpoint, [0], 1.0)
        estimator.update(viewpoint, Detection(viewpoint.time, 0, 0, value * (1.0 + 1e-9 * time)))
        estimator.posterior_of(0, viewpoint.time)


def checked_values(kind: SensorKind, values: Array) -> Array:
    """Return a sensor's values (n, components) as kernels take them, or raise InputError."""
    values = values[:, : kind.components]
    if np.count_nonzero(abs(values) < MAX_READING) < values.size:
        raise InputError("the measurement is not finite")
    if not kind.unit_vector:
        return values
    if not values.any(axis=1).all():
        raise InputError("the line of sight is the zero vector")
    values = values / np.abs(values).max(axis=1, keepdims=True)
    return values / np.linalg.norm(values, axis=1, keepdims=True)
