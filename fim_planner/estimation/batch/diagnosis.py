"""Tell whether readings fit any place, and if not, what is likely to be wrong with them."""

import numpy as np

from fim_planner.estimation.batch.fit import ODD_JUNK, Fit
from fim_planner.estimation.batch.multi_start import batch_fit
from fim_planner.numerics.arrays import Array

_FEWEST = 6  # readings of a sensor, before it is blamed
_MOST_JUNK = 0.4  # of a sensor's readings
_ODD_NOISE_SCALE, _MOST_NOISE_SCALE = 1.6, 10.0
_ODD_DISTANCE, _MOST_DISTANCE = 4.0, 6.0  # from the prior, in its σ
_DECISIVE = 10.0  # nats, for each reason to doubt the readings as they are
_LONGEST_HOLD = 2.0  # seconds for which a slow GPS repeats a position
_SAMPLED = 1000
_FROZEN = "the position is frozen while the readings go on changing"


def diagnose(fit: Fit) -> str:
    """Return why the readings fit no place, or an empty string if they do fit."""
    sensors, readings = fit.target.scenario.sensors, fit.readings
    counts = np.bincount(readings["sensor"], minlength=len(sensors))
    junk = np.bincount(readings["sensor"], ~fit.trusted, len(sensors)) / np.maximum(counts, _FEWEST)
    distance, blamable = _distance_from_prior(fit), counts >= _FEWEST
    odd = blamable & (
        (junk > ODD_JUNK) | (fit.noise_scale > _ODD_NOISE_SCALE) | (distance > _ODD_DISTANCE)
    )
    for index in np.flatnonzero(odd | ((counts > 0) & ~blamable)):
        mine, kind = readings[readings["sensor"] == index], sensors[index].kind
        if flaw := kind.flaw(mine["value"][:, : kind.components], mine["z"]):
            return f"{sensors[index].label}: {flaw}"
    if not odd.any():
        return ""
    if cause := _frozen_position(fit) or _misreading(fit, np.flatnonzero(odd).tolist()):
        return cause
    for index in np.flatnonzero(odd):
        label = sensors[index].label
        if junk[index] > _MOST_JUNK:
            return f"{label}: {junk[index]:.0%} of the readings fit no place that the others do"
        if fit.noise_scale[index] > _MOST_NOISE_SCALE:
            return (
                f"{label}: the readings stray by {fit.noise_scale[index]:.0f} times the stated "
                "noise; check their unit, sign and clock, and that they are of one target"
            )
    if distance > _MOST_DISTANCE:
        return f"the readings fit only {distance:.0f} σ outside the prior of the place or an offset"
    return ""


def _distance_from_prior(fit: Fit) -> float:
    target, span = fit.target, fit.readings["time"][-1]
    sigmas = np.diagonal(target.covariances, axis1=1, axis2=2).copy()
    sigmas[:, :2] += target.wander * span
    return float((np.abs(fit.place - target.means) / np.sqrt(sigmas)).max(axis=1).min())


def _frozen_position(fit: Fit) -> str:
    """A receiver may stand still. It is frozen if the readings fit far better without those."""
    readings = fit.readings
    moved = np.append(True, (np.diff(readings["x"]) != 0.0) | (np.diff(readings["y"]) != 0.0))
    since = np.maximum.accumulate(np.where(moved, readings["time"], -np.inf))
    still = readings["time"] - since > _LONGEST_HOLD
    if still.sum() < max(_FEWEST, ODD_JUNK * len(readings)):
        return ""
    if (~still).sum() < _FEWEST:
        return _FROZEN if _restless(fit, still) else ""
    moving = batch_fit(fit.target, _thinned(readings[~still])).best
    calm = (
        moving.noise_scale.max() < 0.6 * fit.noise_scale.max()
        and moving.trusted.mean() > 1 - ODD_JUNK
    )
    blamed = (~fit.trusted[still]).mean() > _MOST_JUNK > 2 * (~moving.trusted).mean()
    return _FROZEN if calm or blamed else ""


def _restless(fit: Fit, still: Array) -> bool:
    """Whether readings from one spot change smoothly, and by far more than their noise."""
    residuals = fit.residuals[still]
    steps = np.median(np.linalg.norm(np.diff(residuals, axis=0), axis=1))
    spread = np.median(np.linalg.norm(residuals - np.median(residuals, axis=0), axis=1))
    return bool(
        spread > max(2.0 * steps, _ODD_NOISE_SCALE) or (~fit.trusted[still]).mean() > _MOST_JUNK
    )


def _misreading(fit: Fit, suspects: list[int]) -> str:
    """Return the common mistake whose undoing explains the readings decisively better, if any."""
    target, readings = fit.target, _thinned(fit.readings)
    to_beat = (
        _DECISIVE + (fit if readings is fit.readings else batch_fit(target, readings).best).evidence
    )
    cause = ""
    for index in suspects:
        sensor, mine = target.scenario.sensors[index], readings["sensor"] == index
        size = sensor.kind.components
        for misreading in sensor.kind.misreadings:
            mended = readings.copy()
            mended["value"][mine, :size] = misreading.undo(readings["value"][mine, :size])
            rival = batch_fit(target, mended).best
            bearable = max(_ODD_NOISE_SCALE, min(fit.noise_scale[index], _MOST_NOISE_SCALE) / 2)
            if rival.evidence > to_beat and rival.noise_scale[index] <= bearable:
                to_beat, cause = rival.evidence, f"{sensor.label}: {misreading.cause}"
    return cause


def _thinned(readings: Array) -> Array:
    if len(readings) <= _SAMPLED:
        return readings
    # At random, as even steps could fall on one sensor's readings alone.
    return readings[np.sort(np.random.default_rng(0).choice(len(readings), _SAMPLED, False))]
