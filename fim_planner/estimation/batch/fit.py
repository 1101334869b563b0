"""Fit one place to all the readings, by Gauss-Newton steps under many noise models."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fim_planner.estimation.batch import noise_models
from fim_planner.estimation.batch.passes import Verdicts, look_back, misfit_shares, run_forward
from fim_planner.estimation.batch.settings import DIAGNOSIS, FIT, NOISE_MODELS, REFIT
from fim_planner.estimation.filter.hypotheses import Hypotheses, hypotheses_of, log_total, moments
from fim_planner.estimation.filter.kalman import clocks_at, new_linear
from fim_planner.estimation.filter.reception import without_false_alarms
from fim_planner.estimation.gaussian_sum import GaussianSum
from fim_planner.estimation.target import Target, padded
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import leaf

_STINT = 1_000_000  # readings, counted once for each model
_SAMPLED = 64  # readings whose curvature stands for that of all


@dataclass(frozen=True, eq=False)
class Fit:
    """One Gaussian for each likely noise model, the likeliest first.

    The weights sum to the likelihood of the readings, as far as this place explains them.
    """

    target: Target
    readings: Array
    hypotheses: Hypotheses
    noises: Array
    """NOISEs (models, sensors)."""
    trusted: Array
    outliers: Array
    """Which of the others are no false alarms."""
    residuals: Array
    """(readings, components), in stated σ."""
    place: Array
    """The unknowns at which the readings were made linear."""

    @cached_property
    def converged(self) -> bool:
        """Whether the fit leads back to where it was made."""
        return _within(
            FIT.near_enough, self.hypotheses.means[0], self.hypotheses.roots[0], self.place
        )

    @cached_property
    def evidence(self) -> float:
        return log_total(self.hypotheses.log_weights)

    @cached_property
    def lead(self) -> float:
        """The nats by which it explains the readings better than if all were false alarms."""
        densities = self.readings["clutter"] + self.readings["floor_tail"]
        return self.evidence - float(np.log(densities).sum())

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        some, size = self.hypotheses, self.target.unknowns
        return moments(some.weights, some.means[:, :size], some.roots[:, :size, :size])

    @cached_property
    def noise_scale(self) -> Array:
        """Each sensor's likeliest noise in all, over what is stated."""
        stated = _stated_slow(self.target)
        found = noise_models.total_size(self.noises[0], np.ptp(self.readings["time"]))
        return np.hypot(found, stated) / np.hypot(1.0, stated)

    @cached_property
    def is_odd(self) -> bool:
        return bool(
            self.noise_scale.max() > REFIT.wary_noise_scale
            or self.trusted.mean() < 1.0 - DIAGNOSIS.odd_junk
        )

    @cached_property
    def experienced_target(self) -> Target:
        """The target, with the share of outliers that these readings have shown."""
        junk = np.count_nonzero(self.outliers) + FIT.junk_trust * self.target.junk
        return replace(
            self.target,
            junk=min(
                max(junk / ((self.trusted | self.outliers).sum() + FIT.junk_trust), FIT.least_junk),
                FIT.most_junk,
            ),
        )

    def curvature(self) -> float:
        """Return the χ² by which the readings' curves part from their tangents over the ellipse."""
        readings, size = self.readings[self.trusted], self.target.scenario.prior.kinematic_size
        count = min(len(readings), _SAMPLED)
        sample = readings[np.arange(count) * (len(readings) - 1) // max(count - 1, 1)]
        mean, covariance = self.moments
        root = np.diag(np.sqrt(np.diag(covariance)))
        root[:size, :size] = np.linalg.cholesky(covariance[:size, :size])
        sensors = self.target.scenario.sensor_records
        shares = misfit_shares(sensors, sample, mean[None].copy(), root[None].copy())
        variances = self.noise_scale**2 * (1.0 + _stated_slow(self.target) ** 2)
        return float((shares / variances[sample["sensor"]]).sum()) * len(readings) / max(count, 1)

    def gaussian_sum(self) -> GaussianSum:
        readings, clocks = self.readings, clocks_at(0.0, self.noises.shape[1])
        np.maximum.at(clocks.sensors, readings["sensor"], readings["time"])
        clocks.latest[0] = readings["time"][-1]
        filter_ = self.experienced_target.filter(self.noises, readings["time"][0])
        return GaussianSum(
            self.target, filter_, Hypotheses(*map(np.copy, self.hypotheses)), clocks, None
        )


def fit_near(target: Target, readings: Array, seed: Array, noise: Array | None = None) -> Fit:
    """Return the fit that lies downhill from some unknowns. Given a `noise`, try no other."""
    fitter = Fitter(target, readings, seed)
    if noise is not None:
        fitter.noise = noise
        fitter.settle()
        return fitter.under(noise[None])
    fitter.guess_white_noise()
    fits, loose = [], fitter.noise["white"].max() > FIT.doubtful_looseness
    fits.append(fit := _fit_noise_and_place(fitter))
    if loose and fit.noise_scale.max() > FIT.doubtful_looseness:
        # Where most readings are false, so loose a start takes them all for noisy ones.
        fits.append(_fit_noise_and_place(Fitter(target, readings, seed)))
    if np.mean(fit.trusted | fit.outliers) < 1.0 - DIAGNOSIS.odd_junk:
        # And until the noise is known, steady readings may all pass for false alarms.
        fits.append(_fit_noise_and_place(Fitter(target, readings, seed).after_believing_all()))
    return max(fits, key=lambda one: one.evidence)


def fit_from_noise(target: Target, readings: Array, seed: Array, noise: Array) -> Fit:
    """Return the fit that lies downhill from some unknowns and a NOISE together."""
    fitter = Fitter(target, readings, seed)
    fitter.noise = noise.copy()
    return _fit_noise_and_place(fitter)


def _fit_noise_and_place(fitter: "Fitter") -> Fit:
    for _ in range(FIT.rounds):
        fitter.settle()
        fit = fitter.under_likely_noises()
        agreed, trusted = np.array_equal(fit.noises[0], fitter.noise), fitter.trusted.copy()
        fitter.noise = fit.noises[0]
        if agreed:
            break
        if fit.converged:
            fitter.mean, fitter.root = fit.hypotheses.means[0], fit.hypotheses.roots[0]
            fitter.judge()
            if np.count_nonzero(trusted != fitter.trusted) <= len(trusted) // 200:
                break
        else:
            fitter.mean = fit.place
    return fit


@leaf
def _within(sigmas: float, mean: Array, root: Array, unknowns: Array) -> bool:
    """Whether each of some unknowns is within so many σ of a Gaussian's mean."""
    for row in range(len(unknowns)):
        variance = 0.0
        for element in root[row]:
            variance += element**2
        if not (mean[row] - unknowns[row]) ** 2 <= sigmas**2 * variance:
            return False
    return True


def _stated_slow(target: Target) -> Array:
    records = target.scenario.sensor_records
    return records["slow_sigma"] / records["noise"]


class Fitter:
    """Holds the present guess, with the tangents and verdicts that go with it."""

    def __init__(self, target: Target, readings: Array, seed: Array, wariness: float = 1.0) -> None:
        """`wariness` is a factor on the chance of a large slow error."""
        self._target, self._readings, self._wariness = target, readings, wariness
        self._records = target.scenario.sensor_records
        self._span = float(np.ptp(readings["time"]))
        components = int(self._records["components"].max())
        self.linear = new_linear(len(readings), components, target.unknowns)
        self._verdicts = Verdicts.blank(len(readings), components, target.reception)
        self._junk_evidence, self._false_alarms = 0.0, True
        self.part = _likeliest_part(target, seed)
        self.noise, self.trusted = target.stated_noise(), self._verdicts.trusted
        self.mean, self.root = seed, np.eye(len(seed))
        self.place = seed
        """The unknowns at which the tangents were taken."""

    def guess_white_noise(self) -> None:
        """Begin loose enough that sound readings pass, however noisy they are."""
        self.judge()
        errors = self._errors()
        for index, record in enumerate(self._records):
            mine = errors[self._readings["sensor"] == index]
            size = noise_models.typical_size(mine, int(record["freedoms"]))
            self.noise["white"][index] = min(max(size, 1.0), 1e6)

    def after_believing_all(self) -> "Fitter":
        """Fit once as if there were no false alarms."""
        self._false_alarms = False
        self.guess_white_noise()
        self.settle()
        fit = self.under_likely_noises()
        self.noise, self.mean, self._false_alarms = fit.noises[0], fit.place, True
        return self

    def judge(self) -> float:
        """Linearise and judge the readings at the present guess, and return its log-density."""
        known, size = self._target.unknowns, self._target.state_size(self.noise)
        kept = min(size, len(self.mean))
        (mean,), (root,) = padded(self.mean[None, :kept], self.root[None, :kept, :kept], size)
        root[:, :known] = 0.0  # judge as if the unknowns were known
        filter_ = self._target.filter(self.noise, self._readings["time"][0])
        if not self._false_alarms:
            filter_ = filter_._replace(reception=without_false_alarms(filter_.reception))
        self.place = mean[:known].copy()
        self._junk_evidence, sound = look_back(
            filter_, self._readings, mean, root, self.linear, self._verdicts
        )
        # The pass has carried a wandering target back to its start.
        prior_mean = self._target.means[self.part]
        gap = self._target.inverse_roots[self.part] @ (mean[:known] - prior_mean)
        return self._junk_evidence + sound - 0.5 * float(gap @ gap)

    def settle(self) -> None:
        """Step to the peak. From far down a line of bearings, a whole step can overshoot it."""
        known, height = self._target.unknowns, self.judge()
        for _ in range(FIT.steps):
            before, fewest = self.place, self.trusted.sum() / 2
            _, (self.mean,), (self.root,) = self._run(self.noise[None])
            if _within(FIT.small_step, self.mean, self.root, before):
                return
            step = self.mean[:known] - before
            for share in (1.0, 0.4, 0.15, 0.05, 0.0):
                self.mean[:known] = before + share * step
                if (reached := self.judge()) > height - FIT.slack and self.trusted.sum() >= fewest:
                    break
            if not share:
                return
            height = reached

    def under_likely_noises(self) -> Fit:
        """Vary each sensor's noise with the others' held, and then try the likeliest mixes."""
        held, mixes, scores = self.noise.copy(), self.noise[None], np.zeros(1)
        errors, times, stated = self._errors(), self._readings["time"], _stated_slow(self._target)
        heard = np.unique(self._readings["sensor"]).tolist()
        for index in heard:
            mine = self.trusted & (self._readings["sensor"] == index)
            freedoms = int(self._records["freedoms"][index])
            options = noise_models.candidates(errors[mine], times[mine], freedoms, stated[index])
            varied = held[None].repeat(len(options), axis=0)
            varied[:, index] = options
            fit = self.under(varied)
            if len(heard) == 1:
                return fit
            held = fit.noises[0]
            totals = np.add.outer(scores, fit.hypotheses.log_weights)
            best = np.argsort(-totals, axis=None, kind="stable")[: NOISE_MODELS.most_models]
            old, new = np.unravel_index(best, totals.shape)
            mixes, scores = mixes[old], totals[old, new]
            mixes[:, index] = fit.noises[new, index]
        return self.under(mixes)

    def under(self, noises: Array, wariness: float | None = None) -> Fit:
        evidences, means, roots = self._run(noises)
        evidences += (
            noise_models.log_prior(noises, self._span, wariness or self._wariness).sum(axis=1)
            + self._junk_evidence
        )
        evidences = np.fmax(evidences + math.log(self._target.weights[self.part]), -1e200)
        order = np.argsort(-evidences, kind="stable")[: NOISE_MODELS.most_models]
        order = order[evidences[order] >= evidences[order[0]] - NOISE_MODELS.unlikely]
        some = hypotheses_of(evidences[order], means[order], roots[order], self._verdicts.reception)
        some.models[:] = np.arange(len(order))
        flags = self.trusted.copy(), self._verdicts.outliers.copy()
        return Fit(
            self._target, self._readings, some, noises[order], *flags, self._errors(), self.place
        )

    def _run(self, noises: Array) -> tuple[Array, Array, Array]:
        target, part = self._target, slice(self.part, self.part + 1)
        prior = padded(target.means[part], target.roots[part], target.state_size(noises))
        means, roots = (array.repeat(len(noises), axis=0) for array in prior)
        evidences, stint = np.empty(len(noises)), max(_STINT // len(self._readings), 1)
        for some in (slice(first, first + stint) for first in range(0, len(noises), stint)):
            filter_ = target.filter(noises[some], self._readings["time"][0])
            lines = self._readings, self.linear, self.trusted
            evidences[some] = run_forward(filter_, *lines, means[some], roots[some])
            target.on_work(len(self._readings) * len(filter_.noises))
        return evidences, means, roots

    def _errors(self) -> Array:
        return self._verdicts.residuals / np.sqrt(self.linear.variances)[:, None]


def _likeliest_part(target: Target, seed: Array) -> int:
    if len(target.weights) == 1:
        return 0
    roots = target.roots[:, :2, :2]
    gaps = np.linalg.solve(roots, (seed[:2] - target.means[:, :2])[:, :, None])
    heights = np.log(target.weights / (roots[:, 0, 0] * roots[:, 1, 1]))
    return int(np.argmax(heights - 0.5 * (gaps**2).sum(axis=(1, 2))))
