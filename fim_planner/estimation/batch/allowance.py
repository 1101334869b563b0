"""What an ellipse must allow for, beyond the noise that the filter believes in.

Near the filter's best place the readings are linear, so every story of their errors has a Gaussian
answer and an exact evidence. The ellipse is widened until it holds those answers as often as it
claims. Stories that the readings have ruled out add nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fim_planner.estimation.backlog import fresh
from fim_planner.estimation.batch.fit import Fit, Fitter
from fim_planner.estimation.batch.passes import run_forward
from fim_planner.estimation.batch.settings import ALLOWANCE
from fim_planner.estimation.batch.systematic import (
    DELAY,
    DIRECTION,
    WALK,
    Regressors,
    Stories,
    regressors_at,
)
from fim_planner.estimation.filter.hypotheses import moments
from fim_planner.estimation.gaussian_sum import GaussianSum
from fim_planner.estimation.inputs.delays import earlier
from fim_planner.estimation.target import Target, padded
from fim_planner.model.belief import ELLIPSE_95
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.sequences import even_choice, even_gaussian

_SAMPLES = 1000
_WIDENINGS = np.append(0.0, np.geomspace(0.02, 30.0, 24))


class _Answers(NamedTuple):
    """For each story, its log-evidence, and the position and coefficients that it leads to."""

    log_evidences: Array
    means: Array
    covariances: Array
    coefficients: Array


class Findings(NamedTuple):
    shift: Array
    """To add to the filter's mean position."""
    widening: Array
    """To add to its covariance."""
    reference: Array
    """The covariance under the filter's own noise, to which both are in proportion."""
    delays: Array
    """(sensors,): the seconds by which stamps are later than stated, if they surely are."""
    walking: bool


@dataclass(frozen=True, eq=False)
class Allowance:
    """It is worked out only if it is asked for."""

    target: Target
    rows: Array
    """READINGs, as they are before any `delays`."""
    delays: Array
    place: Array
    noises: Array
    """The filter's NOISEs."""
    likeliest: int = 0
    """Which of them it believes most."""

    @classmethod
    def beside(cls, gaussians: GaussianSum, rows: Array, delays: Array) -> "Allowance":
        """Return that for a filter as it is now."""
        place, noises = gaussians.likeliest, gaussians.filter.noises
        assert place is not None, "it has Gaussians"
        return cls(gaussians.target, rows, delays, place, noises, gaussians.likeliest_model)

    @cached_property
    def readings(self) -> Array:
        return fresh(self.rows)

    def applied_to(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        found, mean, covariance = self.findings, mean.copy(), covariance.copy()
        # Hearing and an area's edge may have told the filter more than the readings' values do. Or
        # it keeps rival places, and then a pattern at this one may only mean that it is wrong.
        ratio = np.trace(covariance[:2, :2]) / np.trace(found.reference)
        share = min(ratio, ratio**-0.5)
        mean[:2] += np.sqrt(share) * found.shift
        covariance[:2, :2] += share * found.widening
        return mean, covariance

    @cached_property
    def findings(self) -> Findings:
        if not self.target.holds(self.place[None, :2])[0] and self.target.area is None:
            return replace(self, target=self.target.astray)._findings()
        return self._findings()

    def _findings(self) -> Findings:
        fitter = Fitter(
            self.target, earlier(self.readings, self.delays), self.place, ALLOWANCE.wariness
        )
        fitter.noise = self.noises[self.likeliest].copy()
        fitter.judge()
        fit = fitter.under_likely_noises()
        regressors = regressors_at(fit, self.readings, self.delays, fitter.linear)
        goal = self.target.scenario.goal
        stories = regressors.stories(self.delays, goal is not None)
        log_weights, means, covariances, coefficients = self._answers(
            fitter, fit, regressors, stories
        )
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        own = fitter.under(self.noises, wariness=1.0)
        centre, reference = moments(own.hypotheses.weights, *self._positions(own))
        # A story that the readings merely allow widens the ellipse, and only a likely one moves it.
        some_error = 1.0 - weights[:, 0].sum()
        likely = np.interp(some_error, ALLOWANCE.likely, (0.0, 1.0))
        shift = np.tensordot(weights, means, 2) - centre
        hedge = np.interp(np.hypot(*shift) / goal, ALLOWANCE.hedged, (0.0, 1.0)) if goal else 0.0
        shift *= max(likely, hedge)
        gaps = (means - centre - shift).reshape(-1, 2)
        # With a goal, the scenario's caution widens every ellipse instead.
        coverage = np.interp(0.0 if goal else some_error, ALLOWANCE.hinted, ALLOWANCE.coverage)
        covariances = covariances.reshape(-1, 2, 2)
        widening = _widening(weights.ravel(), gaps, covariances, reference, float(coverage))
        late, walking = (
            stories.sigmas[:, regressors.kinds == kind].any(axis=1) for kind in (DELAY, WALK)
        )
        delays = np.zeros_like(self.delays)
        if (chance := weights[:, late].sum()) > ALLOWANCE.sure:
            mine = regressors.kinds == DELAY
            more = np.tensordot(weights[:, late], coefficients[:, late], 2)[mine] / chance
            delays[regressors.sensors[mine]] = (
                self.delays[regressors.sensors[mine]] + ALLOWANCE.delay_sigma * more
            )
        return Findings(
            shift, widening, reference, delays, weights[:, walking].sum() > ALLOWANCE.sure
        )

    @cached_property
    def _onward(self) -> Array:
        return self.target.scenario.prior.transition(self.readings["time"][-1])[:2]

    def _positions(self, fit: Fit) -> tuple[Array, Array]:
        """Return the means and roots of the position at the last reading, under each noise."""
        some, size = fit.hypotheses, self.target.unknowns
        roots = self._onward @ some.roots[:, :size, :size]
        return some.means[:, :size] @ self._onward.T, np.linalg.cholesky(
            roots @ roots.swapaxes(1, 2)
        )

    def _answers(
        self, fitter: Fitter, fit: Fit, regressors: Regressors, stories: Stories
    ) -> _Answers:
        """Return arrays (noises, stories, ...).

        A pattern passes for a slow error, so it is tried under the best white noise as well as
        under the best slow one. What it changes there stands for all noises of that kind.
        """
        means, roots = self._positions(fit)
        slow = (fit.noises["slow"] + fit.noises["drift"]).any(axis=1)
        noises, log_weights = fit.noises, fit.hypotheses.log_weights
        if slow.all():
            white = fitter.under(_without_slow_errors(noises[:1]))
            means, roots = map(
                np.concatenate, zip((means, roots), self._positions(white), strict=True)
            )
            noises, slow = np.concatenate([noises, white.noises]), np.append(slow, False)
            log_weights = np.append(log_weights, white.evidence)
        _, firsts, kinds = np.unique(slow, return_index=True, return_inverse=True)
        each = (self._changes(fitter, noises[first], regressors, stories) for first in firsts)
        changes = _Answers(*(np.array(field)[kinds] for field in zip(*each, strict=True)))
        covariances = roots @ roots.swapaxes(1, 2)
        shadowed = stories.sigmas[:, regressors.kinds == DIRECTION].any(axis=1)
        sizes = np.minimum(noises["slow"].max(axis=1) / ALLOWANCE.suspect, 1.0)
        suspect = np.outer(sizes, shadowed)
        chances = np.exp(stories.log_chances) * ALLOWANCE.suspicion**suspect
        log_chances = np.log(chances / chances.sum(axis=1, keepdims=True))
        return _Answers(
            log_weights[:, None] + changes.log_evidences + log_chances,
            means[:, None] + changes.means,
            covariances[:, None] + changes.covariances,
            changes.coefficients,
        )

    def _changes(
        self, fitter: Fitter, noise: Array, regressors: Regressors, stories: Stories
    ) -> _Answers:
        """Return each story's answer less that with no such errors.

        One pass with every column free gives their likelihood, and so the answer under any prior.
        """
        target, known, count = self.target, self.target.unknowns, len(regressors.kinds)
        part, first_time = slice(fitter.part, fitter.part + 1), self.readings["time"][0]
        mean, root = padded(
            target.means[part], target.roots[part], target.state_size(noise) + count
        )
        filter_ = target.filter(noise, first_time)._replace(
            slots=target.slots + count * (target.slots > 0)
        )
        linear = fitter.linear._replace(
            slopes=np.concatenate([fitter.linear.slopes, regressors.slopes], axis=2)
        )
        run_forward(filter_, self.readings, linear, fitter.trusted, mean, root)
        extra = slice(known, known + count)
        precision = np.linalg.inv(root[0, extra] @ root[0, extra].T)
        gain = self._onward @ root[0, :known] @ root[0, extra].T @ precision
        information, pull = precision - np.eye(count), precision @ mean[0, extra]
        scales = stories.sigmas[:, :, None] * stories.sigmas[:, None]
        stiffness = np.eye(count) + scales * information
        spreads, left = scales * np.linalg.inv(stiffness), pull - stories.means @ information
        steps = (spreads @ left[:, :, None])[..., 0]
        doubled = ((pull + left) * stories.means + left * steps).sum(axis=1)
        coefficients = stories.means + steps
        log_evidences = (doubled - np.linalg.slogdet(stiffness)[1]) / 2
        return _Answers(log_evidences, coefficients @ gain.T, gain @ spreads @ gain.T, coefficients)


def _without_slow_errors(noises: Array) -> Array:
    white = noises.copy()
    white["white"], white["slow"], white["drift"] = np.maximum(white["white"], 1.0), 0.0, 0.0
    return white


def _widening(
    weights: Array, means: Array, covariances: Array, reference: Array, coverage: float
) -> Array:
    """Return what a covariance round zero needs, to hold a share of some Gaussians.

    Moments alone would let one story in a hundred double the ellipse, and yet not hold one in five.
    """
    root = np.linalg.cholesky(reference)
    whiten = np.linalg.inv(root)
    chosen = even_choice(weights, _SAMPLES)
    few, chosen = np.unique(chosen, return_inverse=True)
    gaps, spreads = means[few][chosen] @ whiten.T, whiten @ covariances[few] @ whiten.T
    variances, axes = np.linalg.eigh(spreads[chosen].mean(axis=0) + gaps.T @ gaps / _SAMPLES)
    samples = (
        gaps + (np.linalg.cholesky(spreads)[chosen] @ even_gaussian(_SAMPLES)[:, :, None])[..., 0]
    )
    excess = np.maximum(variances - 1.0, 0.0)
    distances = (samples @ axes) ** 2 @ (1.0 / (1.0 + np.outer(excess, _WIDENINGS)))
    held = np.maximum.accumulate((distances <= ELLIPSE_95).mean(axis=0))
    widening = np.interp(coverage, held + 1e-9 * _WIDENINGS, _WIDENINGS)
    return (root @ axes * widening * excess) @ (root @ axes).T
