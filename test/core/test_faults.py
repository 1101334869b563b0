"""The ellipse in a world that differs from the scenario."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from fim_planner import load_scenario, locate
from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.inputs.readings import FRESH
from fim_planner.estimation.target_estimator import TargetEstimator
from fim_planner.model.belief import ELLIPSE_95
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import Viewpoint
from rigs import faulty_receiver as rig
from rigs.faulty_receiver import BEARING, CAMERA, DOPPLER, RANGE, STRENGTH

from helpers import SMALL, with_sensor, write

TARGETS = 30
FEWEST_COVERED = binom.ppf(0.01, TARGETS, 0.95)


def located(folder, *arguments, **options):
    recording = rig.record(*arguments, **options)
    return recording, locate(*recording.save(folder))


def one_by_one(whole):
    live = TargetEstimator(whole.prior, whole.prior.scenario.heights.settled())
    for reading in np.split(whole.history.rows.copy(), len(whole.history)):
        reading["role"] = FRESH
        live.take(reading)
    return live


def name_of(value):
    return value["type"] if isinstance(value, dict) else getattr(value, "__name__", None)


@pytest.mark.parametrize(
    ("sensor", "fault", "error"),
    [
        (BEARING, rig.clean, 4.5),
        (BEARING | {"offset_sigma": 0.2}, rig.clean, 5),
        (BEARING, rig.outliers, 5),
        (BEARING, rig.reversed_at_first, 5.5),
        (BEARING, rig.reversed_in_bursts, 5.5),
        (BEARING, rig.on_the_ground, 4.5),
        (BEARING, rig.wandering, 25),
        (RANGE, rig.climbing, 1.1),
        (RANGE, rig.noisier, 2),
        (RANGE | {"offset_sigma": 3, "scale_sigma": 0.1}, rig.on_the_ground, 1.5),
        (RANGE, rig.correlated, 4),
        (DOPPLER, rig.clean, 5.5),
        (DOPPLER, rig.outliers, 6),
        (DOPPLER, rig.outliers_at_first, 6.5),
        (DOPPLER, rig.drifting, 7),
        (DOPPLER, rig.climbing, 6),
        pytest.param(STRENGTH, rig.fading, 45, marks=pytest.mark.slow),
        pytest.param(CAMERA, rig.fading, 20, marks=pytest.mark.slow),
    ],
    ids=name_of,
)
def test_the_truth_is_in_the_ellipse_and_the_ellipse_is_not_huge(tmp_path, sensor, fault, error):
    recording, result = located(tmp_path, sensor, fault, TARGETS, seed=1)
    errors, distances = rig.judge(recording, result.targets)
    assert (distances <= ELLIPSE_95).sum() >= FEWEST_COVERED
    assert np.median(errors) <= error
    assert np.median([fix.semi_major for fix in result.targets]) <= 4 * np.median(errors)
    assert all(fix.consistent for fix in result.targets)


@pytest.mark.usefixtures("errors_as_stated")
def test_on_clean_readings_the_ellipse_is_that_of_least_squares(tmp_path):
    recording, result = located(tmp_path, RANGE, rig.clean, 20)
    places = np.array([row[1:3] for row in recording.rows[::20]])
    ratios = []
    for fix in result.targets:
        sight = fix.mean - places
        slopes = sight / np.hypot(np.hypot(*sight.T), rig.ALTITUDE)[:, None] / RANGE["noise"]
        ratios.append(np.linalg.det(fix.covariance @ slopes.T @ slopes) ** 0.25)
        assert fix.noise[0].found == pytest.approx(RANGE["noise"], rel=0.25)
    assert 0.99 < np.median(ratios) < 1.05
    assert sum(fix.rejected for fix in result.targets) <= 0.005 * len(recording.rows)


def test_it_says_what_noise_it_found(tmp_path):
    def noise(*arguments):
        return located(tmp_path, *arguments, seconds=600)[1].targets[0].noise[0]

    assert noise(RANGE, rig.noisier).found == pytest.approx(8.0, rel=0.1)
    assert noise(DOPPLER, rig.drifting).drift == pytest.approx(0.1, rel=0.05)
    assert 0.6 < noise(STRENGTH, rig.fading).shadowing / 1.8 < 1.7
    fading = noise(RANGE, rig.fading)
    assert 0.6 < fading.correlated_sigma / 6.0 < 1.6
    assert 4 < fading.correlated_time < 36
    assert located(tmp_path, BEARING, rig.reversed_at_first)[1].targets[0].rejected == 25


@pytest.mark.parametrize(
    ("sensor", "fault", "cause"),
    [
        (BEARING, rig.wrong_sense, "bearings are in the wrong sense"),
        (BEARING, rig.in_degrees, "bearings are in degrees"),
        (BEARING, rig.frozen_position, "position is frozen"),
        (DOPPLER, rig.frozen_position, "position is frozen"),
        (RANGE, rig.frozen_position, "position is frozen"),
        (CAMERA, rig.no_elevation, "has no elevation"),
    ],
    ids=name_of,
)
def test_readings_that_fit_no_place_are_reported_with_the_cause(tmp_path, sensor, fault, cause):
    recording, result = located(tmp_path, sensor, fault, 10)
    assert not any(fix.consistent for fix in result.targets)
    assert sum(cause in fix.cause for fix in result.targets) >= 9
    assert min(fix.semi_major for fix in result.targets) > rig.PRIOR_SIGMA
    assert np.median(rig.judge(recording, result.targets)[1]) < ELLIPSE_95


@pytest.mark.parametrize(
    ("sensor", "fault"),
    [(BEARING, rig.reversed_at_first), (DOPPLER, rig.drifting), (BEARING, rig.wrong_sense)],
    ids=name_of,
)
def test_reading_by_reading_it_comes_to_what_locate_does(tmp_path, sensor, fault):
    _, result = located(tmp_path, sensor, fault, 3)
    for fix, whole in zip(result.targets, result.estimators, strict=True):
        live = one_by_one(whole)
        (mean, scatter), wanted = (one.posterior(fix.time).core for one in (live, whole))
        assert bool(live.problem) != fix.consistent
        if fix.consistent:
            assert np.linalg.norm(mean[:2] - fix.mean) < 0.15 * fix.semi_minor
            assert np.trace(scatter[:2, :2]) == pytest.approx(np.trace(wanted[1][:2, :2]), rel=0.15)


@pytest.mark.parametrize(
    ("fault", "z_of_height", "ground"),
    [
        (rig.clean, lambda height: 0.0, None),
        (rig.clean, lambda height: height - 70.0, None),
        (rig.climbing, lambda height: height, None),
        (rig.climbing, lambda height: height + 400.0, 400.0),
    ],
    ids=["z is zero", "z is from home", "z is the height", "the ground is stated"],
)
def test_a_pose_gives_the_real_height_whatever_its_z_counts_from(
    tmp_path, fault, z_of_height, ground
):
    recording, result = located(tmp_path, RANGE, fault)
    told = load_scenario(tmp_path / "scenario.yaml")
    estimator = Estimator(told, heights=replace(told.heights, ground=ground))
    for time, x, y, height, heading, value, _ in recording.rows:
        viewpoint = Viewpoint(time, x, y, z_of_height(height), heading)
        estimator.update(viewpoint, Detection(0.0, 0, 0, np.array([value])))
    assert estimator.posterior(0.0).means[0] == pytest.approx(result.targets[0].mean, abs=0.1)
    assert estimator.problem == ""


def test_each_sensor_has_a_noise_of_its_own(tmp_path):
    bearings, ranges = rig.record(BEARING, seed=3), rig.record(RANGE, rig.noisier, seed=3)
    bearings.scenario["sensors"] += ranges.scenario["sensors"]
    bearings.header.append("range")
    for row, other in zip(bearings.rows, ranges.rows, strict=True):
        row.append(other[5])
    (fix,) = locate(*bearings.save(tmp_path)).targets
    assert [noise.found / noise.stated for noise in fix.noise] == pytest.approx([1, 2], rel=0.15)
    assert rig.judge(bearings, [fix])[1] < 2 * ELLIPSE_95
    assert 1.5 < fix.semi_minor < 3.0


def test_sixty_four_named_targets_each_start_from_their_own_prior(tmp_path):
    priors = "".join(
        f"- {{name: T{k}, mean: [{1000 * k}, 0], covariance: [[400, 0], [0, 400]]}}\n"
        for k in range(64)
    )
    text = with_sensor("type: range, noise: 1")
    text = text[: text.index("prior:")] + f"prior:\n{priors}" + text[text.index("sensors:") :]
    with (tmp_path / "log.csv").open("w") as file:
        log = csv.writer(file)
        log.writerow(["time", "x", "y", "height", "target", "range"])
        for k in range(65):
            for angle in range(9):
                x, y = 1000 * min(k, 63) + 10 + 50 * np.cos(angle), 50 * np.sin(angle)
                log.writerow([60 * (9 * k + angle), x, y, 0, f"T{k}", 50])
    fixes = locate(write(tmp_path, text), tmp_path / "log.csv").targets
    wanted = [(1000 * min(k, 63) + 10, 0) for k in range(65)]  # the last is no target's name
    assert np.array([fix.mean for fix in fixes]) == pytest.approx(np.array(wanted), abs=0.1)


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_any_readings_at_all_leave_a_finite_belief(tmp_path, seed, count):
    random = np.random.default_rng(seed)
    kind = random.choice(["bearing", "range", "signal_strength", "line_of_sight"])
    text = with_sensor(f"type: {kind}, noise: 0.1", SMALL.replace("150.0", "0"))
    estimator = Estimator(load_scenario(write(tmp_path, text)))
    for _ in range(count):
        scales = random.choice([0.0, 1.0, 300.0, 1e6], 4)
        viewpoint = Viewpoint(random.integers(3), *(scales[:3] * random.standard_normal(3)), 0.0)
        estimator.update(
            viewpoint, Detection(0.0, 0, 0, scales[3] * random.standard_normal(3) + 1e-3)
        )
    estimator.posterior(1.0).checked()


def test_a_settled_place_gives_way_when_later_readings_all_point_elsewhere(tmp_path):
    def another_target_at_first(sortie):
        sortie.target[:14] += 150.0

    recording = rig.record(BEARING, another_target_at_first, 3)
    result = locate(*recording.save(tmp_path))
    for fix, whole in zip(result.targets, result.estimators, strict=True):
        mean, covariance = one_by_one(whole).posterior(fix.time).moments
        miss = mean - recording.truths[fix.name]
        assert np.linalg.norm(miss) < 50 and miss @ np.linalg.solve(covariance, miss) < ELLIPSE_95


def in_flight_at_the_end(folder, recording):
    return {name: list(steps)[-1] for name, steps in rig.in_flight(recording, folder)}


@pytest.mark.slow
def test_a_wrong_first_few_readings_are_not_taken_for_a_walk(tmp_path):
    def another_target_at_first(sortie):
        sortie.target[:14] += 150.0

    ends = in_flight_at_the_end(tmp_path, rig.record(BEARING, another_target_at_first, 20))
    assert sum(live.posterior(live.latest).velocity is not None for live in ends.values()) <= 1


@pytest.mark.slow
def test_within_a_lap_a_strength_shows_that_the_prior_is_of_the_wrong_place(tmp_path):
    """Such a place first passes for shadowing."""
    recording = rig.record(STRENGTH, rig.astray, 20, seconds=95)
    ends = in_flight_at_the_end(tmp_path, recording)
    assert sum(live.posterior(live.latest).in_area < 0.5 for live in ends.values()) >= 15
