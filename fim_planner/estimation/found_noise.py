"""What the readings have shown of each sensor, in its own unit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fim_planner.estimation.filter.measurement import DRIFT_TIME
from fim_planner.estimation.filter.particles import columns
from fim_planner.estimation.filter.recursion import RESIDUAL
from fim_planner.estimation.inference import Inference
from fim_planner.estimation.inputs.readings import FRESH, REPEATED
from fim_planner.estimation.target_estimator import TargetEstimator
from fim_planner.model.sensor_kind import FREE_SPACE
from fim_planner.numerics.arrays import Array


@dataclass(frozen=True)
class FoundNoise:
    """
    Attributes:
        stated: The scenario's `noise`.
        found: The RMS of the residuals of the readings that were used, or None if they are few.
            Like `stated`, it is before any growth with range or steepness.
        correlated_sigma, correlated_time: An unstated Gauss-Markov error, if one was found.
        drift: The size of a steady drift in a second, if one was found.
        offset, scale: Their estimates, if the scenario leaves them unknown.
        stated_correlated: The σ of the scenario's `correlated_noise`, which `found` takes in too.
        false_alarms: Readings a second that had nothing to do with the target.
        range: Of hearing, in metres, if the scenario states one and silence has tested it.
        delay: The seconds by which stamps were late, with those that the scenario states.
        floor: The level of a loudness when nothing is heard, if the receiver reports it.
        repeated: How many readings only held the last value.
        shadowing, path_loss_exponent: Its σ in dB, and the exponent that was found, if a signal's
            strength does not behave as stated.
    """

    sensor: str
    unit: str
    stated: float
    found: float | None = None
    correlated_sigma: float | None = None
    correlated_time: float | None = None
    drift: float | None = None
    offset: float | None = None
    scale: float | None = None
    stated_correlated: float | None = None
    false_alarms: float = 0.0
    range: float | None = None
    delay: float = 0.0
    floor: float | None = None
    repeated: int = 0
    shadowing: float | None = None
    path_loss_exponent: float | None = None


def found_noises(estimator: TargetEstimator) -> tuple[FoundNoise, ...]:
    """Return one for each sensor that has readings."""
    sensors = np.flatnonzero(estimator.counts.sum(axis=1)).tolist()
    return tuple(found_noise(estimator, index) for index in sensors)


def found_noise(estimator: TargetEstimator, index: int) -> FoundNoise:
    sensor, history = estimator.prior.scenario.sensors[index], estimator.history
    floor, heard = estimator.screen.floors.get(index), estimator.heard >= 0.5
    false = estimator.tally(history.false_alarms) if heard else estimator.counts[:, FRESH]
    seconds = max(estimator.listened[index], estimator.latest - estimator.first, 1.0)
    noise = FoundNoise(
        sensor=sensor.label,
        unit=sensor.kind.unit,
        stated=sensor.noise,
        stated_correlated=sensor.correlated_noise.sigma if sensor.correlated_noise else None,
        false_alarms=float(false[index] / seconds),
        delay=sensor.delay,
        floor=floor.level if floor else None,
        repeated=int(estimator.counts[index, REPEATED]),
    )
    if not heard:
        return noise
    stated_range = sensor.detection and sensor.detection.range
    if stated_range and estimator.listened.any() and estimator.prior.learns_from_silence:
        factor = estimator.posterior(estimator.latest).range_factor()
        noise = replace(noise, range=stated_range * factor)
    own = (history.rows["sensor"] == index) & (history.rows["redundant"] == 0)
    residuals = history.verdicts[history.inliers & own, RESIDUAL:]
    if (freedoms := len(residuals) * sensor.kind.freedoms) > 4:
        noise = replace(noise, found=sensor.noise * math.sqrt((residuals**2).sum() / freedoms))
    return _with_errors(noise, estimator.inference, index)


def _with_errors(noise: FoundNoise, inference: Inference, index: int) -> FoundNoise:
    """Each error is reported if it is more probable than not, with its mean in that case."""
    sampler, some, sensor = (
        inference.sampler,
        inference.particles,
        inference.prior.scenario.sensors[index],
    )
    record, slot, weights = (
        sampler.space.sensors[index],
        sampler.space.slots[index],
        inference.filter.weights,
    )
    errors = sampler.hypotheses.errors_of(sensor, columns(some.hypotheses).astype(np.int64))
    states, sigma, time = columns(some.mean), errors.correlated[0], errors.correlation_time[0]

    def mean(values: Array, present: Array | bool) -> float | None:
        shares = weights * present
        return (
            float(shares @ np.where(present, values, 0.0) / shares.sum())
            if shares.sum() > 0.5
            else None
        )

    lasts, drifts = (sigma > 0.0) & np.isfinite(time), (sigma > 0.0) & np.isinf(time)
    rates = states[slot["correlated"] : slot["correlated"] + sensor.kind.components] / DRIFT_TIME
    exponent = sensor.keys.get("path_loss_exponent", FREE_SPACE) + states[slot["exponent"]]
    return replace(
        noise,
        correlated_sigma=mean(sensor.noise * sigma, lasts),
        correlated_time=mean(time, lasts),
        drift=mean(np.linalg.norm(rates, axis=0), drifts),
        offset=mean(states[record["offset_index"]], bool(record["offset_index"])),
        scale=mean(1.0 + states[record["scale_index"]], bool(record["scale_index"])),
        delay=noise.delay + (mean(states[slot["pose"]], errors.delay[1] > 0.0) or 0.0),
        shadowing=mean(errors.site[0], errors.site[0] > 0.0),
        path_loss_exponent=mean(exponent, errors.site[2] > 0.0),
    )
