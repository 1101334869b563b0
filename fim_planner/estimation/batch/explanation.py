"""What a batch fit takes as given, and the search for better when the readings deny it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fim_planner.estimation.batch.allowance import Allowance
from fim_planner.estimation.batch.diagnosis import distance_from_prior
from fim_planner.estimation.batch.fit import Fit, fit_from_noise
from fim_planner.estimation.batch.multi_start import BatchFit, batch_fit, batch_fit_again
from fim_planner.estimation.batch.settings import ALLOWANCE, DIAGNOSIS, MULTI_START, REFIT
from fim_planner.estimation.inputs.delays import earlier
from fim_planner.estimation.inputs.readings import SECONDS_BACK
from fim_planner.estimation.settings import OUTSIDE
from fim_planner.estimation.target import Target
from fim_planner.model.belief import Belief
from fim_planner.model.heights import Heights
from fim_planner.numerics.arrays import Array

_ROUNDS = 3  # of moving the readings back and fitting again


@dataclass(frozen=True, eq=False)
class Explanation:
    stated: Target
    heights: Heights
    delays: Array
    """(sensors,): the seconds by which stamps are later than the scenario says."""
    astray: bool = False
    """Whether the prior is of the wrong place."""
    walking: bool = False

    @cached_property
    def target(self) -> Target:
        target = self.stated.astray if self.astray else self.stated
        return _walking(target) if self.walking else target

    @property
    def log_chance(self) -> float:
        return self.astray * math.log(OUTSIDE.far_chance) + self.walking * math.log(
            OUTSIDE.walk_chance
        )

    def lowered(self, rows: Array) -> Array:
        """Return READINGs with each z as kernels take it."""
        if not self.heights.ground_z:
            return rows
        lowered = rows.copy()
        lowered["z"] = self.heights.lowered(rows["z"])
        return lowered

    def placed(self, rows: Array) -> Array:
        """Return READINGs as the filter takes them."""
        return earlier(self.lowered(rows), self.delays)

    def as_stated(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """Return the moments of the scenario's own unknowns, which have no walking speed."""
        if not self.walking:
            return mean, covariance
        kept = np.delete(np.arange(len(mean)), [2, 3])
        return mean[kept], covariance[np.ix_(kept, kept)]


@dataclass(frozen=True, eq=False)
class Explained:
    explanation: Explanation
    batch: BatchFit

    @classmethod
    def by(
        cls, explanation: Explanation, readings: Array, hint: Array | None = None
    ) -> "Explained":
        return cls(explanation, batch_fit(explanation.target, explanation.placed(readings), hint))

    @property
    def evidence(self) -> float:
        given = self.explanation
        return self.batch.best.evidence + given.log_chance - REFIT.walk_margin * given.walking

    @property
    def lead(self) -> float:
        return self.batch.best.lead + self.explanation.log_chance

    @property
    def decisive(self) -> bool:
        """Whether it is beyond doubt that a target has been heard."""
        return self.lead > REFIT.decisive


def explain(
    explanation: Explanation,
    readings: Array,
    grounds: list[Heights],
    hint: Array | None,
    last: BatchFit | None,
) -> Explained:
    """Fit FRESH READINGs. `last` is a settled fit of the earlier ones that may simply be redone."""
    usual, *others = grounds
    if usual.ground != explanation.heights.ground:
        explanation = replace(explanation, heights=usual)
    if last is None:
        best = Explained.by(explanation, readings, hint)
    else:
        best = Explained(explanation, batch_fit_again(last.best, explanation.placed(readings)))
    to_beat = best.evidence + MULTI_START.other_ground
    for heights in others:
        if (
            rival := Explained.by(replace(explanation, heights=heights), readings)
        ).evidence > to_beat:
            best, to_beat = rival, rival.evidence
    for other in _other_targets(best):
        rival = _rival(best, other, readings)
        if rival.evidence > best.evidence and rival.lead > REFIT.plausible:
            best = rival
    return _with_delays_and_walk(best, readings)


def _other_targets(best: Explained) -> Iterator[Explanation]:
    fit, explanation = best.batch.best, best.explanation
    far = (
        distance_from_prior(fit) > DIAGNOSIS.odd_distance
        or fit.noise_scale.max() > REFIT.doubted_noise_scale
    )
    if len(fit.readings) >= REFIT.first and (explanation.astray or fit.is_odd or far):
        yield replace(explanation, astray=not explanation.astray)
    if explanation.walking or (explanation.stated.is_still and _is_disturbed(fit)):
        yield replace(explanation, walking=not explanation.walking)


def _rival(best: Explained, other: Explanation, readings: Array) -> Explained:
    """A walk must not win just because its fit has found a slow error that the still one misses."""
    rival, fit = Explained.by(other, readings), best.batch.best
    if other.walking or not best.explanation.walking or rival.evidence > best.evidence:
        return rival
    seed = best.explanation.as_stated(*fit.moments)[0]
    still = fit_from_noise(other.target, other.placed(readings), seed, fit.noises[0])
    return Explained(other, BatchFit(still, best.batch.rivalled))


def _is_disturbed(fit: Fit) -> bool:
    """A long walk is far from linear, and passes for a slow error or for false alarms."""
    slow = fit.noises[0]["slow"].any() or fit.noises[0]["drift"].any()
    return len(fit.readings) >= REFIT.first_look and (slow or fit.is_odd)


def _with_delays_and_walk(best: Explained, readings: Array) -> Explained:
    """Both show first as a slow error or as outliers, so a fit that has neither is left alone."""
    for _ in range(_ROUNDS):
        fit, given = best.batch.best, best.explanation
        plain = np.array_equal(fit.noises[0], fit.target.stated_noise()) and not fit.is_odd
        if not best.decisive or (plain and not given.delays.any()):
            break
        found = Allowance(
            fit.target, given.lowered(readings), given.delays, fit.place, fit.noises
        ).findings
        delays = found.delays.clip(-SECONDS_BACK, 1.25 * SECONDS_BACK)
        if np.abs(delays - given.delays).max() < ALLOWANCE.least_delay and not found.walking:
            break
        rival = Explained.by(
            replace(given, delays=delays, walking=given.walking or found.walking), readings
        )
        if rival.evidence < best.evidence and delays.any() | found.walking:
            break
        best = rival
    return best


def _walking(target: Target) -> Target:
    """Return a target that has a velocity too."""
    means = np.insert(target.means, [2, 2], 0.0, axis=1)
    covariances = np.insert(np.insert(target.covariances, [2, 2], 0.0, axis=1), [2, 2], 0.0, axis=2)
    covariances[:, 2:4, 2:4] = OUTSIDE.walk_speed**2 * np.eye(2)
    scenario = replace(
        target.scenario, prior=Belief(means[:1], covariances[:1], moving=True), wander=()
    )
    return replace(
        target,
        scenario=scenario,
        means=means,
        covariances=covariances,
        wander=OUTSIDE.walk_wander,
        learns_from_silence=False,
    )
