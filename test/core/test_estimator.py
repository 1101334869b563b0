"""The simulated receiver and the estimator."""

from dataclasses import replace

import numpy as np
import pytest

from fim_planner import InputError, load_scenario
from fim_planner.estimation.estimator import Estimator
from fim_planner.mission.feed import Feed
from fim_planner.mission.tracker import Tracker
from fim_planner.model.detection import Detection
from fim_planner.model.hearing import predict
from fim_planner.model.sensor import NoiseGrowth
from fim_planner.model.viewpoint import Viewpoint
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
        viewpoint = airframe.viewpoint(count * step, scenario.heights.altitude)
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
            scenario.sensor_records, index, OVERHEAD, truth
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


@pytest.mark.usefixtures("errors_as_stated")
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
                * (
                    (
                        predict(scenario.sensor_records, 0, viewpoint, places).means[:, 0]
                        - measurement.value
                    )
                    / 4.0
                )
                ** 2
            )
        if viewpoint.time in (35.0, 70.0):
            weights = np.exp(logs - logs.max())
            cloud = estimator.targets[0].posterior(0.0).cloud()
            mean, covariance = cloud.mean, cloud.covariance
            exact = np.cov(places.T, aweights=weights, bias=True)
            spreads.append(np.sqrt(exact[1, 1]))
            assert mean == pytest.approx(np.average(places, 0, weights), abs=0.2 * spreads[-1])
            assert np.diag(covariance) == pytest.approx(np.diag(exact), rel=0.1)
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


def test_a_clock_offset_of_whole_seconds_costs_no_digits(errors_as_stated):
    scenario = load_scenario("pulse_timing")
    covariances = scenario.prior.covariances.copy()
    covariances[0, 2, 2] = 1.0
    loose = replace(scenario, prior=replace(scenario.prior, covariances=covariances))
    tight, wide = (
        fly_mission(s, OrbitPilot(s, Orbit(130.0, np.inf)), 3).posterior for s in (scenario, loose)
    )
    assert wide.means[0, :2] == pytest.approx(tight.means[0, :2], abs=0.2)


def test_outliers_and_nonsense_leave_the_belief_alone():
    estimator = Estimator(load_scenario("paper"))
    assert not any(
        estimator.update(OVERHEAD, Detection(0.0, 0, 0, np.array([1e9]))) for _ in range(20)
    )
    assert not Estimator(load_scenario("paper")).update(
        OVERHEAD, Detection(0.0, 0, 0, np.array([60.0]))
    )
    with pytest.raises(InputError, match="not finite"):
        estimator.update(OVERHEAD, Detection(0.0, 0, 0, np.array([np.nan])))
    assert estimator.posterior(0.0).covariances[0] == pytest.approx(100 * np.eye(2))


def test_with_no_reading_the_posterior_is_the_prior():
    prior = gaussian([30, -40], [[250_000, 90_000], [90_000, 50_000]])
    posterior = Estimator(load_scenario("wide_prior"), prior).posterior(0.0)
    assert posterior.means == pytest.approx(prior.means)
    assert posterior.covariances == pytest.approx(prior.covariances)


def test_streams_give_the_estimate_of_exact_viewpoints_though_the_wind_is_unknown():
    told, unplaced = load_scenario("low_doppler"), []
    exact, tracker = Estimator(told), Tracker(Estimator(told))
    feed = Feed(1, lambda: unplaced.append(True))
    steps = listen(replace(told, wind=(4.0, 0.0)), [30, -20], [-0.1] * 1200, step=0.05)
    for count, (viewpoint, detections) in enumerate(steps):
        for detection in detections:
            exact.update(viewpoint, detection)
            assert (
                tracker.take(feed.add_detection(detection._replace(time=1e9 + viewpoint.time)))
                == []
            )
        if count % 4 == 0:  # detections fall between the poses
            blind = dict.fromkeys(["speed_east", "speed_north", "climb"], np.nan)
            rows = feed.add_pose(viewpoint._replace(time=1e9 + viewpoint.time, **blind))
            assert (tracker.take(rows), unplaced) == ([], [])
    time, posterior = tracker.news()
    assert time == pytest.approx(1e9 + 59.5, abs=1e-3)
    assert posterior.means == pytest.approx(
        exact.posterior(0.0).means, abs=0.1 * posterior.long_sigmas[0]
    )
    assert (feed.add_detection(detection._replace(time=5.0)), unplaced) == ([], [True])


@pytest.mark.parametrize("readings", [4, 40], ids=["few", "many"])
@pytest.mark.usefixtures("errors_as_stated")
def test_a_detections_own_sigma_counts_as_the_sensors_noise_would(readings):
    told = load_scenario("camera")
    true = replace(told, sensors=(replace(told.sensors[0], noise=3 * told.sensors[0].noise),))
    stating, knowing = Estimator(told), Estimator(true)
    for viewpoint, detections in listen(true, [10, -5], [0.02] * readings, step=1.0):
        for detection in detections:
            stating.update(viewpoint, detection._replace(sigma=true.sensors[0].noise))
            knowing.update(viewpoint, detection)
    ours, theirs = (one.targets[0].posterior(0.0).moments for one in (stating, knowing))
    assert ours[1] == pytest.approx(theirs[1], abs=0.1 * theirs[1][0, 0])
    assert ours[0] == pytest.approx(theirs[0], abs=0.1 * theirs[1][0, 0] ** 0.5)
    with pytest.raises(InputError, match="must be above zero"):
        stating.update(viewpoint, detection._replace(sigma=-1.0))
