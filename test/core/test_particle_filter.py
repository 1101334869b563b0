"""The filter's parts, each against the textbook or a fine grid."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fim_planner import load_scenario
from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.filter import kalman
from fim_planner.estimation.filter.particles import LANES, Particles
from fim_planner.estimation.inference import Inference
from fim_planner.mission.feed import Row
from fim_planner.mission.tracker import Tracker
from fim_planner.model.belief import ELLIPSE_95
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.packed import pack, unpack
from rigs import faulty_receiver as rig


def in_lanes(array):
    return np.repeat(np.asarray(array, float)[..., None], LANES, axis=-1)


@given(st.integers(0, 1000), st.integers(1, 3))
def test_an_update_matches_the_textbook(seed, rows):
    random = np.random.default_rng(seed)
    factor, slopes, misses = (random.normal(size=shape) for shape in ((6, 6), (rows, 6), rows))
    before = factor @ factor.T
    gain = before @ slopes.T @ np.linalg.inv(slopes @ before @ slopes.T + 0.3 * np.eye(rows))

    mean, covariance, innovations = np.zeros((6, LANES)), in_lanes(pack(before)), in_lanes(misses)
    gains, variances = np.empty((rows, 6, LANES)), np.empty((rows + 1, LANES))
    noise = in_lanes([0.3, 0.0])
    kalman.whiten(covariance, 6, rows, in_lanes(slopes), noise, innovations, gains, variances)
    for row in range(rows):
        kalman.shift(mean, 6, gains[row], innovations[row])
        kalman.add_outer(covariance, 6, gains[row], in_lanes(-1.0), np.empty(LANES))
    assert mean[:, 5] == pytest.approx(gain @ misses)
    assert unpack(covariance[:, 5]) == pytest.approx(before - gain @ slopes @ before, abs=1e-9)


@given(st.integers(0, 1000), st.floats(0.1, 30.0))
def test_resampling_keeps_the_total_and_every_heavy_particle_once(seed, spread):
    log_weights = spread * np.random.default_rng(seed).standard_normal((3, LANES))
    names = np.arange(3.0 * LANES).reshape(3, 1, LANES)
    some = Particles(log_weights, *[names] * 6)
    kept = some.reduced(LANES)
    assert kept.log_total == pytest.approx(some.log_total)
    heavy = np.flatnonzero(some.weights > 1 / LANES)
    assert [np.count_nonzero(kept.mean == name) for name in heavy] == [1] * len(heavy)


@pytest.mark.parametrize("readings", [2, 9, 40], ids=["a ring", "an arc", "a peak"])
def test_the_ellipse_holds_95_percent_of_the_posterior_whatever_the_goal(tmp_path, readings):
    recording, moments = rig.record(rig.RANGE, seconds=max(readings, 3)), []
    for goal in ({}, {"goal": {"radius": 10}}):
        recording.scenario |= goal
        ((_, steps),) = rig.in_flight(recording, tmp_path)
        posterior = list(steps)[-1].posterior(readings)
        moments.append(np.append(*posterior.moments))
    (mean, covariance), cloud = posterior.moments, posterior.cloud()
    gaps = cloud.points - mean
    held = np.einsum("ni,ij,nj->n", gaps, np.linalg.inv(covariance), gaps) <= ELLIPSE_95
    assert cloud.weights @ held == pytest.approx(0.95, abs=0.02)
    assert moments[0].tolist() == moments[1].tolist()


def test_an_error_inside_the_estimator_costs_one_reading(monkeypatch):
    def rows():
        for time in range(30):
            x, y = 200 * math.cos(time / 5), 200 * math.sin(time / 5)
            sight = np.array([5.0 - x, -3.0 - y, -100.0])
            yield Row(Viewpoint(float(time), x, y, 100.0, 0.0), (), Detection(time, 0, 0, sight))

    def faulty(self, at, is_settled):
        filter_one(self, at, is_settled)
        if self.history.rows["time"][at] == 12.0:
            self.particles.mean[:] = math.nan
            raise np.linalg.LinAlgError("singular matrix")

    scenario, filter_one = load_scenario("camera"), Inference._filter_one
    monkeypatch.setattr(Inference, "_filter_one", faulty)
    tracker = Tracker(Estimator(scenario, heights=scenario.heights.settled()))
    (problem,) = tracker.take(rows())
    assert "singular matrix" in problem
    assert tracker.estimator.figures()["measurements"] == 29
    belief = tracker.news().belief.checked()
    assert math.dist(belief.means[0], (5, -3)) < belief.radii[0] / 2 < scenario.prior.radii[0] / 2
