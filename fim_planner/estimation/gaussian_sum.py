"""The filter's belief: Gaussians that have heard the target, and the chance that none has."""

import math
from dataclasses import dataclass

import numpy as np

from fim_planner.estimation.filter.absorb import absorb, soundness_of, tidied
from fim_planner.estimation.filter.branching import Budget
from fim_planner.estimation.filter.hypotheses import DROPPED, Hypotheses, joined, log_total
from fim_planner.estimation.filter.kalman import Clocks, Filter, clocks_at
from fim_planner.estimation.filter.settings import CONTACT, MIXTURE
from fim_planner.estimation.inputs.readings import FRESH, SILENCE
from fim_planner.estimation.target import Target
from fim_planner.estimation.unheard import Unheard
from fim_planner.numerics.arrays import Array

_STINT = 500  # readings


@dataclass(eq=False)
class GaussianSum:
    target: Target
    filter: Filter
    hypotheses: Hypotheses
    clocks: Clocks
    unheard: Unheard | None
    """None once the target has surely been heard."""
    certain: float = CONTACT.certain
    """The doubt that is as good as none."""

    @classmethod
    def before_contact(
        cls,
        target: Target,
        unheard: Unheard | None = None,
        noise: Array | None = None,
        first_time: float = 0.0,
        size: int | None = None,
    ) -> "GaussianSum":
        """Return one with no Gaussians yet, under one noise model, by default the stated one."""
        noise = target.stated_noise() if noise is None else noise
        prior = target.hypotheses(size or target.state_size(noise), target.reception)
        none, clocks = Hypotheses(*(field[:0] for field in prior)), clocks_at(0.0, len(noise))
        return cls(
            target, target.filter(noise, first_time), none, clocks, unheard or Unheard(target)
        )

    @property
    def has_gaussians(self) -> bool:
        return len(self.hypotheses.models) > 0

    @property
    def likeliest(self) -> Array | None:
        """The unknowns of the heaviest Gaussian."""
        some, size = self.hypotheses, self.target.unknowns
        return some.means[some.log_weights.argmax(), :size].copy() if self.has_gaussians else None

    @property
    def likeliest_variance(self) -> float:
        """Of that Gaussian's position, summed over x and y."""
        some = self.hypotheses
        if not self.has_gaussians:
            return math.inf
        return float(np.square(some.roots[some.log_weights.argmax(), :2]).sum())

    @property
    def likeliest_model(self) -> int:
        """Which of the filter's noises that Gaussian believes in. After a fit, it is the first."""
        some = self.hypotheses
        return int(some.models[some.log_weights.argmax()]) if self.has_gaussians else 0

    @property
    def heard(self) -> float:
        """The chance that any reading has been the target's."""
        if self.unheard is None or not self.has_gaussians:
            return float(self.unheard is None)
        gap = self.unheard.log_weight - log_total(self.hypotheses.log_weights)
        return 1.0 / (1.0 + math.exp(min(gap, 700.0)))

    def absorb(self, rows: Array, most: int = MIXTURE.most) -> Array:
        """Absorb READINGs, and return the chance that each was sound when it came."""
        soundness, done = np.empty(len(rows)), 0
        while done < len(rows):
            budget = Budget(self.target.unknowns, most, self.unheard is None)
            some = rows[done : done + (_STINT if self.unheard is None else 1)]
            self.hypotheses, sound = absorb(self.filter, self.hypotheses, some, self.clocks, budget)
            if self.unheard is not None:
                sound[0] = self._tell_unheard(self.unheard, some, budget)
            soundness[done : done + len(some)] = sound
            done += len(some)
            self.target.on_work(len(some))
        return soundness

    def _tell_unheard(self, unheard: Unheard, row: Array, budget: Budget) -> float:
        role, some = row["role"][0], self.hypotheses
        if role == SILENCE and self.filter.counts_silence:
            unheard.listen(row)
        if role != FRESH:
            return 0.0
        rivals = log_total(some.log_weights)
        if unheard.log_weight + math.log(row["clutter"][0] / CONTACT.worth_starting) > rivals:
            some = joined(
                some, unheard.first_heard(self.filter, row, some.means.shape[1], budget, rivals)
            )
        unheard.take_as_false(self.filter, row)
        if some is not self.hypotheses:
            hopeless = unheard.log_weight + math.log(CONTACT.hopeless)
            some.log_weights[some.log_weights < hopeless] = DROPPED
            self.hypotheses = tidied(some, budget.most)
        if (heard := self.heard) > 1.0 - self.certain:
            self.unheard = None
        return heard * soundness_of(self.hypotheses, row["sensor"][0])
