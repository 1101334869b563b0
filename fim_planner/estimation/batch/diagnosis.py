"""Tell whether readings fit any place, and if not, what is likely to be wrong with them."""

import numpy as np

from fim_planner.estimation.batch.fit import Fit
from fim_planner.estimation.batch.multi_start import batch_fit
from fim_planner.estimation.batch.settings import DIAGNOSIS, REFIT
from fim_planner.numerics.arrays import Array

_SAMPLED = 1000
_FROZEN = "the position is frozen while the readings go on changing"


def diagnose(fit: Fit, decisive: bool) -> str:
    """Return why the readings fit no place, or an empty string if they fit one or are only noise.

    A fit is `decisive` if false alarms alone could not have given it.
    """
    sensors, readings = fit.target.scenario.sensors, fit.readings
    counts = np.bincount(readings["sensor"], minlength=len(sensors))
    junk = np.bincount(readings["sensor"], ~fit.trusted, len(sensors)) / np.maximum(
        counts, DIAGNOSIS.fewest
    )
    distance, blamable = distance_from_prior(fit), counts >= DIAGNOSIS.fewest
    odd = blamable & (
        (junk > DIAGNOSIS.odd_junk)
        | (fit.noise_scale > DIAGNOSIS.odd_noise_scale)
        | (distance > DIAGNOSIS.odd_distance)
    )
    for index in np.flatnonzero(odd | ((counts > 0) & ~blamable)):
        mine, kind = readings[readings["sensor"] == index], sensors[index].kind
        if flaw := kind.flaw(mine["value"][:, : kind.components], mine["z"]):
            return f"{sensors[index].label}: {flaw}"
    if not odd.any():
        return ""
    if cause := _frozen_position(fit) or _misreading(fit, np.flatnonzero(odd).tolist()):
        return cause
    for index in np.flatnonzero(odd & decisive):
        label = sensors[index].label
        if junk[index] > DIAGNOSIS.most_junk and _agree(fit, int(index)):
            return f"{label}: {junk[index]:.0%} of the readings fit no place that the others do"
        if fit.noise_scale[index] > DIAGNOSIS.most_noise_scale:
            return (
                f"{label}: the readings stray by {fit.noise_scale[index]:.0f} times the stated "
                "noise; check their unit, sign and clock, and that they are of one target"
            )
    if decisive and distance > DIAGNOSIS.most_distance:
        return f"the readings fit only {distance:.0f} σ outside the prior of the place or an offset"
    return ""


def distance_from_prior(fit: Fit) -> float:
    target, span = fit.target, fit.readings["time"][-1]
    sigmas = np.diagonal(target.covariances, axis1=1, axis2=2).copy()
    sigmas[:, :2] += target.wander * span
    return float((np.abs(fit.place - target.means) / np.sqrt(sigmas)).max(axis=1).min())


def _agree(fit: Fit, index: int) -> bool:
    """False alarms are scattered, so rejected readings that agree are of a second source."""
    rejected = _thinned(fit.readings[~fit.trusted & (fit.readings["sensor"] == index)])
    second = batch_fit(fit.target, rejected).best
    sharp = second.noise_scale[index] < DIAGNOSIS.odd_noise_scale * fit.noise_scale[index]
    return bool(sharp and second.lead > REFIT.decisive)


def _frozen_position(fit: Fit) -> str:
    """A receiver may stand still. It is frozen if the readings fit far better without those."""
    readings = fit.readings
    moved = np.append(True, (np.diff(readings["x"]) != 0.0) | (np.diff(readings["y"]) != 0.0))
    since = np.maximum.accumulate(np.where(moved, readings["time"], -np.inf))
    still = readings["time"] - since > DIAGNOSIS.longest_hold
    if still.sum() < max(DIAGNOSIS.fewest, DIAGNOSIS.odd_junk * len(readings)):
        return ""
    if (~still).sum() < DIAGNOSIS.fewest:
        return _FROZEN if _restless(fit, still) else ""
    moving = batch_fit(fit.target, _thinned(readings[~still])).best
    calm = (
        moving.noise_scale.max() < DIAGNOSIS.calmer * fit.noise_scale.max()
        and moving.trusted.mean() > 1 - DIAGNOSIS.odd_junk
    )
    blamed = (~fit.trusted[still]).mean() > DIAGNOSIS.most_junk > 2 * (~moving.trusted).mean()
    return _FROZEN if calm or blamed else ""


def _restless(fit: Fit, still: Array) -> bool:
    """Whether readings from one spot change smoothly, and by far more than their noise."""
    residuals = fit.residuals[still]
    steps = np.median(np.linalg.norm(np.diff(residuals, axis=0), axis=1))
    spread = np.median(np.linalg.norm(residuals - np.median(residuals, axis=0), axis=1))
    return bool(spread > max(2.0 * steps, DIAGNOSIS.odd_noise_scale))


def _misreading(fit: Fit, suspects: list[int]) -> str:
    """Return the common mistake whose undoing explains the readings decisively better, if any."""
    target, readings = fit.target, _thinned(fit.readings)
    to_beat = DIAGNOSIS.decisive + max(
        (fit if readings is fit.readings else batch_fit(target, readings).best).lead, 0.0
    )
    cause = ""
    for index in suspects:
        sensor, mine = target.scenario.sensors[index], readings["sensor"] == index
        size = sensor.kind.components
        for misreading in sensor.kind.misreadings:
            mended = readings.copy()
            mended["value"][mine, :size] = misreading.undo(readings["value"][mine, :size])
            rival = batch_fit(target, mended).best
            bearable = max(
                DIAGNOSIS.odd_noise_scale,
                min(fit.noise_scale[index], DIAGNOSIS.most_noise_scale) / 2,
            )
            if rival.lead > to_beat and rival.noise_scale[index] <= bearable:
                to_beat, cause = rival.lead, f"{sensor.label}: {misreading.cause}"
    return cause


def _thinned(readings: Array) -> Array:
    if len(readings) <= _SAMPLED:
        return readings
    # At random, as even steps could fall on one sensor's readings alone.
    return readings[np.sort(np.random.default_rng(0).choice(len(readings), _SAMPLED, False))]
