"""Start particles by importance sampling: from one reading, or from the particles so far.

A particle is the prior times a Gaussian kernel round a sampled centre. The kernels sum to a
constant, so the particles sum to the prior, and each is narrow enough for a Kalman filter.
"""

from typing import NamedTuple

import numpy as np

from fim_planner.estimation.filter import particles as layout
from fim_planner.estimation.filter.hypotheses import GROUND_LEVEL, HypothesisSpace
from fim_planner.estimation.filter.particles import LANES, Particles, blocks
from fim_planner.estimation.filter.recursion import condition
from fim_planner.estimation.filter.state_space import StateSpace
from fim_planner.estimation.prior import TargetPrior
from fim_planner.model.belief import with_bounded_offsets
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.packed import entry


class Proposal(NamedTuple):
    """The last axis of each array is the particle."""

    epoch: float
    states: Array
    """The slots that the kernels act on. The first two are x and y."""
    centres: Array
    """(states, n)."""
    widths: Array
    hypotheses: Array
    log_density: Array
    """With which each was drawn, times their number."""
    shares: Array
    """Its weight in the verdicts on the readings."""


class Sampler:
    def __init__(self, prior: TargetPrior, guesses_ground: bool) -> None:
        self.prior, self.space = prior, StateSpace.of(prior)
        self.hypotheses = HypothesisSpace(prior, self.space, guesses_ground)
        self.grounds = np.zeros(3)
        """The z of flat ground under each hypothesis about it."""
        states = range(self.space.size)
        self._diagonal = np.array([entry(state, state) for state in states])
        self._stated = np.array(
            [[entry(i, j) for i in self.space.belief_states] for j in self.space.belief_states]
        )

    def none(self) -> Particles:
        """Return no particles, in arrays of the right shapes."""
        sensors, size = len(self.space.sensors), self.space.size
        shapes = (
            (),
            (size,),
            (entry(size, 0),),
            (layout.COMMON_ROWS,),
            (sensors, layout.SENSOR_ROWS),
            (2, len(self.space.ranges)),
            (len(self.hypotheses.probabilities),),
        )
        return Particles(*(np.zeros((0, *shape, LANES)) for shape in shapes))

    def start(self, proposal: Proposal, random: np.random.Generator) -> tuple[Particles, Array]:
        """Return particles that have seen no row, and their shares (blocks, LANES)."""
        means, sigmas, sensors = self.hypotheses.states_under(proposal.hypotheses)
        # A block whose hypotheses all leave out the last states can skip them.
        order = np.argsort(
            np.count_nonzero(sigmas[self.space.slots[0]["pattern"] :], axis=0), kind="stable"
        )
        means, sigmas, sensors = means[:, order], sigmas[:, order], sensors[..., order]
        centres, widths, hypotheses, log_density, shares = (one[..., order] for one in proposal[2:])

        densities = self.prior.densities(proposal.epoch, centres[:2].T, widths[0]).cumsum(axis=0)
        parts = (densities < random.random(len(order)) * densities[-1]).sum(axis=0)
        _, part_means, part_covariances = self.prior.mixture_at(proposal.epoch)
        some = Particles(*(np.zeros((len(order) // LANES, *one.shape[1:])) for one in self.none()))
        means[self.space.belief_states] = part_means[parts].T
        some.mean[:], some.sensors[:] = blocks(means), blocks(sensors)
        some.covariance[:, self._diagonal] = blocks(sigmas**2)
        bounded = with_bounded_offsets(part_covariances, self.prior.scenario.sensor_records, 1e7)
        some.covariance[:, self._stated] = blocks(bounded[parts].T)
        some.hypotheses[:] = blocks(hypotheses)
        some.common[:, layout.EPOCH], some.common[:, layout.UNDETECTED] = proposal.epoch, 1.0
        some.common[:, layout.GROUND] = blocks(self.grounds[hypotheses[GROUND_LEVEL]])
        some.ranges[:, layout.PROBABILITY] = self.prior.ranges[1][:, None]

        centres, widths, states = blocks(centres), blocks(widths), proposal.states
        condition(some, states[:2], centres[:, :2].copy(), widths[:, :2].copy())
        log_prior = np.log(densities[-1] + 1e-300) + self.hypotheses.log_prior(hypotheses)
        some.log_weight[:] = blocks(log_prior - log_density)
        if len(states) > 2:
            condition(some, states[2:], centres[:, 2:].copy(), widths[:, 2:].copy())
        return some, blocks(shares / shares.sum())
