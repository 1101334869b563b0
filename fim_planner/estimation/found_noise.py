"""What the readings have shown of each sensor, in its own unit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fim_planner.estimation.batch.fit import Fit
from fim_planner.estimation.filter.kalman import FOUND
from fim_planner.estimation.settings import POSTERIOR
from fim_planner.estimation.target_estimator import TargetEstimator


@dataclass(frozen=True)
class FoundNoise:
    """
    Attributes:
        stated: The scenario's `noise`.
        found: The RMS of the residuals of the readings that were used, or None if they are few.
            Like `stated`, it is before any growth with range or steepness.
        correlated_sigma, correlated_time: A slow error beyond the scenario's, if one was found.
        drift: The size of a steady drift in a second, if one was found.
        offset, scale: Their estimates, if the scenario leaves them unknown.
        stated_correlated: The σ of the scenario's `correlated_noise`, which `found` takes in too.
        false_alarms: Readings a second that had nothing to do with the target.
        range: Of hearing, in metres, if the scenario states one and silence has tested it.
        delay: The seconds by which stamps were late, with those that the scenario states.
        floor: The level of a loudness when nothing is heard, if the receiver reports it.
        repeated: How many readings only held the last value.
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


def found_noises(estimator: TargetEstimator) -> tuple[FoundNoise, ...]:
    """Return one for each sensor that has readings."""
    return tuple(
        _found_noise(estimator, i) for i in np.flatnonzero(estimator.tally.counts).tolist()
    )


def _found_noise(estimator: TargetEstimator, index: int) -> FoundNoise:
    sensor, tally, fit = estimator.target.scenario.sensors[index], estimator.tally, estimator.fit
    floor, heard = estimator.screen.floors.get(index), estimator.posterior.heard >= POSTERIOR.likely
    stated_range = sensor.detection and sensor.detection.range
    tested = (
        stated_range and heard and tally.has_listened and estimator.gaussians.filter.counts_silence
    )
    noise = FoundNoise(
        sensor=sensor.label,
        unit=sensor.kind.unit,
        stated=sensor.noise,
        stated_correlated=sensor.correlated_noise.sigma if sensor.correlated_noise else None,
        false_alarms=float(tally.false_alarms[index]),
        range=stated_range * estimator.posterior.reach if stated_range and tested else None,
        delay=sensor.delay + float(estimator.answer.delays[index]),
        floor=floor.level if floor else None,
        repeated=int(tally.repeated[index]),
    )
    return _with_errors(noise, fit, index) if fit and heard else noise


def _with_errors(noise: FoundNoise, fit: Fit, index: int) -> FoundNoise:
    scenario, unknowns = fit.target.scenario, fit.moments[0].tolist()
    sensor, record = scenario.sensors[index], scenario.sensor_records[index]
    residuals = fit.residuals[fit.trusted & (fit.readings["sensor"] == index)]
    fitted = len(unknowns) / max(int(fit.trusted.sum()), 1)
    freedoms = len(residuals) * (sensor.kind.freedoms - fitted)
    _, slow, time, drift = fit.noises[0, index].tolist()
    return replace(
        noise,
        found=sensor.noise * math.sqrt((residuals**2).sum() / freedoms) if freedoms > 2 else None,
        correlated_sigma=sensor.noise * slow or None,
        correlated_time=time if slow else None,
        drift=abs(sensor.noise * drift * _drift_sigmas(fit, index)) if drift else None,
        offset=unknowns[record["offset_index"]] if record["offset_index"] else None,
        scale=1.0 + unknowns[record["scale_index"]] if record["scale_index"] else None,
    )


def _drift_sigmas(fit: Fit, index: int) -> float:
    first = fit.target.slots[index, FOUND]
    count = fit.target.scenario.sensors[index].kind.components
    return float(np.linalg.norm(fit.hypotheses.means[0, first : first + count]))
