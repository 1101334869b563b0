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


def lanes_of(spacing, step):
    """Return the x and y of a lawnmower pattern over the area."""
    xs = np.arange(0.0, 801.0, step)
    return np.array(
        [(x, y) for k, y in enumerate(range(50, 800, spacing)) for x in xs[:: (-1) ** k]]
    )


def strengths_along(folder, track, levels):
    seconds = np.cumsum(np.linalg.norm(np.diff(track, axis=0, prepend=0.0), axis=1)) / 10
    rows = np.column_stack([seconds, track, levels])
    return fix_of(folder, STRENGTH, "time,x,y,signal_strength", rows)


def test_a_sector_antenna_that_is_strongest_far_from_its_mast_is_in_the_ellipse(tmp_path):
    track, held = lanes_of(150, 25.0), 0
    east, north = (track - TRUTH).T
    for seed in range(5):
        random, ground = np.random.default_rng(seed), np.hypot(east, north)
        aside = np.arctan2(north, east) - random.uniform(0.0, 1.5)
        aside, above = np.abs(np.angle(np.exp(1j * aside))), np.arctan2(60, ground)
        loss = np.minimum(12 * (aside / 1.13) ** 2, 25) + np.minimum(12 * (above / 0.3) ** 2, 20)
        levels = -loss - 20 * np.log10(np.hypot(ground, 60)) + random.normal(0, 2, len(track))
        held += holds(strengths_along(tmp_path, track, levels))
    assert held >= 4


def test_one_strong_pass_above_a_floor_is_a_detection(tmp_path):
    track, random = lanes_of(150, 20.0), np.random.default_rng(0)
    slant = np.hypot(np.linalg.norm(track - TRUTH, axis=1), 60)
    signal = -50 * np.log10(slant / 170) + random.normal(0, 4, len(track))
    fix = strengths_along(tmp_path, track, np.maximum(signal, random.normal(0, 0.3, len(track))))
    assert fix.noise[0].floor == pytest.approx(0, abs=0.3)
    assert fix.heard > 0.99
    assert holds(fix)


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
