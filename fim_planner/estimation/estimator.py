"""Turn readings into a posterior: filter each as it comes, and refit them all now and then."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from fim_planner.errors import InputError
from fim_planner.estimation.batch.diagnosis import diagnose
from fim_planner.estimation.batch.fit import Fit
from fim_planner.estimation.batch.multi_start import BatchFit, batch_fit, batch_fit_again
from fim_planner.estimation.batch.settings import DIAGNOSIS, MULTI_START, REFIT
from fim_planner.estimation.inputs.readings import READING, as_reading
from fim_planner.estimation.negative_information import NegativeInformation
from fim_planner.estimation.posterior import Posterior
from fim_planner.estimation.target import Target
from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.model.detection import Detection
from fim_planner.model.hearing import predict
from fim_planner.model.heights import Heights
from fim_planner.model.sensor_kind import SensorKind
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario

MAX_READING = 1e30


class TargetEstimator:
    """All that is known of one target. Times count from that of the prior."""

    def __init__(self, target: Target, heights: Heights, stagger: float = 0.0) -> None:
        """`stagger`, from 0 to 1, keeps the batch fits of many targets from falling together."""
        self.target, self._stated_heights, self._heights = target, heights, heights
        self.gaussians = target.first_sum()
        self._batch: BatchFit | None = None
        self._posterior: Posterior | None = None
        self.problem = ""
        """Why the readings fit no place, or empty."""
        self.count = self.rejected = self._junk_run = 0
        self.latest = 0.0
        """The time of the last reading."""
        self._kept, self._stagger = bytearray(), 1.0 + REFIT.stagger * stagger

    @property
    def fit(self) -> Fit | None:
        """The best place at the last batch fit."""
        return self._batch.best if self._batch else None

    def update(self, reading: Array) -> bool:
        """Absorb an array of one READING, and return whether it seems sound."""
        self.note(reading)
        if self._refit_is_due():
            self.refit()
            assert self.fit is not None
            return bool(
                self.fit.trusted[np.flatnonzero(self.fit.readings["time"] == reading["time"])[-1]]
            )
        sound = bool(self.gaussians.absorb(self._above_ground(reading))[0])
        self.rejected += not sound
        self._junk_run = 0 if sound else self._junk_run + 1
        return sound

    def _refit_is_due(self) -> bool:
        if self._batch is None:
            return self.count >= REFIT.first
        fitted = len(self._batch.best.readings)
        lagging = not self._batch.settled and fitted > REFIT.first
        usual = REFIT.unsettled_growth if lagging else REFIT.growth
        growth = (REFIT.wary_growth if self._wary else usual) * self._stagger
        growth = REFIT.alarm_growth if self._junk_run >= REFIT.alarm else growth
        return self.count >= max(REFIT.first, growth * fitted)

    @property
    def _wary(self) -> bool:
        junky = self.rejected > DIAGNOSIS.odd_junk * self.count or self._junk_run >= REFIT.alarm
        return bool(self.fit is None or self.fit.is_odd or self.problem or junky)

    def note(self, reading: Array) -> None:
        """Keep an array of one READING for the next batch fit."""
        self._keep(reading)
        if self._silence is not None:
            self._silence.hear(self._above_ground(reading))

    def take_all(self, readings: Array) -> None:
        """Absorb a whole log of READINGs, which needs only one batch fit."""
        self._keep(readings)
        self.refit()

    def refit(self) -> None:
        kept = np.frombuffer(bytes(self._kept), READING)
        readings = kept[np.argsort(kept["time"], kind="stable")]
        usual, *others = self._stated_heights.grounds_to_try(readings["z"])
        self._heights, best = usual, self._fit_over(usual, readings)
        to_beat = best.best.evidence + MULTI_START.other_ground
        for heights in others:
            rival = batch_fit(self.target, _above(readings, heights))
            if rival.best.evidence > to_beat:
                self._heights, best, to_beat = heights, rival, rival.best.evidence
        self._batch, self.gaussians, self.problem = best, best.gaussian_sum(), diagnose(best.best)
        self.rejected = int(np.count_nonzero(~best.best.trusted))
        self._junk_run, self._posterior = 0, None

    def _fit_over(self, heights: Heights, readings: Array) -> BatchFit:
        if self._batch and self._batch.settled and not self._wary:
            return batch_fit_again(self._batch.best, _above(readings, heights))
        return batch_fit(self.target, _above(readings, heights))

    def listen(self, reading: Array, seconds: float) -> None:
        """Note that the sensor of an empty READING has listened for some time."""
        if self._silence is not None:
            self._silence.listen(self._above_ground(reading), seconds)
            self._posterior = None

    @property
    def posterior(self) -> Posterior:
        if self._posterior is None:
            silence = self._silence if self._silence and self._silence.in_use else None
            self._posterior = Posterior(self.gaussians, silence)
        return self._posterior

    def moments(self, time: float) -> tuple[Array, Array]:
        """Return the mean and covariance at a time. Readings that fit no place count for half."""
        mean, covariance = self.posterior.moments(time)
        if not self.problem:
            return mean, covariance * self._caution(covariance)
        unread = Posterior(self.target.first_sum(), None).moments(time)
        gap = mean - unread[0]
        return mean, (covariance + unread[1] + np.outer(gap, gap)) / 2

    def in_contact(self, time: float) -> bool:
        """Return whether the target has been heard lately."""
        return self.count > 0 and time - self.latest <= self.target.scenario.contact_time

    def cloud(self, time: float) -> Cloud:
        return replace(self.posterior.cloud(time), heard=self.in_contact(time))

    def _caution(self, covariance: Array) -> float:
        """Return the scenario's caution, unless that would undo what the readings have taught."""
        gained = np.trace(self.target.moments[1][:2, :2]) / np.trace(covariance[:2, :2])
        return min(self.target.scenario.caution, max(gained, 1.0)) if self.count else 1.0

    @cached_property
    def _silence(self) -> NegativeInformation | None:
        return NegativeInformation(self.target) if self.target.learns_from_silence else None

    def _above_ground(self, reading: Array) -> Array:
        if self._heights.ground is None:  # until a batch fit can tell
            self._heights = self._heights.grounds_to_try(reading["z"])[0]
        return _above(reading, self._heights)

    def _keep(self, readings: Array) -> None:
        self._kept += readings.tobytes()
        self.count, self._posterior = self.count + len(readings), None
        self.latest = max([self.latest, *readings["time"].tolist()])


def _above(readings: Array, heights: Heights) -> Array:
    """Return READINGs with the height above the ground in place of their z."""
    if not heights.ground_z:
        return readings
    lowered = readings.copy()
    lowered["z"] = heights.above_ground(readings["z"])
    return lowered


class Estimator:
    """An estimator for each of a scenario's targets, from its prior or from another."""

    def __init__(
        self, scenario: Scenario, prior: Belief | None = None, heights: Heights | None = None
    ) -> None:
        self.scenario, self._kinds = scenario, [sensor.kind for sensor in scenario.sensors]
        self.prior = prior = (prior or scenario.prior).with_regions_of(scenario.prior)
        self.is_search, heights = scenario.needs_search(prior), heights or scenario.heights
        self.targets = [
            TargetEstimator(Target.of(scenario, prior, index), heights, index / prior.targets)
            for index in range(prior.targets)
        ]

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
        targets, rejected = self.targets, sum(target.rejected for target in self.targets)
        figures: dict[str, float] = {
            "measurements": sum(target.count for target in targets) - rejected,
            "rejected": rejected,
            "hypotheses": sum(len(target.gaussians.hypotheses.models) for target in targets),
        }
        if fits := [target.fit.noise_scale for target in targets if target.fit]:
            for index, noise_scale in enumerate(np.max(fits, axis=0).tolist()):
                figures[f"noise factor of sensor_{index}"] = noise_scale
        return figures

    def update(self, viewpoint: Viewpoint, detection: Detection, later: bool = False) -> bool:
        """Absorb a detection, now or at a `later` batch fit, and say whether it seems sound.

        Raises InputError for nonsense.
        """
        kind, target = self._kinds[detection.sensor], self.targets[detection.target]
        if detection.sigma is not None and not 0.0 < detection.sigma < MAX_READING:
            raise InputError(f"its σ is {detection.sigma:g}, and must be above zero")
        value = checked_values(kind, np.array([detection.value], float))[0]
        reading = as_reading(viewpoint, detection.sensor, value.tolist(), detection.sigma or 0.0)
        if later:
            target.note(reading)
        return later or target.update(reading)

    def listen(self, viewpoint: Viewpoint, sensors: Iterable[int], seconds: float) -> None:
        """Note that some sensors have listened for a time. What they heard comes by `update`."""
        for sensor in sensors:
            reading = as_reading(viewpoint, sensor)
            for target in self.targets:
                target.listen(reading, seconds)

    def posterior(self, time: float) -> Belief:
        """Return the belief, stated for a time. In a search it has each target's whole shape."""
        return Belief.joined([self.posterior_of(index, time) for index in range(len(self.targets))])

    def posterior_of(self, index: int, time: float) -> Belief:
        """Return the same for one target."""
        target = self.targets[index]
        mean, covariance = target.moments(time)
        clouds = (target.cloud(time),) if self.is_search else ()
        return Belief(mean[None], covariance[None], self.prior.moving, clouds=clouds)


def compile_kernels(scenario: Scenario) -> None:
    """Make a node wait for Numba as it starts, and not at its first detection."""
    target = Target.of(scenario, scenario.prior, 0)
    estimator, (x, y) = TargetEstimator(target, scenario.heights.settled()), target.means[0, :2]
    viewpoint = Viewpoint(0.0, x + 100.0, y, 100.0, 0.0)
    value = predict(scenario.sensor_records, 0, viewpoint, target.means[:1]).means[0]
    estimator.take_all(as_reading(viewpoint, 0, value))
    assert estimator.fit is not None
    estimator.fit.curvature()
    estimator.listen(as_reading(viewpoint, 0), 1.0)
    estimator.cloud(0.0)


def checked_values(kind: SensorKind, values: Array) -> Array:
    """Return a sensor's values (n, components) as kernels take them, or raise InputError."""
    values = values[:, : kind.components]
    if not abs(values).max(initial=0.0) < MAX_READING:
        raise InputError("the measurement is not finite")
    if not kind.unit_vector:
        return values
    if not values.any(axis=1).all():
        raise InputError("the line of sight is the zero vector")
    values = values / np.abs(values).max(axis=1, keepdims=True)
    return values / np.linalg.norm(values, axis=1, keepdims=True)
