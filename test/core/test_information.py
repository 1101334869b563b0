"""The sensor models and their expectation, against closed forms and CasADi."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fim_planner import load_scenario
from fim_planner.model.aircraft import Motion, fly_arc
from fim_planner.model.expectation import Expectation
from fim_planner.model.information import information_rates
from fim_planner.model.metrics import make_metric, score
from fim_planner.model.sensor import DetectionModel, FieldOfView, NoiseGrowth, Sensor

from helpers import SMALL, gaussian, write

poses = st.tuples(st.floats(-900, 900), st.floats(-900, 900), st.floats(-4, 4))
YAGI = {"azimuth": 0.5, "depression": 0.3, "gains": [0.0, -3.0, -11.0, -18.0, -12.0]}
SENSORS = (
    Sensor("doppler", 2.0, 3.0, {"carrier_frequency": 406e6}, noise_growth=NoiseGrowth(300.0, 1.5)),
    Sensor("line_of_sight", 0.5, 0.04, {}, FieldOfView(0.7, 0.6, 0.5), NoiseGrowth(200.0)),
    Sensor("range", 1.0, 30.0, detection=DetectionModel(0.8, 400.0, 60.0)),
    Sensor("bearing", 1.0, 0.1),
    Sensor("signal_strength", 2.0, 2.0, {"path_loss_exponent": 2.7, "antenna": YAGI}),
)
SCALED = SMALL.replace(
    "noise: 4.0}",
    """noise: 4.0, scale_sigma: 0.1}
- {type: bearing, rate: 1, noise: 0.1, offset_sigma: 0.2}
- {type: range, rate: 1, noise: 9, offset_sigma: 5, scale_sigma: 0.05}""",
)


def rates(scenario, pose, time=0.0):
    return information_rates(scenario.information_model(), np.array([pose], float), time)[0]


def pinned(scenario):
    """The same scenario with a prior so narrow that the expectation is the value at its mean."""
    return replace(
        scenario, prior=replace(scenario.prior, covariances=scenario.prior.covariances * 1e-14)
    )


@pytest.fixture(scope="module")
def symbolic():
    return pytest.importorskip("rigs.symbolic", reason="CasADi is not installed")


def test_an_arc_is_a_circle_carried_by_the_wind():
    pose = fly_arc(Motion(20.0, 0.2, 3.0, -1.0), (0.0, 0.0, 0.0), 0.1, 5 * np.pi)
    assert pose == pytest.approx((200 + 15 * np.pi, 200 - 5 * np.pi, np.pi / 2))


def test_doppler_overhead_measures_along_the_track_only():
    slope = 1e9 / 299_792_458 * 25 / 1000
    assert rates(pinned(load_scenario("paper")), (0, 0, 0))[0] == pytest.approx(
        np.diag([slope**2, 0])
    )


@pytest.mark.parametrize(
    "name",
    ["mixed", "windy", "beacon_offset", "pulse_timing", "moving_target", "five_tags", "scaled"],
)
@pytest.mark.parametrize("more", [(), SENSORS], ids=["as shipped", "with every option"])
def test_jacobians_agree_with_casadi(symbolic, tmp_path, name, more):
    scenario = load_scenario(write(tmp_path, SCALED) if name == "scaled" else name)
    scenario = pinned(replace(scenario, sensors=scenario.sensors + more))
    exact = symbolic.information_about(scenario)
    for *pose, time in np.random.default_rng(0).uniform(
        [-400, -400, -3, 0], [400, 400, 3, 60], (20, 4)
    ):
        for ours, mean in zip(rates(scenario, pose, time), scenario.prior.means, strict=True):
            wanted = exact(pose, time, mean).full()
            scale = np.sqrt(np.outer(np.diag(wanted), np.diag(wanted)))
            assert ours / scale == pytest.approx(wanted / scale, abs=1e-4)


def test_taylor_agrees_with_the_hessian_from_casadi(symbolic):
    import casadi

    covariance = np.array([[900.0, 200.0], [200.0, 400.0]])
    scenario = replace(
        load_scenario("mixed"),
        prior=gaussian([5, -8], covariance),
        expectation=Expectation("taylor"),
    )
    pose, target = (-70.0, 40.0, 0.8), casadi.SX.sym("target", 2)
    known = symbolic.information_about(scenario)(pose, 0, target)
    bends = [casadi.trace(covariance @ casadi.hessian(known[i], target)[0]) / 2 for i in range(4)]
    at_mean, bend = casadi.Function("f", [target], [known, casadi.vertcat(*bends)])([5, -8])
    ours = rates(scenario, pose)[0] - at_mean.full()
    assert ours == pytest.approx(bend.full().reshape(2, 2), rel=1e-3)


@pytest.mark.parametrize("sigma", [20, 150, 600])
def test_the_expectation_matches_a_brute_force_sum_for_wide_priors(sigma):
    scenario = replace(load_scenario("wide_prior"), prior=gaussian([0, 0], np.eye(2) * sigma**2))
    axis, pose = np.linspace(-5 * sigma, 5 * sigma, 301), np.array([130.0, -60.0, 0.4])
    targets = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    weights = np.exp(-0.5 * (targets**2).sum(1) / sigma**2)
    each = information_rates(
        pinned(scenario).information_model(), pose - np.pad(targets, [(0, 0), (0, 1)])
    )
    wanted = np.tensordot(weights / weights.sum(), each, 1)
    assert rates(scenario, pose) == pytest.approx(wanted, abs=2e-3 * wanted.max())


def test_monte_carlo_is_seeded_and_converges():
    scenario, pose = load_scenario("wide_prior"), (100, 50, 1)
    one, same, other = (
        rates(replace(scenario, expectation=Expectation("monte_carlo", 20_000, seed)), pose)
        for seed in (1, 1, 2)
    )
    assert np.array_equal(one, same)
    assert not np.array_equal(one, other)
    assert one == pytest.approx(rates(scenario, pose), abs=0.03 * one.max())


@given(poses, st.floats(1, 500), st.sampled_from(["quadrature", "taylor", "monte_carlo"]))
def test_information_is_positive_semidefinite(pose, sigma, method):
    prior = gaussian([0, 0], sigma**2 * np.array([[1, 0.3], [0.3, 0.5]]))
    scenario = replace(load_scenario("wide_prior"), prior=prior, expectation=Expectation(method))
    smaller, larger = np.linalg.eigvalsh(rates(scenario, pose)[0])
    assert smaller >= -1e-9 * abs(larger) - 1e-18


@given(st.integers(0, 1000))
def test_metrics_marginalise_nuisance_parameters(seed):
    prior = load_scenario("beacon_offset").prior
    root = np.random.default_rng(seed).normal(size=(3, 5))
    information = (root @ root.T)[None]
    position = np.linalg.inv(information[0])[:2, :2]
    assert score(make_metric("log_det", prior, 1.0), information) == pytest.approx(
        -np.log(np.linalg.det(position))
    )
    assert score(make_metric("trace_inverse", prior, 1.0), information) == pytest.approx(
        -np.log(np.trace(position))
    )
