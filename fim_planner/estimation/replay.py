"""Propose particles near the present ones, for a replay of all rows: population Monte Carlo."""

import math

import numpy as np

from fim_planner.estimation.birth import offset_width
from fim_planner.estimation.filter.hypotheses import draw_hypotheses
from fim_planner.estimation.filter.particles import (
    EPOCH,
    LANES,
    Particles,
    columns,
    effective_size,
)
from fim_planner.estimation.filter.recursion import unknowns_at
from fim_planner.estimation.sampler import Proposal, Sampler
from fim_planner.estimation.settings import INFERENCE
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.elementary import exp
from fim_planner.numerics.jit import kernel
from fim_planner.numerics.sequences import even_choice, even_gaussian, weighted_quantile

_CHILDREN, _MOST_PARENTS = 4, 192
_WIDEST = 2.5  # posterior σ; a wider kernel adds nothing, and lets outliers in
_LINEAR = 1.5  # posterior σ; with kernels this wide, any one particle nearly is the posterior


def propose_replay(
    sampler: Sampler,
    some: Particles,
    receivers: Array,
    first_inlier: float,
    rows: int,
    effort: int,
    random: np.random.Generator,
) -> Proposal:
    """`receivers` (n, 4) has the x, y, height and time of readings, and `rows` counts all rows.

    The `effort` is zero in flight. At the end of a log it counts the attempts, from one.
    """
    space, weights = sampler.space, some.weights
    epochs = some.common[:, EPOCH].ravel()
    epoch = min(weighted_quantile(epochs, weights, 0.2), first_inlier)
    means, covariances = unknowns_at(space, some, epoch, False)
    gaps = means[:, :2] - weights @ means[:, :2]
    spread = math.sqrt(
        weights @ ((gaps**2).sum(axis=1) + covariances[:, 0, 0] + covariances[:, 1, 1]) / 2
    )

    def widths_at(positions: Array) -> Array:
        scales = _least_distances(np.ascontiguousarray(positions), receivers)
        if sampler.prior.area is not None:
            scales = np.minimum(scales, sampler.prior.scale_at(epoch, positions))
        return np.minimum(INFERENCE.kernel_width * scales, _WIDEST * spread)

    typical = sorted(widths_at(means[even_choice(weights, 5), :2]).tolist())[2]
    count = _particle_count(typical >= _LINEAR * spread, effort, rows)
    children = max(count // _MOST_PARENTS, _CHILDREN)
    tempered = _tempered(some.log_weight.ravel(), min(count / children, len(weights)) / 4)
    parents = even_choice(tempered, -(-count // children))

    states, fixed = _other_kernels(sampler, covariances[parents], typical, receivers)
    means, covariances = means[parents][:, states], covariances[parents][:, states][:, :, states]
    moved = space.wander * np.abs(epochs[parents] - epoch)
    blur = widths_at(means[:, :2]) ** 2 + _third_nearest(means[:, :2].copy()) / 4 + moved
    diagonal = np.arange(len(states))
    covariances[:, diagonal, diagonal] += np.column_stack(
        [blur, blur, np.tile(fixed**2, (len(blur), 1))]
    )
    factors, of = np.linalg.cholesky(covariances), np.arange(count) * len(parents) // count
    draws = np.column_stack([even_gaussian(count), random.standard_normal((count, len(fixed)))])
    centres = means[of] + (factors[of] @ draws[:, :, None])[:, :, 0]

    inherited = columns(some.hypotheses).astype(np.int64)
    fresh = explored(sampler, marginals(sampler, inherited, tempered), INFERENCE.exploration)
    inherited = np.ascontiguousarray(inherited[:, parents])
    mutates = random.random((len(fresh), count)) < INFERENCE.mutation
    hypotheses = np.where(mutates, draw_hypotheses(fresh, count, random), inherited[:, of])
    whiteners = np.ascontiguousarray(np.linalg.inv(factors).transpose(1, 2, 0))
    density = _mixture_density(centres, hypotheses, means.T.copy(), whiteners, inherited, fresh)

    widths = np.vstack([np.tile(widths_at(centres[:, :2]), (2, 1)), np.tile(fixed[:, None], count)])
    shares = (weights / (tempered + 1e-300))[parents][of]
    return Proposal(
        epoch, states, centres.T, widths, hypotheses, np.log(density * count / len(parents)), shares
    )


def marginals(sampler: Sampler, hypotheses: Array, weights: Array) -> Array:
    """Return the probabilities (factors, levels) of hypotheses (factors, n) with some weights."""
    factors, levels = sampler.hypotheses.probabilities.shape
    flat = (hypotheses + levels * np.arange(factors)[:, None]).ravel()
    return np.bincount(flat, np.tile(weights, factors), factors * levels).reshape(factors, levels)


def explored(sampler: Sampler, probabilities: Array, share: float) -> Array:
    """Mix in a flattened prior, so that every hypothesis is tried."""
    flat = np.sqrt(sampler.hypotheses.probabilities)
    return (1.0 - share) * probabilities + share * flat / flat.sum(axis=1, keepdims=True)


def _particle_count(is_linear: bool, effort: int, rows: int) -> int:
    level = (not is_linear) + (effort > 0)
    most = min(INFERENCE.particles[level] * max(effort, 1), INFERENCE.particles[-1])
    fewest = INFERENCE.particles[0] if level else LANES
    return min(max(INFERENCE.work // rows // LANES * LANES, fewest), most)


def _tempered(log_weights: Array, wanted: float) -> Array:
    """Flatten the weights, so that minor peaks have children too, and `wanted` parents count."""
    gaps, power = log_weights - log_weights.max(), 0.7
    while effective_size(weights := np.exp(power * gaps)) < wanted and power > 1e-6:
        power /= 2.0
    return np.asarray(weights / weights.sum())


def _other_kernels(
    sampler: Sampler, covariances: Array, position_width: float, receivers: Array
) -> tuple[Array, Array]:
    """Return the slots that kernels act on, and the σ in those after x and y."""
    states, widths = [0, 1], []
    if sampler.space.moving:
        states += [2, 3]
        widths += [position_width / max(np.ptp(receivers[:, 3]), 1.0) * _WIDEST] * 2
    for sensor in sampler.space.sensors:
        if state := sensor["offset_index"]:  # which stays wide until the sensor has read
            states.append(state)
            widths.append(
                max(offset_width(sensor), 2.0 * math.sqrt(np.median(covariances[:, state, state])))
            )
    return np.array(states), np.array(widths)


@kernel
def _least_distances(positions: Array, receivers: Array) -> Array:
    least = np.full(len(positions), np.inf)
    for x, y, height, _ in receivers:
        for i in range(len(positions)):
            square = (positions[i, 0] - x) ** 2 + (positions[i, 1] - y) ** 2 + height**2
            least[i] = min(least[i], square)
    return np.sqrt(least)


@kernel
def _third_nearest(positions: Array) -> Array:
    """Return the squared distance from each position to its third nearest neighbour."""
    nearest = np.full((4, len(positions)), np.inf)
    for x, y in positions:
        for i in range(len(positions)):
            square = (positions[i, 0] - x) ** 2 + (positions[i, 1] - y) ** 2
            for rank in range(4):
                nearest[rank, i], square = (
                    min(nearest[rank, i], square),
                    max(nearest[rank, i], square),
                )
    return nearest[3]


@kernel
def _mixture_density(
    centres: Array,
    hypotheses: Array,
    means: Array,
    whiteners: Array,
    inherited: Array,
    fresh: Array,
) -> Array:
    """Sum the densities of each child under all parents, which are every array's last axis."""
    size, parents = means.shape
    density, peaks = np.empty(len(centres)), np.full(parents, math.tau ** (-size / 2))
    distance, whitened = np.empty(parents), np.empty(parents)
    for row in range(size):
        for j in range(parents):
            peaks[j] *= whiteners[row, row, j]
    for i in range(len(centres)):
        distance[:] = 0.0
        for row in range(size):
            whitened[:] = 0.0
            for column in range(row + 1):
                for j in range(parents):
                    whitened[j] += whiteners[row, column, j] * (
                        centres[i, column] - means[column, j]
                    )
            for j in range(parents):
                distance[j] += whitened[j] ** 2
        for j in range(parents):
            distance[j] = peaks[j] * exp(-0.5 * distance[j])
        for factor in range(len(fresh)):
            level = hypotheses[factor, i]
            drawn = INFERENCE.mutation * fresh[factor, level]
            for j in range(parents):
                distance[j] *= drawn + (1.0 - INFERENCE.mutation) * (inherited[factor, j] == level)
        density[i] = distance.sum()
    return density
