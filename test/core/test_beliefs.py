"""Areas, mixtures and silence."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gamma
from shapely.geometry import Point, Polygon

from fim_planner import InputError, load_scenario
from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.settings import DETECTION
from fim_planner.model.belief import ELLIPSE_95
from fim_planner.model.detection import Detection
from fim_planner.model.hearing import predict
from fim_planner.model.regions import Area
from fim_planner.model.viewpoint import Viewpoint

from helpers import searching, write

ELL = [[0, 0], [3000, 0], [3000, 1000], [1000, 1000], [1000, 2500], [0, 2500]]
FINDER = "{type: bearing, rate: 1, noise: 0.1, detection: {range: 600, probability: 0.8}}"
CAMERA = (
    "{type: line_of_sight, rate: 1, noise: 0.03, "
    "field_of_view: {azimuth: 0, depression: 1.57, half_angle: 0.7}}"
)


def scenario_of(folder, prior, sensor=FINDER):
    return load_scenario(write(folder, searching(prior, sensor)))


def eastward(time, y=500.0):
    return Viewpoint(time, 20.0 * time, y, 100.0, 0.0, speed_east=20.0)


@given(st.integers(0, 1000), st.integers(3, 12))
def test_a_polygon_holds_what_shapely_says_and_has_the_moments_of_its_points(seed, corners):
    random = np.random.default_rng(seed)
    angles = (np.arange(corners) + random.uniform(0, 0.4, corners)) * math.tau / corners
    outline = 5e5 + random.uniform(200, 900, (corners, 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    area, polygon = Area((outline[:: random.choice([1, -1])].copy(),)), Polygon(outline)
    probes = 5e5 + random.uniform(-900, 900, (50, 2))
    assert area.contains(probes).tolist() == [polygon.contains(Point(*probe)) for probe in probes]
    (mean, covariance), points = area.moments, area.even_points(4096)
    assert mean == pytest.approx(polygon.centroid.coords[0], abs=1e-6)
    assert covariance == pytest.approx(np.cov(points.T), abs=0.02 * covariance.max())


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (
            "{area: [[0, 0], [9, 9], [9, 0], [0, 9]]}",
            "area: the polygon crosses itself near x, y = 4, 4",
        ),
        ("{area: [[0, 0], [1, 1], [2, 2]]}", "area: the polygon has no area"),
        ("{area: [[0, 0], [1, 1]]}", "expected 3 to 1000 items"),
        (f"{{area: {ELL}, mean: [0, 0]}}", "has both 'mean' and 'area'"),
        (
            "{mixture: [{weight: 0, mean: [0, 0], covariance: [[1, 0], [0, 1]]}]}",
            "weight: must be positive",
        ),
        ("{mean: [0, 0]}", "'covariance' is missing"),
    ],
)
def test_mistakes_in_a_prior_are_named(tmp_path, prior, message):
    with pytest.raises(InputError, match=message):
        scenario_of(tmp_path, prior)


def test_silence_fades_the_ground_as_bayes_rule_on_a_fine_grid_does(tmp_path):
    scenario = scenario_of(tmp_path, f"{{area: {ELL}}}")
    places = np.mgrid[10:3000:20, 10:2500:20].reshape(2, -1).T.astype(float)
    places = places[(places[:, 0] < 1000) | (places[:, 1] < 1000)]
    estimator, expected = (
        Estimator(scenario, heights=scenario.heights.settled()),
        np.zeros((len(DETECTION.ranges), len(places))),
    )
    for time in range(90):
        estimator.listen(eastward(time), [0], 1.0)
        for row, reach in zip(expected, DETECTION.ranges, strict=True):
            row += predict(
                scenario.reaching(reach).sensor_records, 0, eastward(time), places
            ).chances
    efficiencies = gamma.ppf(np.arange(0.5, 400) / 400, 3, scale=1 / 3)
    silent = np.mean([np.exp(-one * expected) for one in efficiencies], axis=0)
    unheard = np.array(DETECTION.range_probabilities) @ silent
    (cloud,) = estimator.posterior(90.0).clouds
    assert cloud.mean == pytest.approx(np.average(places, 0, unheard), abs=25)
    assert cloud.covariance == pytest.approx(np.cov(places.T, aweights=unheard), rel=0.06)
    searched = np.abs(cloud.points - (900, 500)).max(axis=1) < 100
    assert (
        0
        < cloud.weights[searched].min()
        <= cloud.weights[searched].max()
        < 0.01 * cloud.weights.max()
    )


def test_a_target_that_wanders_may_enter_searched_ground(tmp_path):
    shares = []
    for wander in ("", ", wander: {sigma: 30, time: 1}"):
        estimator = Estimator(scenario_of(tmp_path, f"{{area: {ELL}{wander}}}"))
        for time in range(600):
            estimator.listen(eastward(time), [0], 1.0)
        (cloud,) = estimator.posterior(0.0).clouds
        shares.append(cloud.weights[cloud.points[:, 1] < 900].sum())
    assert shares[0] < 0.07 < 0.2 < shares[1]  # some is left for a range shorter than stated


def test_a_mixture_keeps_its_places_apart(tmp_path):
    part = "{{weight: {}, mean: [{}, 0], covariance: [[400, 0], [0, 400]]}}"
    scenario = scenario_of(tmp_path, f"{{mixture: [{part.format(3, 0)}, {part.format(1, 9000)}]}}")
    estimator = Estimator(scenario)
    assert estimator.posterior(0.0).means[0] == pytest.approx([2250, 0])
    for time in range(40):
        estimator.listen(eastward(time, y=0.0), [0], 1.0)
    (cloud,) = estimator.posterior(40.0).clouds
    assert cloud.weights[np.abs(cloud.points[:, 0] - 9000) < 100].sum() > 0.97


@pytest.mark.parametrize("side", [10, 300, 20_000])
@pytest.mark.usefixtures("errors_as_stated")
def test_a_few_glimpses_fix_a_target_in_an_area_of_any_size(tmp_path, side):
    scenario = scenario_of(
        tmp_path, f"{{area: [[0, 0], [{side}, 0], [{side}, {side}], [0, {side}]]}}", CAMERA
    )
    random, distances = np.random.default_rng(side), []
    for _ in range(8):
        estimator, truth = Estimator(scenario), random.uniform(0, side, (1, 2))
        for time in range(6):
            viewpoint = Viewpoint(time, *(truth[0] + (20 * time - 50, 30)), 100.0, 0.0)
            estimator.listen(viewpoint, [0], 1.0)
            value = predict(scenario.sensor_records, 0, viewpoint, truth).means[
                0
            ] + 0.03 * random.standard_normal(3)
            estimator.update(viewpoint, Detection(0.0, 0, 0, value))
        posterior = estimator.posterior(5.0)
        miss, covariance = posterior.means[0] - truth[0], posterior.covariances[0]
        assert np.trace(estimator.targets[0].posterior(5.0).moments[1]) < 25
        assert covariance[1, 1] < 25  # along the track, late stamps would look the same
        distances.append(miss @ np.linalg.solve(covariance, miss))
    assert np.sort(distances)[-2] < ELLIPSE_95


def test_flying_down_a_line_of_bearings_never_gives_a_confident_wrong_answer(tmp_path):
    """The range is unknown until the aircraft has passed, and overhead any bearing fits."""
    scenario, random = scenario_of(tmp_path, f"{{area: {ELL}}}"), np.random.default_rng(0)
    for _ in range(12):
        estimator, truth = Estimator(scenario), np.array([[random.uniform(500, 700), 500.0]])
        for time in range(20):
            means, noises, _ = predict(scenario.sensor_records, 0, eastward(time), truth)
            estimator.update(
                eastward(time), Detection(0.0, 0, 0, means[0] + noises * random.standard_normal())
            )
            posterior = estimator.posterior(time)
            miss = posterior.means[0] - truth[0]
            assert miss @ np.linalg.solve(posterior.covariances[0], miss) < 3 * ELLIPSE_95
            assert estimator.problem == ""


def test_a_target_that_is_heard_from_beyond_the_stated_range_is_still_found(tmp_path):
    scenario, random = scenario_of(tmp_path, f"{{area: {ELL}}}"), np.random.default_rng(0)
    estimator, truth = Estimator(scenario), np.array([[700.0, 1900.0]])
    for time in range(80):
        means, noises, _ = predict(scenario.sensor_records, 0, eastward(time), truth)
        estimator.listen(eastward(time), [0], 1.0)
        estimator.update(
            eastward(time), Detection(0.0, 0, 0, means[0] + noises * random.standard_normal())
        )
    posterior = estimator.posterior(80.0)
    miss = posterior.means[0] - truth[0]
    assert miss @ np.linalg.solve(posterior.covariances[0], miss) < 2 * ELLIPSE_95
    assert np.linalg.norm(miss) < 200
