"""Propose particles for which one reading is an inlier."""

import math

import numpy as np

from fim_planner.estimation.filter import particles as layout
from fim_planner.estimation.filter.hypotheses import draw_hypotheses
from fim_planner.estimation.filter.particles import Particles, blocks, columns
from fim_planner.estimation.negative_information import no_detection
from fim_planner.estimation.prediction import Candidates, mismatch_of
from fim_planner.estimation.sampler import Proposal, Sampler
from fim_planner.estimation.settings import DETECTION, INFERENCE, POSITION
from fim_planner.estimation.undetected import Undetected
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.sequences import even_choice, even_square

_FROM_RECEIVER = 1280  # candidates, which then lie about a kernel's width apart
_SHARES, _TURNS = even_square(_FROM_RECEIVER).T
_DIRECTIONS = np.column_stack([np.cos(math.tau * _TURNS), np.sin(math.tau * _TURNS)])


def propose_births(
    sampler: Sampler,
    reading: Array,
    undetected: Undetected | None,
    probabilities: Array,
    count: int,
    random: np.random.Generator,
) -> Proposal:
    """Take an array of one READING, and the probabilities of the hypotheses to draw.

    With no `undetected` the particles are for a replay, in which any reading may come first. Their
    kernels then hold the sensor's offset to what this reading implies.
    """
    prior, row, ground = sampler.prior, reading[0], sampler.grounds[0]
    time, (ranges, range_probabilities) = float(row["time"]), prior.ranges
    centres, widths, ratios, density = _candidates(sampler, reading)
    mean, covariance = prior.moments
    some = Candidates(centres, widths, mean, np.diag(covariance).copy(), ranges)
    mismatch = mismatch_of(prior.scenario.sensor_records, reading, ground, some)

    detection = mismatch.detection + DETECTION.beyond_range[0 if row["listened"] else 2]
    if undetected is not None and undetected.grid is not None:
        detection *= no_detection(undetected.exposures(centres))
    sensor = sampler.space.sensors[row["sensor"]]
    spread = 1.0 + mismatch.squares / (8.0 * mismatch.variances)  # as of a heavy-tailed t
    fit = 1.0 / (spread * spread * spread * np.sqrt(mismatch.variances) ** int(sensor["freedoms"]))
    # The square root spends particles on unlikely positions too, which later readings may favour.
    scores = np.sqrt(ratios * (range_probabilities @ detection)) * fit + 1e-300
    chosen = even_choice(scores, count)
    hypotheses = draw_hypotheses(probabilities, count, random)
    log_density = np.log(density[chosen] * scores[chosen] * (count / scores.sum()))
    log_density += np.log(np.take_along_axis(probabilities, hypotheses, 1)).sum(axis=0)

    states, centres, widths = [0, 1], centres[chosen].T, np.tile(widths[chosen], (2, 1))
    if undetected is None and (state := sensor["offset_index"]):
        index, width = (
            prior.scenario.sensor_records[row["sensor"]]["offset_index"],
            offset_width(sensor),
        )
        states.append(state)
        centres = np.vstack([centres, mean[index] + mismatch.residuals[chosen]])
        widths = np.vstack([widths, np.full(count, width)])
        log_density -= math.log(math.sqrt(math.tau) * width)
    return Proposal(
        time, np.array(states), centres, widths, hypotheses, log_density, np.ones(count)
    )


def catch_up(born: Particles, undetected: Undetected, clocks: Array) -> None:
    """Give new particles all that has gone before, which under them held no detection."""
    exposures = blocks(undetected.exposures(columns(born.mean[:, :2]).T.copy()))
    joint = born.ranges[:, layout.PROBABILITY] * no_detection(exposures)
    born.ranges[:, layout.PROBABILITY] = joint / joint.sum(axis=1, keepdims=True)
    born.ranges[:, layout.EXPOSURE] = exposures
    born.sensors[:, :, layout.CLUTTER] = clocks["clutter"][:, None]
    born.log_weight[:] += np.log(joint.sum(axis=1)) + clocks["log_undetected"].sum()


def offset_width(sensor: np.void) -> float:
    """Return a kernel's σ in an offset. With a wider one, an outlier could pass for an inlier."""
    return 5.0 * math.hypot(sensor["noise"], sensor["slow_sigma"])


def _candidates(sampler: Sampler, reading: Array) -> tuple[Array, Array, Array, Array]:
    """Return positions, their kernels' widths, their prior over their density, and that density.

    Some cover the prior, and some lie round the receiver with a density of 1 / slant range².
    """
    prior, row = sampler.prior, reading[0]
    time, receiver = float(row["time"]), np.array([row["x"], row["y"]])
    below = (
        prior.scenario.heights.ground_at(*receiver)
        if prior.scenario.terrain
        else sampler.grounds[0]
    )
    height = max(abs(row["z"] - below), 1.0)
    stated = sampler.space.sensors[row["sensor"]]["reach"] if row["listened"] else 0.0
    span = math.log1p(
        ((1.5 * DETECTION.ranges[-1] * stated or 4 * POSITION.far_sigma) / height) ** 2
    )
    around = height * np.sqrt(np.expm1(span * _SHARES))[:, None] * _DIRECTIONS
    within = prior.points_at(time)
    centres = np.vstack([within, receiver + around])

    slants = np.sqrt(
        (centres[:, 0] - receiver[0]) ** 2 + (centres[:, 1] - receiver[1]) ** 2 + height**2
    )
    widths = INFERENCE.kernel_width * np.minimum(slants, prior.scale_at(time, centres))
    priors = prior.densities(time, centres, widths).sum(axis=0)
    near = slants <= height * math.exp(span / 2 + 1e-9)
    density = len(within) * priors + near * (_FROM_RECEIVER / (math.pi * span)) / slants**2
    return centres, widths, priors / density, density
