"""Targets of one flight share error hypotheses, and an antenna is linearised statistically."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.filter.antenna import average_over_antenna
from fim_planner.estimation.filter.hypotheses import FIRST_OF_SENSORS
from fim_planner.estimation.filter.particles import LANES
from fim_planner.estimation.sharing import SharedErrors
from fim_planner.model.detection import Detection
from fim_planner.model.errors import ERRORS
from fim_planner.model.geometry import (
    HEIGHT,
    NOSE_EAST,
    STATE_ROWS,
    Places,
    level_geometry,
    look_at_each,
)
from fim_planner.model.hearing import fill_jacobian, fill_mean, predict
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.jit import kernel

PRIOR = np.array([0.7, 0.2, 0.1])


class Exact:
    """An inference with one shared factor, whose likelihoods are known."""

    def __init__(self, likelihoods):
        self._likelihoods, table = likelihoods, np.tile(PRIOR, (FIRST_OF_SENSORS + 1, 1))
        self.sampler = SimpleNamespace(hypotheses=SimpleNamespace(probabilities=table))

    @property
    def hypothesis_probabilities(self):
        joint = self.sampler.hypotheses.probabilities * self._likelihoods
        return joint / joint.sum(axis=1, keepdims=True)

    def set_hypothesis_prior(self, probabilities):
        self.sampler.hypotheses.probabilities = probabilities


@pytest.mark.parametrize("seed", range(3))
def test_the_exchange_gives_the_posterior_of_the_whole_hierarchy(seed):
    likelihoods = np.random.default_rng(seed).lognormal(0.0, 2.0, (3, 3))
    inferences = [Exact(one) for one in likelihoods]
    shared = SharedErrors(inferences)
    for target in (0, 1, 2, 1, 0):
        shared.exchange(target, inferences[target])
    wanted = np.zeros(3)
    for common, *levels in product(range(3), repeat=4):
        priors = ERRORS.own * PRIOR[levels] + (1 - ERRORS.own) * np.equal(levels, common)
        wanted[levels[0]] += PRIOR[common] * np.prod(priors * likelihoods[range(3), levels])
    assert inferences[0].hypothesis_probabilities[-1] == pytest.approx(wanted / wanted.sum())
    assert inferences[0].sampler.hypotheses.probabilities[0] == pytest.approx(PRIOR)


def test_a_receiver_that_was_noisy_for_some_targets_is_doubted_for_the_next(scenario_of):
    prior = "{mean: [0, 0], covariance: [[10000, 0], [0, 10000]]}"
    scenario = scenario_of(f"[{', '.join(3 * [prior])}]", "{type: range, rate: 1, noise: 5}")

    def noise_of_the_last(others):
        estimator, random = Estimator(scenario), np.random.default_rng(0)
        for time in range(60):
            x, y = 300 * np.cos(2.0 * time), 300 * np.sin(2.0 * time)
            view, truth = Viewpoint(float(time), x, y, 100.0, 0.0), np.hypot(300, 100)
            for target in range(others):
                value = np.array([truth + 20 * random.standard_normal()])
                estimator.update(view, Detection(view.time, 0, target, value))
            if time >= 54:
                estimator.update(view, Detection(view.time, 0, 2, np.array([truth])))
        return estimator.targets[2].inference.filter.noise_factors()[0]

    assert noise_of_the_last(2) > 1.5 * noise_of_the_last(0)


@kernel
def linearised(sensors, places, sigma):
    geometry, mean, slopes = (
        level_geometry(80.0, LANES),
        np.empty((3, LANES)),
        np.empty((3, 4, LANES)),
    )
    for row in range(STATE_ROWS):
        geometry[row].fill(0.0)
    geometry[HEIGHT].fill(80.0)
    geometry[NOSE_EAST].fill(1.0)
    look_at_each(places, geometry, LANES)
    fill_mean(sensors[0], geometry, LANES, mean)
    fill_jacobian(sensors[0], geometry, LANES, slopes)
    spread, residual = np.full(LANES, 2 * sigma**2), np.empty(LANES)
    tangent = mean[0].copy()
    average_over_antenna(
        sensors[0], geometry, spread, mean, slopes[0], residual, np.empty((8, LANES))
    )
    return tangent, mean[0], slopes[0, :2], residual


def test_across_a_null_the_linearisation_is_close_to_a_regression_on_samples(scenario_of):
    antenna = "{azimuth: 0, depression: 0, gains: [0, -3, -9, -30, -14, -10, -9]}"
    sensor = f"{{type: signal_strength, rate: 1, noise: 3, antenna: {antenna}}}"
    scenario = scenario_of("{mean: [0, 0], covariance: [[1, 0], [0, 1]]}", sensor)
    sensors, sigma, angles = scenario.sensor_records, 15.0, np.linspace(1.3, 1.85, LANES)
    centres = 150 * np.column_stack([np.cos(angles), np.sin(angles)])
    tangent, mean, slopes, residual = linearised(sensors, Places.of(centres), sigma)
    steps, misses = sigma * np.random.default_rng(0).standard_normal(4000), []
    for i, (centre, angle) in enumerate(zip(centres, angles, strict=True)):
        across = np.array([-np.sin(angle), np.cos(angle)])
        unknowns = np.tile(scenario.prior.means[0], (len(steps), 1))
        unknowns[:, :2] = centre + steps[:, None] * across
        values = predict(sensors, 0, Viewpoint(0.0, 0.0, 0.0, 80.0, 0.0), unknowns).means[:, 0]
        slope, level = np.polyfit(steps, values, 1)
        left = np.std(values - level - slope * steps)
        misses.append(
            [
                tangent[i] - level,
                mean[i] - level,
                (slopes[:, i] @ across - slope) * sigma,
                residual[i] ** 0.5 - left,
            ]
        )
    of_tangent, *others = np.abs(misses).max(axis=0)
    assert of_tangent > 2.0
    assert max(others) < 0.9
