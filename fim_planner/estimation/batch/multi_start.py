"""The batch fit: estimate a target from all of its readings at once, from several starts.

A filter cannot take back what it made of its first readings, when it knew neither the place nor
the noise. A batch fit can. It seeds several places, fits each, and keeps those that the
evidence supports.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fim_planner.estimation.batch.fit import Fit, fit_near
from fim_planner.estimation.batch.settings import MULTI_START
from fim_planner.estimation.filter.hypotheses import Hypotheses
from fim_planner.estimation.filter.settings import MIXTURE
from fim_planner.estimation.gaussian_sum import GaussianSum
from fim_planner.estimation.posterior import Posterior
from fim_planner.estimation.target import Target
from fim_planner.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class BatchFit:
    best: Fit
    rivalled: bool
    """Whether another place fits nearly as well, or the seeds lie far wider."""

    @cached_property
    def settled(self) -> bool:
        """Whether the best fit alone is the posterior."""
        enough = self.best.trusted.sum() >= MULTI_START.fewest_to_settle and self.best.converged
        return bool(
            enough and not self.rivalled and self.best.curvature() <= MULTI_START.most_curvature
        )


def batch_fit(target: Target, readings: Array, hint: Array | None = None) -> BatchFit:
    """Fit at least one FRESH READING, in the order of their times. `hint` is one more seed."""
    (best, rivals, spread), others = _first_fit(target, readings, hint), []
    for seed in rivals:
        if not _holds(best, seed):
            other = fit_near(target, readings, seed, best.noises[0])
            if (
                not _holds(best, other.moments[0])
                and other.evidence > best.evidence - 2 * MULTI_START.ruled_out
            ):
                other = fit_near(target, readings, other.place)
                best, other = (other, best) if other.evidence > best.evidence else (best, other)
                others.append(other)
    near = [other for other in others if other.evidence > best.evidence - MULTI_START.ruled_out]
    # A peak may hold little of the weight, as on a line of bearings that ends under the aircraft.
    thinning = 1.0 if target.wander else max(len(readings) / MULTI_START.readings, 1.0)
    peaked = spread > MULTI_START.most_spread**2 * thinning * np.trace(best.moments[1][:2, :2])
    return BatchFit(best, peaked or any(not _holds(best, other.moments[0]) for other in near))


def batch_fit_again(earlier: Fit, readings: Array) -> BatchFit:
    """Redo a settled fit with more READINGs. The places that it ruled out stay so, unless the
    readings now misbehave, or the target wanders.
    """
    target = earlier.target
    if not target.wander:
        again = BatchFit(fit_near(target, readings, earlier.moments[0]), rivalled=False)
        if again.settled and not again.best.is_odd and _holds(earlier, again.best.place):
            return again
    return batch_fit(target, readings)


def _first_fit(
    target: Target, readings: Array, hint: Array | None
) -> tuple[Fit, list[Array], float]:
    """Return one fit, the seeds of its rivals, and the variance of all places."""
    quiet, hints = np.ones(len(target.scenario.sensors)), [] if hint is None else [hint]
    if hint is not None and len(readings) <= MULTI_START.readings:
        fit = fit_near(target, readings, hint)
        if fit.trusted.all() and not fit.is_odd:
            # Most of the cost of seeding is in allowing for false alarms, and here are none.
            return fit, *_multi_start(target, readings, quiet, certain=1.0)
    (first, *rivals), spread = _multi_start(target, readings, quiet)
    fit = fit_near(target, readings, first)
    if fit.noise_scale.max() > MULTI_START.tolerance:
        rivals, spread = _multi_start(target, readings, np.maximum(fit.noise_scale, 1.0))
    return fit, rivals + hints, spread


def _multi_start(
    target: Target, readings: Array, noise_scale: Array, certain: float = MULTI_START.certain
) -> tuple[list[Array], float]:
    """Return the unknowns at a few places that fit a sample of readings, and the variance of all.

    Out of order, a burst of junk is only scattered outliers, and slow errors look white.
    """
    records, noise = target.scenario.sensor_records, target.stated_noise()
    stated = np.hypot(1.0, records["slow_sigma"] / records["noise"])
    noise["white"] = MULTI_START.tolerance * noise_scale * stated
    deaf = replace(target, learns_from_silence=False) if target.learns_from_silence else target
    gaussians = GaussianSum.before_contact(deaf, noise=noise, size=target.unknowns)
    sample = (
        readings[-4 * MULTI_START.readings :]
        if target.wander
        else readings[_scattered(len(readings))]
    )
    gaussians.certain = certain
    gaussians.absorb(sample, MIXTURE.few)
    seeds = _distinct_places(gaussians.hypotheses) or [target.means[target.weights.argmax()]]
    return seeds, np.trace(Posterior(gaussians).moments(0.0)[1][:2, :2])


def _scattered(count: int) -> Array:
    """Return indices of which any first few are spread evenly, by the golden ratio."""
    draws = (0.5 + np.arange(2 * MULTI_START.readings) * (math.sqrt(5.0) - 1.0) / 2.0) % 1.0
    return np.array(
        list(dict.fromkeys((draws * count).astype(int).tolist()))[: MULTI_START.readings]
    )


def _distinct_places(some: Hypotheses) -> list[Array]:
    heights = some.log_weights - np.log(np.abs(some.roots[:, 0, 0] * some.roots[:, 1, 1]))
    places: list[Array] = []
    while len(places) < MULTI_START.most_seeds and heights.max(initial=-np.inf) > -np.inf:
        top = int(np.argmax(heights))
        places.append(some.means[top])
        gaps = np.linalg.inv(some.roots[top, :2, :2]) @ (some.means[:, :2] - places[-1][:2]).T
        heights[(gaps**2).sum(axis=0) <= MULTI_START.same_place**2] = -np.inf
    return places


def _holds(fit: Fit, unknowns: Array) -> bool:
    mean, covariance = fit.moments
    (x, y), ((xx, xy), (_, yy)) = (unknowns[:2] - mean[:2]).tolist(), covariance[:2, :2].tolist()
    return bool(
        yy * x * x - 2.0 * xy * x * y + xx * y * y
        <= MULTI_START.same_place**2 * (xx * yy - xy * xy)
    )
