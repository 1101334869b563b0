"""The predicted ellipse, against each target's own Cramér-Rao bound."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fim_planner import load_scenario, plan_flight, solve_table
from fim_planner.model.belief import rotation
from fim_planner.planning import situation as situations
from fim_planner.planning.prediction import median_covariance
from fim_planner.planning.situation import Situation

from helpers import write

TEXT = """\
aircraft: {speed: 20, max_turn_rate: 0.2, altitude: 100}
horizon: 30
prior: {mean: [0, 0], covariance: [[16000, 3000], [3000, 12000]]}
sensors: [{type: doppler, rate: 1, carrier_frequency: 406e6, noise: 1}]
start: [-450, -80, 0]
solver: {nodes: [21, 21, 16], time_slices: 5}
"""


def sigmas(covariances):
    return np.sqrt(np.linalg.eigvalsh(covariances))


def test_the_predicted_ellipse_is_the_median_over_targets(tmp_path):
    scenario = load_scenario(write(tmp_path, TEXT))
    plan = pickle.loads(pickle.dumps(plan_flight(scenario, solve_table(scenario))))
    prior, times = scenario.prior.covariances[0], np.arange(0.125, 30, 0.25)
    columns = *plan.poses.T[:2], np.unwrap(plan.poses[:, 2])
    x, y, heading = (np.interp(times, plan.times, column) for column in columns)
    targets = np.random.default_rng(1).multivariate_normal([0, 0], prior, (3000, 1))

    def doppler(targets):
        east, north = targets[..., 0] - x, targets[..., 1] - y
        closing = 20 * (east * np.cos(heading) + north * np.sin(heading))
        return 406e6 / 299792458 * closing / np.sqrt(east**2 + north**2 + 100**2)

    slopes = np.stack([doppler(targets + d) - doppler(targets - d) for d in 0.5 * np.eye(2)], -1)
    informations = np.linalg.inv(prior) + 0.25 * slopes.swapaxes(1, 2) @ slopes
    median = np.median(sigmas(np.linalg.inv(informations)), axis=0)
    assert sigmas(plan.covariance) == pytest.approx(median, rel=0.08)
    # The gain is still that of the mean information, whose ellipse is far smaller.
    mean = informations.mean(axis=0)
    assert plan.information_gain == pytest.approx(np.linalg.slogdet(mean @ prior)[1], abs=0.1)
    assert sigmas(np.linalg.inv(mean))[1] < 0.7 * median[1]


@pytest.mark.parametrize(("probability", "is_fixed"), [(0.01, False), (0.1, True)])
def test_a_target_that_is_seldom_detected_keeps_its_prior(tmp_path, probability, is_fixed):
    sensor = f"type: line_of_sight, rate: 1, noise: 1e-3, detection: {{probability: {probability}}}"
    text = TEXT.replace("type: doppler, rate: 1, carrier_frequency: 406e6, noise: 1", sensor)
    scenario = load_scenario(write(tmp_path, text))
    # Thirty readings are all missed with a probability of 74 %, or of 4 %.
    plan = Situation.at_start(scenario).assess(np.arange(31.0), np.zeros(30))
    shrunk = sigmas(plan.covariance) / sigmas(scenario.prior.covariances[0])
    assert shrunk == pytest.approx([0, 0] if is_fixed else [1, 1], abs=0.01)


@pytest.mark.parametrize("name", ["moving_target", "yagi", "five_tags", "pulse_timing"])
def test_targets_whose_positions_are_known_have_the_bound_of_their_mean(name, monkeypatch):
    monkeypatch.setattr(situations, "_BATCH_VALUES", 50_000)
    scenario = load_scenario(name)
    prior = scenario.prior
    scale = np.where(np.arange(prior.size) < prior.kinematic_size, 0.01, 1.0)
    belief = type(prior)(prior.means, prior.covariances * np.outer(scale, scale), prior.moving)
    situation = Situation(scenario, belief, scenario.start, 0.0, 30.0)
    times, rates = np.arange(31.0), np.full(30, 0.05)
    bound = np.linalg.inv(situation.known + situation.collect(times, rates).sum(axis=0))
    bound = belief.transition(30.0) @ bound @ belief.transition(30.0).T
    units = np.sqrt(np.einsum("kii,kjj->kij", bound, bound))
    assert situation.assess(times, rates).covariances / units == pytest.approx(
        bound / units, abs=0.01
    )


@given(st.integers(0, 999), st.floats(0, 7))
def test_the_median_is_a_covariance_that_turns_with_its_samples(seed, angle):
    roots = np.random.default_rng(seed).normal(size=(21, 3, 4)) * [[50], [5], [1e-6]]
    samples, turn = roots @ roots.swapaxes(1, 2), np.eye(3)
    turn[:2, :2] = rotation(angle)
    median = median_covariance(samples)
    np.linalg.cholesky(median)
    assert sigmas(median[:2, :2]) == pytest.approx(np.median(sigmas(samples[:, :2, :2]), axis=0))
    assert median[2, 2] == pytest.approx(np.median(samples[:, 2, 2]), abs=0, rel=1e-9)
    assert turn.T @ median_covariance(turn @ samples @ turn.T) @ turn == pytest.approx(median)
