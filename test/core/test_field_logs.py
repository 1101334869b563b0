"""Logs from sites and sorties that are not as simple as their scenario says."""

import math

import numpy as np
import pytest
import yaml

from fim_planner import locate
from fim_planner.model.belief import ELLIPSE_95

TRUTH = np.array([220.0, 130.0])
AREA = {"area": [[0, 0], [800, 0], [800, 800], [0, 800]]}
STRENGTH = {"type": "signal_strength", "rate": 1, "noise": 2.0, "offset_sigma": 40}
CAMERA = {
    "type": "line_of_sight",
    "rate": 1,
    "noise": 0.04,
    "field_of_view": {"azimuth": 0, "depression": 1.5708, "half_angle": 0.7},
    "detection": {"range": 200, "probability": 0.3},
}
SIGHT = "time,line_of_sight_x,line_of_sight_y,line_of_sight_z"


def save(path, header, rows):
    np.savetxt(
        path, np.reshape(rows, (-1, header.count(",") + 1)), "%.4f", ",", header=header, comments=""
    )
    return path


def fix_of(folder, sensor, header, rows, **options):
    aircraft = {"kind": "multirotor", "speed": 10, "max_turn_rate": 0.35, "altitude": 60}
    scenario = {"aircraft": aircraft, "horizon": 600, "prior": AREA, "sensors": [sensor]}
    (folder / "scenario.yaml").write_text(yaml.safe_dump(scenario))
    (fix,) = locate(
        folder / "scenario.yaml", save(folder / "log.csv", header, rows), **options
    ).targets
    return fix


def holds(fix):
    miss = TRUTH - fix.mean
    return miss @ np.linalg.solve(fix.covariance, miss) <= ELLIPSE_95


def laps(folder, count, seed, shadowing=0.0, exponent=2.0, pattern=0.0):
    """Fly a figure of eight beside the transmitter. Every lap meets the same ground."""
    random, phase = np.random.default_rng(seed), math.tau * np.arange(50) / 50
    lap = np.column_stack([300 + 250 * np.sin(phase), 250 + 150 * np.sin(2 * phase + 0.3)])
    correlations = np.exp(-np.linalg.norm(lap[:, None] - lap, axis=2) / 100)
    level = (
        shadowing
        * np.linalg.cholesky(correlations + 1e-9 * np.eye(50))
        @ random.standard_normal(50)
    )
    east, north = (lap - TRUTH).T
    level += pattern * np.cos(np.arctan2(north, east) - random.uniform(0, math.tau))
    level -= 10 * exponent * np.log10(np.hypot(np.hypot(east, north), 60))
    values = np.tile(level, count) + 2.0 * random.standard_normal(50 * count)
    rows = np.column_stack([3.0 * np.arange(50 * count), np.tile(lap, (count, 1)), values])
    return fix_of(folder, STRENGTH, "time,x,y,signal_strength", rows)


def test_more_laps_of_shadowed_ground_are_not_taken_for_new_evidence(tmp_path):
    one, five = ([laps(tmp_path, n, seed, shadowing=5.0) for seed in range(10)] for n in (1, 5))
    assert sum(map(holds, five)) >= 8
    assert np.median([b.semi_major / a.semi_major for a, b in zip(one, five, strict=True)]) > 0.55
    assert 2.5 < np.median([fix.noise[0].shadowing for fix in five]) < 8


@pytest.mark.parametrize("site", [{"exponent": 3.3}, {"pattern": 6.0}], ids=["exponent", "pattern"])
def test_an_unstated_exponent_or_pattern_leaves_the_truth_in_the_ellipse(tmp_path, site):
    assert sum(holds(laps(tmp_path, 2, seed, **site)) for seed in range(8)) >= 7


def test_a_site_that_is_as_stated_gets_a_tight_ellipse(tmp_path):
    fixes = [laps(tmp_path, 4, seed) for seed in range(6)]
    assert sum(map(holds, fixes)) >= 5
    assert np.median([fix.semi_major for fix in fixes]) < 25
    assert {fix.noise[0].shadowing for fix in fixes} == {None}


def sortie(folder, *times):
    """Mow the southern half, and sight the target at some times."""
    lanes = [
        (x, y) for k, y in enumerate(range(40, 400, 80)) for x in range(0, 801, 10)[:: (-1) ** k]
    ]
    track = save(folder / "track.csv", "time,x,y", [(t, *xy) for t, xy in enumerate(lanes)])
    sights = [(time, *(TRUTH - lanes[time]), -60.0) for time in times]
    return fix_of(folder, CAMERA, SIGHT, sights, track=track)


def test_a_track_with_no_sighting_clears_the_ground_under_it(tmp_path):
    fix = sortie(tmp_path)
    assert (fix.heard, fix.consistent) == (0.0, True)
    assert 0.35 < fix.searched < 0.5
    assert min(place.y for place in fix.likeliest) > 400


def test_one_sighting_is_a_place_to_check_and_clears_the_rest(tmp_path):
    fix = sortie(tmp_path, 139)
    assert 0.05 < fix.heard < 0.95
    assert min(math.dist((place.x, place.y), TRUTH) for place in fix.likeliest) < 25
    assert fix.searched > 0.35


def test_two_sightings_that_agree_are_a_fix(tmp_path):
    fix = sortie(tmp_path, 138, 140)
    assert (fix.used, holds(fix), fix.semi_major < 60) == (2, True, True)


@pytest.mark.usefixtures("errors_as_stated")
def test_a_stated_gps_accuracy_widens_the_ellipse_as_noise_would(tmp_path):
    def fix_at(accuracy):
        random, angles = np.random.default_rng(0), np.arange(40.0)
        positions = TRUTH + 50 + 200 * np.column_stack([np.cos(angles), np.sin(angles)])
        logged = positions + accuracy / 1.51 * random.standard_normal((40, 2))
        ranges = np.hypot(np.linalg.norm(positions - TRUTH, axis=1), 60) + random.standard_normal(
            40
        )
        rows = np.column_stack([60 * angles, logged, ranges, np.full(40, accuracy)])
        return fix_of(
            tmp_path, {"type": "range", "rate": 1, "noise": 1}, "time,x,y,range,accuracy", rows
        )

    exact, rough = fix_at(0.0), fix_at(30.0)
    assert (holds(rough), rough.used) == (True, 40)
    assert rough.semi_major / exact.semi_major == pytest.approx(
        math.hypot(1, 30 / 1.51 * 0.96), rel=0.2
    )
