"""The systematic errors that a scenario does not state: their priors, and their slopes.

docs/estimator_model.md has the equations. Each error is a Gaussian coefficient times a known slope.
Its σ depends on a hypothesis, so each table lists (prior probability, value, ...). The estimator
infers the hypotheses and the coefficients, and the search planner scores routes with the same ones.
"""

import math
from typing import Any, NamedTuple

from fim_planner.model.geometry import (
    EAST,
    NEARNESS,
    NORTH,
    NOSE_EAST,
    NOSE_NORTH,
    SPEED_EAST,
    SPEED_NORTH,
    TURN_RATE,
    UP,
)
from fim_planner.model.sensor import Sensor
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner_leaf

Table = tuple[tuple[float, ...], ...]


class ErrorPriors(NamedTuple):
    white: Table = (
        (0.1, 0.35), (0.1, 0.6), (0.56, 1.0), (0.1, 1.4), (0.07, 2.0), (0.03, 2.8),
        (0.02, 4.0), (0.01, 6.0), (0.005, 9.0), (0.003, 14.0), (0.002, 24.0),
    )  # fmt: skip
    """The white noise over the stated. Less counts only where correlated errors make up for it."""
    correlated: Table = (
        (0.8, 0.0), (0.03, 0.35), (0.06, 0.7), (0.06, 1.4), (0.03, 2.8), (0.015, 6.0), (0.005, 15.0)
    )  # fmt: skip
    """The σ of an unstated Gauss-Markov error, over the stated noise."""
    correlation_time: Table = (
        (0.1, 0.5), (0.2, 3.0), (0.25, 12.0), (0.2, 50.0), (0.1, 250.0), (0.15, math.inf)
    )  # fmt: skip
    """Its time in seconds. An infinite one stands for a steady drift of that σ in a minute."""
    delay: Table = ((0.86, 0.0, 0.0), (0.045, 0.45, 0.2), (0.08, 1.05, 0.12), (0.015, 1.9, 0.5))
    """The mean and σ of the seconds by which stamps are later than stated. A receiver that
    reports each second is most often late by a half or the whole of one."""
    attitude: Table = ((0.5, 0.0), (0.5, 0.1))
    """The σ in radians of each term of a compass's error, and of a crooked mount."""
    pattern: Table = ((0.15, 0.0), (0.85, 2.0))
    """The σ of an error that depends on the direction from the target, over the stated noise or
    the Gauss-Markov error. It comes only on top of such an error and of the whole stated noise, as
    a shadow's edges leave one along the track."""
    site: Table = (
        (0.68, 0.0, 0.0, 0.0),
        (0.055, 1.5, 0.5, 0.3),
        (0.05, 3.0, 0.5, 0.35),
        (0.06, 5.0, 0.7, 0.35),
        (0.05, 7.5, 0.7, 0.35),
        (0.03, 11.0, 1.0, 0.35),
        (0.025, 1.5, 3.0, 1.4),
        (0.03, 3.0, 3.0, 1.4),
        (0.02, 6.0, 6.0, 1.4),
    )
    """For signal strength: the σ in dB of the shadowing and of the transmitter's pattern, and the
    σ of the path-loss exponent. The last rows are of a directional antenna, whose beam can offset
    the whole loss with distance."""
    fading: float = 2.8
    """The most that a strength's Gauss-Markov error or drift has of that σ. A larger one would
    explain away a pass close to the transmitter."""
    shadowing_length: Table = ((0.15, 30.0), (0.35, 120.0), (0.35, 500.0), (0.15, 2000.0))
    """Its correlation length in metres, as among trees, buildings and hills, or far above them."""
    scattering: float = 4.0
    """Metres for each dB of shadowing: the σ between the transmitter and where its signal seems to
    come from. Whatever shadows a signal also reflects it, and no reading can show that."""
    coarsening: float = 400.0
    """The α of Miller and Dunson's coarsened posterior. No Gaussian field quite fits a shadowed
    site, so there the likelihood of n inliers is raised to the power α / (α + n)."""
    walk: Table = ((0.95, 0.0), (0.05, 1.0))
    """The σ in m/s of each axis of the velocity of a target that is stated to be still."""
    own: float = 0.1
    """The probability that one of a flight's targets does not share a hypothesis with the others,
    as when it alone lies among trees."""


ERRORS = ErrorPriors()

DELAY, COMPASS_COSINE, COMPASS_SINE, YAW, ROLL, PITCH, POSE_ERRORS = range(7)
"""The errors in where and how the receiver was when it took a reading."""
ATTITUDE_SIZES = (1.0, 1.0, 1.0, 0.5, 0.5)
"""The σ of each after the delay, over the hypothesis's. Tilt is better known than heading."""
PATTERN_SIZES = (0.6, 1.0, 1.0, 0.5, 0.5, 0.33, 0.33, 1.0, 0.5, 0.5, 0.33)
"""The σ of each of a pattern's terms over the hypothesis's: a constant, the cosine and sine of
three harmonics in azimuth, and four harmonics in elevation."""
PLAIN_PATTERN = 5
"""How many of those a sensor has that does not measure signal strength."""


def pose_errors_of(sensor: Sensor) -> int:
    """Return how many of the pose errors affect a sensor. They are always the first."""
    if sensor.kind.unit_vector:
        return POSE_ERRORS
    return ROLL if sensor.kind.needs_heading(sensor.keys) else COMPASS_COSINE


def prior_variance(table: Table) -> float:
    """Return the mean square of an error, over the hypotheses of a table of σ or of mean and σ."""
    return sum(probability * math.hypot(*values) ** 2 for probability, *values in table)


@inner_leaf
def fill_pose_slopes(sensor: Any, geometry: Array, row: int, slopes: Array, out: Array) -> None:
    """Fill `out` (errors, n) with the slopes of one row of a reading in the first pose errors.

    `slopes` (2, n) are that row's slopes in the target's x and y. A late stamp looks like a target
    further along the track and, unless the reading is in the world's frame, further round the turn.
    """
    turns = 1.0 if sensor.components == 1 else 0.0
    for i in range(out.shape[1]):
        along = slopes[0, i] * geometry[SPEED_EAST, i] + slopes[1, i] * geometry[SPEED_NORTH, i]
        around = slopes[1, i] * geometry[EAST, i] - slopes[0, i] * geometry[NORTH, i]
        out[DELAY, i] = along + turns * geometry[TURN_RATE, i] * around
    for error in range(COMPASS_COSINE, min(len(out), ROLL)):
        nose = geometry[NOSE_EAST if error == COMPASS_COSINE else NOSE_NORTH]
        for i in range(out.shape[1]):
            around = slopes[1, i] * geometry[EAST, i] - slopes[0, i] * geometry[NORTH, i]
            out[error, i] = around if error == YAW else around * nose[i]
    for i in range(out.shape[1] if len(out) > ROLL else 0):
        cos, sin, nearness = geometry[NOSE_EAST, i], geometry[NOSE_NORTH, i], geometry[NEARNESS, i]
        x, y, z = geometry[EAST, i], geometry[NORTH, i], geometry[UP, i]
        out[ROLL, i] = nearness * (sin * z, -cos * z, cos * y - sin * x)[row]
        out[PITCH, i] = nearness * (cos * z, sin * z, -sin * y - cos * x)[row]


@inner_leaf
def fill_pattern_slopes(geometry: Array, out: Array) -> None:
    """Fill `out` (terms, n) with a pattern's terms. The harmonics fade out straight overhead."""
    for i in range(out.shape[1]):
        x, y = geometry[EAST, i] * geometry[NEARNESS, i], geometry[NORTH, i] * geometry[NEARNESS, i]
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = 1.0, x, y, x * x - y * y, 2 * x * y
    for i in range(out.shape[1] if len(out) > PLAIN_PATTERN else 0):
        out[5, i] = out[3, i] * out[1, i] - out[4, i] * out[2, i]
        out[6, i] = out[3, i] * out[2, i] + out[4, i] * out[1, i]
        sine = geometry[UP, i] * geometry[NEARNESS, i]
        out[7, i], out[8, i] = sine, 2.0 * sine**2 - 1.0
        out[9, i], out[10, i] = 2.0 * sine * out[8, i] - sine, 2.0 * out[8, i] ** 2 - 1.0
