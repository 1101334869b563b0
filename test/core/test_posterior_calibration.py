"""Simulation-based calibration: in worlds from the model's priors, the truth is a typical draw.

The worlds are written from docs/estimator_model.md, and use only the package's tables of priors.
"""

import math

import numpy as np
import pytest
from scipy.stats import binomtest, kstest

from fim_planner import locate
from fim_planner.estimation.settings import DETECTION
from fim_planner.model.belief import ELLIPSE_95
from fim_planner.model.errors import ATTITUDE_SIZES, ERRORS, PATTERN_SIZES
from rigs import faulty_receiver as rig

WORLDS, READINGS = 80, 45
UNLIKELY = 0.002


def draw(table, random, most=math.inf):
    odds = np.array([row[0] * (row[1] <= most) for row in table])
    return table[random.choice(len(table), p=odds / odds.sum())][1:]


def harmonics(sortie):
    sight = np.column_stack([sortie.target - sortie.place, -sortie.height])
    x, y, z = (sight / np.linalg.norm(sight, axis=1, keepdims=True)).T
    turns = [part((x + 1j * y) ** k) for k in (1, 2, 3) for part in (np.real, np.imag)]
    rises = [np.cos(k * np.arccos(z)) for k in (1, 2, 3, 4)]
    return np.column_stack([np.ones(len(x)), *turns, *rises]) * PATTERN_SIZES


def shadowed_site(sortie, shadowing, pattern, exponent):
    random, (length,) = sortie.random, draw(ERRORS.shadowing_length, sortie.random)
    gaps = np.linalg.norm(sortie.place[:, None] - sortie.place, axis=2)
    field = np.linalg.cholesky(1 / (1 + gaps / length)) @ sortie.draws()[:, 0]
    slant = np.hypot(np.linalg.norm(sortie.target - sortie.place, axis=1), sortie.height)
    loss = -10 * exponent * random.standard_normal() * np.log10(slant / 100)
    return shadowing * field + pattern * harmonics(sortie) @ random.standard_normal(11) + loss


def world_of(sensor, scatterings):
    """Return a fault for the rig. It notes how far each true position is from the apparent one."""
    noise, is_strength = sensor["noise"], sensor["type"] == "signal_strength"

    def fault(sortie):
        random = sortie.random
        site = draw(ERRORS.site, random) if is_strength else (0.0, 0.0, 0.0)
        walk = 0.0 if site[0] else draw(ERRORS.walk, random)[0]
        sortie.target_velocity = walk * random.standard_normal(2)
        sortie.target = sortie.target + np.outer(sortie.time, sortie.target_velocity)
        sortie.delay = random.normal(*draw(ERRORS.delay, random))
        turns = draw(ERRORS.attitude, random)[0] * random.standard_normal(5) * ATTITUDE_SIZES
        compass = turns[0] * np.cos(sortie.heading) + turns[1] * np.sin(sortie.heading)
        sortie.misalignment, sortie.tilt = compass + turns[2], turns[3:]

        (size,) = draw(ERRORS.correlated, random, ERRORS.fading if is_strength else math.inf)
        (time,) = draw(ERRORS.correlation_time, random)
        is_rough, (white,) = 2 < time < 60, draw(ERRORS.white, random)
        if is_strength and (site[0] > 0) == math.isinf(time):
            size = 0.0
        lasting = (size**2 if time < math.inf else 0.0) + (site[0] / noise) ** 2
        sortie.errors *= math.sqrt(max(white**2, 1 - lasting))
        drift = np.outer(sortie.time / 60, random.standard_normal(3))
        sortie.errors += size * (sortie.slow(time) if time < math.inf else drift)
        if is_strength:
            sortie.errors[:, 0] += shadowed_site(sortie, *site) / noise
        elif size and is_rough and white >= 1:
            pattern = draw(ERRORS.pattern, random)[0] * max(size, 1)
            sortie.errors += pattern * harmonics(sortie)[:, :5] @ random.standard_normal((5, 3))
        wild = random.random(READINGS) < random.beta(10 * DETECTION.outlier, 9.5)
        sortie.errors[wild] += DETECTION.outlier_width * random.standard_cauchy((wild.sum(), 3))
        scatterings.append(ERRORS.scattering * site[0] * random.standard_normal(2))

    return fault


@pytest.mark.slow
@pytest.mark.parametrize(
    "sensor",
    [rig.BEARING, rig.RANGE, rig.DOPPLER, rig.STRENGTH, rig.CAMERA, rig.ARRIVAL],
    ids=lambda sensor: sensor["type"],
)
def test_the_truths_rank_in_the_posterior_is_uniform(tmp_path, sensor):
    scatterings = []
    recording = rig.record(sensor, world_of(sensor, scatterings), WORLDS, READINGS, seed=7)
    located, ranks, held = locate(*recording.save(tmp_path)), [], 0
    for fix, estimator in zip(located.targets, located.estimators, strict=True):
        truth = recording.truths[fix.name] + scatterings[int(fix.name.removeprefix("tag"))]
        cloud, inverse = estimator.posterior(fix.time).cloud(), np.linalg.inv(fix.covariance)
        gaps = np.vstack([cloud.points, truth]) - fix.mean
        measures = np.column_stack([gaps, np.einsum("ni,ij,nj->n", gaps, inverse, gaps)])
        ranks.append(cloud.weights @ (measures[:-1] < measures[-1]))
        held += measures[-1, 2] <= ELLIPSE_95
    assert min(kstest(some, "uniform").pvalue for some in np.transpose(ranks)) > UNLIKELY
    assert binomtest(int(held), WORLDS, 0.95).pvalue > UNLIKELY
