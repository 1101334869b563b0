"""The simulated receiver and the estimator."""

from dataclasses import replace

import numpy as np
import pytest

from fim_planner import InputError, load_scenario
from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.inputs.pairing import Pairing
from fim_planner.estimation.inputs.readings import Measurement, Viewpoint, predict
from fim_planner.estimation.live import LiveEstimator
from fim_planner.model.sensor import NoiseGrowth
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.mission import fly_mission
from fim_planner.sim.pilots import Orbit, OrbitPilot
from fim_planner.sim.receiver import Receiver
from fim_planner.sim.statistics import summarise

from helpers import gaussian

OVERHEAD = Viewpoint(0.0, 0.0, 0.0, 120.0, 0.0, speed_east=20.0)


def listen(scenario, truth, turn_rates, step=0.5, seed=0):
    airframe = Airframe(scenario.motion, scenario.start)
    receiver = Receiver(scenario, np.array([truth], float), np.random.default_rng(seed))
    for count, rate in enumerate(turn_rates, start=1):
        airframe.step(rate, step)
        viewpoint = airframe.viewpoint(count * step, scenario.aircraft.altitude)
        yield viewpoint, receiver.measure(viewpoint)


def test_a_lagging_turn_reaches_63_percent_in_one_time_constant():
    airframe = Airframe(load_scenario("camera").motion, (0.0, 0.0, 0.0), turn_lag=1.5)
    for _ in range(6):
        airframe.step(5.0, 0.25)
    assert airframe.turn_rate == pytest.approx(0.2 * (1 - np.exp(-1)))
    assert airframe.pose[2] == pytest.approx(0.2 * 1.5 * np.exp(-1))


def test_each_sensor_keeps_its_rate_and_its_noise():
    scenario, truth = load_scenario("mixed"), np.array([[50.0, 20.0]])
    heard = Receiver(scenario, truth, np.random.default_rng(0)).measure(
        OVERHEAD._replace(time=2000.0)
    )
    for index, sensor in enumerate(scenario.sensors):
        errors = [m.value for m in heard if m.sensor == index] - predict(
            scenario, index, OVERHEAD, truth
        ).means
        assert len(errors) == 2000 * sensor.rate
        assert np.sqrt((errors**2).sum(axis=1).mean() / sensor.kind.freedoms) == pytest.approx(
            sensor.noise, rel=0.07
        )


@pytest.mark.parametrize(("east", "seen"), [(175.0, 100), (-175.0, 0)])
def test_a_nose_camera_sees_ahead_and_not_behind(east, seen):
    receiver = Receiver(
        load_scenario("nose_camera"), np.array([[east, 0.0]]), np.random.default_rng(0)
    )
    assert len(receiver.measure(OVERHEAD._replace(time=100.0))) == seen


def test_doppler_keeps_both_sides_of_a_straight_track_as_exact_bayes_does():
    scenario = replace(load_scenario("wide_prior"), start=(-400.0, 10.0, 0.0))
    axis = np.linspace(-700, 700, 351)
    places = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    logs, estimator = -0.5 * (places**2).sum(axis=1) / 150**2, Estimator(scenario)
    spreads = []
    for viewpoint, measurements in listen(scenario, [40, 190], [0.0] * 70 + [-0.15] * 70):
        for measurement in measurements:
            assert estimator.update(viewpoint, measurement)
            logs -= (
                0.5
                * ((predict(scenario, 0, viewpoint, places).means[:, 0] - measurement.value) / 4.0)
                ** 2
            )
        if viewpoint.time in (35.0, 70.0):
            weights, ours = np.exp(logs - logs.max()), estimator.posterior(0.0)
            exact = np.cov(places.T, aweights=weights, bias=True)
            spreads.append(np.sqrt(exact[1, 1]))
            assert ours.means[0] == pytest.approx(
                np.average(places, 0, weights), abs=0.1 * spreads[-1]
            )
            assert np.diag(ours.covariances[0]) == pytest.approx(np.diag(exact), rel=0.1)
    assert spreads[0] > 150 > 30 > spreads[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "camera",
        "wide_prior",
        "beacon_offset",
        "pulse_timing",
        "moving_target",
        "five_tags",
        "growing",
    ],
)
def test_the_estimator_is_efficient_and_honest(name):
    scenario = load_scenario("mixed" if name == "growing" else name)
    if name == "growing":
        scenario = replace(
            scenario,
            sensors=tuple(replace(s, noise_growth=NoiseGrowth(300.0)) for s in scenario.sensors),
        )
    orbit = Orbit(1.2 * scenario.aircraft.turn_radius, np.inf)
    runs = [
        fly_mission(scenario, OrbitPilot(scenario, orbit), seed)
        for seed in range(60 // scenario.prior.targets)
    ]
    summary = summarise(runs, runs)
    assert summary.rms_error == pytest.approx(summary.cramer_rao_bound, rel=0.25)
    assert summary.coverage_interval[0] <= 0.95 <= summary.coverage_interval[1]


def test_a_clock_offset_of_whole_seconds_costs_no_digits():
    scenario = load_scenario("pulse_timing")
    covariances = scenario.prior.covariances.copy()
    covariances[0, 2, 2] = 1.0
    loose = scenario.with_prior(replace(scenario.prior, covariances=covariances))
    tight, wide = (
        fly_mission(s, OrbitPilot(s, Orbit(130.0, np.inf)), 3).posterior for s in (scenario, loose)
    )
    assert wide.means[0, :2] == pytest.approx(tight.means[0, :2], abs=0.2)


def test_outliers_and_nonsense_leave_the_belief_alone():
    estimator = Estimator(load_scenario("paper"))
    assert not any(
        estimator.update(OVERHEAD, Measurement(0, 0, np.array([1e9]))) for _ in range(20)
    )
    assert not Estimator(load_scenario("paper")).update(
        OVERHEAD, Measurement(0, 0, np.array([60.0]))
    )
    with pytest.raises(InputError, match="not finite"):
        estimator.update(OVERHEAD, Measurement(0, 0, np.array([np.nan])))
    assert estimator.posterior(0.0).covariances[0] == pytest.approx(100 * np.eye(2))


def test_splitting_keeps_the_prior():
    prior = gaussian([30, -40], [[250_000, 90_000], [90_000, 50_000]])
    posterior = Estimator(load_scenario("wide_prior").with_prior(prior)).posterior(0.0)
    assert posterior.means == pytest.approx(prior.means)
    assert posterior.covariances == pytest.approx(prior.covariances)


def test_streams_give_the_estimate_of_exact_viewpoints_though_the_wind_is_unknown():
    told = load_scenario("low_doppler")
    exact, live, pairing = Estimator(told), LiveEstimator(told), Pairing()
    steps = listen(replace(told, wind=(4.0, 0.0)), [30, -20], [-0.1] * 1200, step=0.05)
    for count, (viewpoint, measurements) in enumerate(steps):
        for measurement in measurements:
            exact.update(viewpoint, measurement)
            pairing.add_measurement(1e9 + viewpoint.time, measurement)
        if count % 4 == 0:  # measurements fall between the poses
            blind = dict.fromkeys(["speed_east", "speed_north", "climb"], np.nan)
            pairing.add_pose(viewpoint._replace(time=1e9 + viewpoint.time, **blind))
            pairs, unplaced = pairing.take()
            assert (live.absorb(pairs), unplaced) == ([], 0)
    time, posterior = live.posterior()
    assert time == pytest.approx(1e9 + 59.5, abs=1e-3)
    assert posterior.means == pytest.approx(exact.posterior(0.0).means, abs=0.05)
    pairing.add_measurement(5.0, measurement)
    assert pairing.take() == ([], 1)
