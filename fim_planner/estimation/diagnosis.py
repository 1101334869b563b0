"""Tell whether readings fit any position, and if not, what is likely to be wrong with them.

A suspected mistake is undone, and the log Bayes factor of the same inference says if that helps.
"""

from dataclasses import replace

import numpy as np

from fim_planner.estimation.filter.particles import columns
from fim_planner.estimation.inference import Inference
from fim_planner.estimation.inputs.readings import FRESH
from fim_planner.estimation.prior import TargetPrior
from fim_planner.estimation.screening.screen import Screen
from fim_planner.estimation.settings import DIAGNOSIS
from fim_planner.model.heights import Heights
from fim_planner.numerics.arrays import Array

_SAMPLE = 60  # readings, which bounds the cost
_LONGEST_HOLD = 2.0  # seconds for which a slow GPS repeats a position
_FROZEN = "the position is frozen while the readings go on changing"


def diagnose(inference: Inference, heights: Heights) -> str:
    """Return why the readings fit no position, or nothing if they fit one or are only noise."""
    sensors, history = inference.prior.scenario.sensors, inference.history
    fresh = np.flatnonzero(history.rows["role"] == FRESH)
    which, inliers = history.rows["sensor"][fresh], history.inliers[fresh]
    counts = np.bincount(which, minlength=len(sensors))
    rejected = np.bincount(which, ~inliers, len(sensors)) / np.maximum(counts, 1)
    noises, positions = inference.filter.noise_factors(), columns(inference.particles.mean[:, :2])
    is_outside = not inference.prior.holds((positions @ inference.filter.weights)[None])[0]
    patterns = columns(inference.particles.mean[:, inference.sampler.space.slots["pattern"]])
    suspect = (rejected > DIAGNOSIS.rejected[0]) | (noises > DIAGNOSIS.noise[0])
    suspect |= (patterns != 0.0) @ inference.filter.weights > 0.5  # which can hide a mistake too
    suspect = (suspect | (is_outside and inference.prior.is_still)) & (counts >= DIAGNOSIS.readings)
    # At random, as even steps could fall on one sensor's readings alone.
    sample = np.sort(np.random.default_rng(0).permutation(len(fresh))[:_SAMPLE])
    case = _Case(inference, heights, history.rows[fresh[sample]], inliers[sample])
    for index in np.flatnonzero(suspect | (counts < DIAGNOSIS.readings)).tolist():
        own, kind = case.readings[case.readings["sensor"] == index], sensors[index].kind
        values, above = own["value"][:, : kind.components], own["z"] - inference.sampler.grounds[0]
        if len(own) and (flaw := kind.flaw(values, above)):
            return f"{sensors[index].label}: {flaw}"
    if suspect.any() and case.is_frozen(_standing(history.rows[["time", "x", "y"]][fresh])[sample]):
        return _FROZEN
    for index in np.flatnonzero(suspect).tolist():
        if cause := case.misreading(index) or case.disagreement(
            index, rejected[index], noises[index]
        ):
            return f"{sensors[index].label}: {cause}"
    return ""


class _Case:
    """A sample of suspect readings, without the missed detections."""

    def __init__(
        self, inference: Inference, heights: Heights, readings: Array, inliers: Array
    ) -> None:
        self._inference, self._heights, self._inliers = inference, heights, inliers
        self.readings, self._evidence = readings, -np.inf
        readings["listened"] = 0.0

    def is_frozen(self, standing: Array) -> bool:
        """A receiver may stand still. It is frozen if the readings fit far better without those."""
        if standing.sum() < max(DIAGNOSIS.readings, DIAGNOSIS.rejected[0] * len(standing)):
            return False
        noise = self._inference.filter.noise_factors().max()
        if (~standing).sum() < DIAGNOSIS.readings:
            return (
                bool(noise > 2.0 * DIAGNOSIS.noise[0] or self._inliers.mean() < 0.5)
                and self._is_smooth()
            )
        moving = self._infer(self.readings[~standing])
        rejected = 1.0 - moving.history.inliers.mean()
        calm = (
            DIAGNOSIS.noise[0] * moving.filter.noise_factors().max() < noise
            and rejected < DIAGNOSIS.rejected[0]
        )
        return bool(
            calm or 1.0 - self._inliers[standing].mean() > DIAGNOSIS.rejected[1] > 2 * rejected
        )

    def misreading(self, index: int) -> str:
        """Return the common mistake, if any, whose undoing fits decisively better."""
        kind, cause, best = self._inference.prior.scenario.sensors[index].kind, "", 0.0
        own = self.readings["sensor"] == index
        for misreading in kind.misreadings:
            mended = self.readings.copy()
            mended["value"][own, : kind.components] = misreading.undo(
                mended["value"][own, : kind.components]
            )
            if (gain := self._gain(self._infer(mended), index)) > best:
                cause, best = misreading.cause, gain
        return cause

    def disagreement(self, index: int, rejected: float, noise: float) -> str:
        inference = self._inference
        if inference.detected > 0.5 and noise > DIAGNOSIS.noise[1]:
            return (
                f"the readings stray by {noise:.0f} times the stated noise; check their unit, sign "
                "and clock, and that they are of one target"
            )
        if rejected <= DIAGNOSIS.rejected[1]:
            return ""
        if inference.detected < 0.5:
            return self._wrong_offset(index)
        # False alarms are scattered, so rejected readings that agree are of a second source.
        second = self._infer(self.readings[~self._inliers & (self.readings["sensor"] == index)])
        sharp = second.filter.noise_factors()[index] < DIAGNOSIS.noise[0] * noise
        if sharp and second.filter.log_total - second.log_undetected > DIAGNOSIS.decisive:
            return f"{rejected:.0%} of the readings fit no place that the others do"
        return ""

    def _wrong_offset(self, index: int) -> str:
        prior = self._inference.prior
        if not (state := prior.scenario.sensor_records["offset_index"][index]):
            return ""
        values, covariances = self.readings["value"][:, 0], prior.stated.covariances.copy()
        covariances[:, state, state] += np.mean((values - prior.moments[0][state]) ** 2)
        looser = replace(prior, stated=prior.stated._replace(covariances=covariances))
        if self._gain(self._infer(self.readings, looser), index) > 0.0:
            return "the readings fit only an offset that is far outside offset_sigma"
        return ""

    def _is_smooth(self) -> bool:
        """Whether the steps between readings are small beside their spread."""
        values = self.readings["value"]
        steps = np.median(np.linalg.norm(np.diff(values, axis=0), axis=1))
        return bool(
            np.median(np.linalg.norm(values - np.median(values, axis=0), axis=1)) > 2 * steps
        )

    def _gain(self, rival: Inference, index: int) -> float:
        """Return by how many nats a rival is more than decisively better than the readings."""
        if rival.filter.noise_factors()[index] > DIAGNOSIS.noise[1] / 2:
            return -np.inf
        if self._evidence == -np.inf:
            as_read = self._infer(self.readings)
            self._evidence = max(as_read.filter.log_total, as_read.log_undetected)
        return (
            rival.filter.log_total - max(self._evidence, rival.log_undetected) - DIAGNOSIS.decisive
        )

    def _infer(self, readings: Array, prior: TargetPrior | None = None) -> Inference:
        prior, readings = prior or self._inference.prior, readings.copy()
        Screen(prior, self._heights).mark_afresh(readings)
        inference = Inference(prior, self._heights)
        inference.extend(readings)
        return inference


def _standing(readings: Array) -> Array:
    """Return whether each reading was taken at a position that had not changed for a while."""
    moved = np.append(True, (np.diff(readings["x"]) != 0.0) | (np.diff(readings["y"]) != 0.0))
    since = np.maximum.accumulate(np.where(moved, readings["time"], -np.inf))
    return np.asarray(readings["time"] - since > _LONGEST_HOLD)
