"""The noise that a fit really found, in each sensor's own unit."""

import math
from dataclasses import dataclass

import numpy as np

from fim_planner.estimation.batch.fit import Fit
from fim_planner.estimation.filter.kalman import FOUND


@dataclass(frozen=True)
class FoundNoise:
    """
    Attributes:
        stated: The scenario's σ, with any correlated noise that it states.
        found: The RMS of the residuals of the readings that were used, or None if they are few.
            Like `stated`, it is before any growth with range or steepness.
        correlated_sigma, correlated_time: A slow error beyond the scenario's, if one was found.
        drift: The size of a steady drift in a second, if one was found.
        offset, scale: Their estimates, if the scenario leaves them unknown.
    """

    sensor: str
    unit: str
    stated: float
    found: float | None
    correlated_sigma: float | None
    correlated_time: float | None
    drift: float | None
    offset: float | None
    scale: float | None


def found_noises(fit: Fit) -> tuple[FoundNoise, ...]:
    """Return one for each sensor that has readings."""
    return tuple(_found_noise(fit, index) for index in np.unique(fit.readings["sensor"]).tolist())


def _found_noise(fit: Fit, index: int) -> FoundNoise:
    scenario, unknowns = fit.target.scenario, fit.moments[0].tolist()
    sensor, record = scenario.sensors[index], scenario.sensor_records[index]
    residuals = fit.residuals[fit.trusted & (fit.readings["sensor"] == index)]
    fitted = len(unknowns) / max(int(fit.trusted.sum()), 1)
    freedoms = len(residuals) * (sensor.kind.freedoms - fitted)
    _, slow, time, drift = fit.noises[0, index].tolist()
    return FoundNoise(
        sensor=sensor.label,
        unit=sensor.kind.unit,
        stated=math.hypot(sensor.noise, record["slow_sigma"]),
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
