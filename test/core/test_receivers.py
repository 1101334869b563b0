"""Logs from receivers that cry wolf, stamp late, hold their values, or err with the direction."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from fim_planner import InputError, load_scenario, locate
from fim_planner.formats.fix import as_text
from fim_planner.model.belief import ELLIPSE_95
from rigs import faulty_receiver as rig
from rigs.faulty_receiver import BEARING, CAMERA, DOPPLER, RANGE, STRENGTH

from helpers import sized, with_sensor, write

TARGETS = 30


def located(folder, *arguments, **options):
    recording = rig.record(*arguments, **options)
    return recording, locate(*recording.save(folder)).targets


ROWS = {
    "false bearings": (BEARING, rig.false_alarms, 8),
    "a floor": (STRENGTH, rig.floor, 35),
    "late bearings": (BEARING, rig.late, 6),
    "held bearings": (BEARING, rig.held, 8),
    "shadowed strengths": (STRENGTH, rig.shadowed, 130),
    "bearings of a target far from its prior": (BEARING, rig.astray, 110),
    "false ranges": (RANGE, rig.false_alarms, 2),
    "false shifts": (DOPPLER, rig.false_alarms, 9),
    "false strengths": (STRENGTH, rig.false_alarms, 45),
    "false sightings": (CAMERA, rig.false_alarms, 4),
    "late sightings": (CAMERA, rig.late, 5),
    "very late bearings": (BEARING, rig.very_late, 7),
    "held ranges": (RANGE, rig.held, 1.7),
    "a crooked camera": (CAMERA, rig.crooked_mount, 8),
    "a drifting camera": (CAMERA, rig.drifting, 55),
    "a walker's bearings": (BEARING, rig.walking, 30),
    "ranges of a target far from its prior": (RANGE, rig.astray, 5),
}
# The first also allows for a slow error, and the others for a bias that one direction cannot show.
WIDER = {
    "a crooked camera": 10,
    "ranges of a target far from its prior": 10,
    "bearings of a target far from its prior": 10,
}


@pytest.mark.parametrize("row", sized(ROWS, quick=0, slow=len(ROWS)))
def test_the_truth_is_in_an_ellipse_that_is_not_huge(tmp_path, row):
    sensor, fault, error = ROWS[row]
    recording, fixes = located(tmp_path, sensor, fault, TARGETS, seed=2)
    errors, distances = rig.judge(recording, fixes)
    assert (distances <= ELLIPSE_95).sum() >= binom.ppf(0.02, TARGETS, 0.9)
    assert np.median(errors) <= error
    # A long, thin ellipse is at best 3.6 times its median error.
    assert np.median([fix.semi_major for fix in fixes]) <= WIDER.get(row, 5.5) * np.median(errors)
    assert np.mean([fix.consistent for fix in fixes]) >= 0.8  # a few hardly rise above a floor


@pytest.mark.slow
def test_on_one_loop_a_compass_error_is_noticed_more_often_than_not(tmp_path):
    """It is almost exactly another place. Least squares would hold none of these targets."""
    recording, fixes = located(tmp_path, BEARING, rig.compass, TARGETS, seed=2)
    assert np.mean(rig.judge(recording, fixes)[1] <= ELLIPSE_95) > 0.55


@pytest.mark.usefixtures("errors_as_stated")
def test_bearings_from_a_hover_give_a_long_ellipse_along_their_ray(tmp_path):
    recording, fixes = located(tmp_path, BEARING, rig.hovering, TARGETS, seconds=40)
    assert all(fix.consistent and fix.rejected <= 4 for fix in fixes)
    assert (rig.judge(recording, fixes)[1] <= ELLIPSE_95).sum() >= binom.ppf(0.02, TARGETS, 0.95)
    assert np.median([fix.semi_major / fix.semi_minor for fix in fixes]) > 2.5


def test_a_log_with_no_target_in_it_gives_no_position(tmp_path):
    def only_noise(sortie):
        sortie.garble = lambda values: sortie.random.uniform(-math.pi, math.pi, values.shape)

    for sensor, fault in ((STRENGTH, rig.no_target), (BEARING, only_noise)):
        _, fixes = located(tmp_path, sensor, fault, 8)
        assert not any(fix.consistent or fix.used or fix.heard > 0.5 for fix in fixes)
        assert "NOT HEARD" in as_text(fixes) and "position" not in as_text(fixes)


def test_it_reports_what_the_receiver_did(tmp_path):
    def noises(*arguments):
        return [fix.noise[0] for fix in located(tmp_path, *arguments, 7)[1]]

    assert np.median([n.false_alarms for n in noises(BEARING, rig.false_alarms)]) == pytest.approx(
        0.55, abs=0.1
    )
    assert np.median([n.delay for n in noises(CAMERA, rig.very_late)]) == pytest.approx(2, abs=0.3)
    assert {n.repeated for n in noises(BEARING, rig.held)} == {86}
    assert all(n.floor is not None for n in noises(STRENGTH, rig.floor))
    (clean, *_) = noises(BEARING | {"correlated_noise": {"sigma": 0.03, "time": 5}}, rig.clean)
    assert (clean.stated, clean.stated_correlated) == (BEARING["noise"], 0.03)
    assert (clean.delay, clean.floor, clean.repeated, clean.range) == (0.0, None, 0, None)
    (fix,) = located(tmp_path, BEARING, rig.astray)[1]
    assert fix.in_area < 0.01


def test_a_stated_delay_of_ten_seconds_is_taken_off(tmp_path):
    def very_late_indeed(sortie):
        sortie.delay = 10.0

    recording, fixes = located(tmp_path, BEARING | {"delay": 10}, very_late_indeed, 12)
    errors, distances = rig.judge(recording, fixes)
    assert (np.median(errors) < 5, (distances <= ELLIPSE_95).sum() >= 10) == (True, True)
    assert {fix.noise[0].delay for fix in fixes} == {10.0}


def test_while_a_delay_cannot_be_told_from_a_place_the_ellipse_holds_both(tmp_path):
    """On a straight pass, stamps that are a second late move a target 20 m along the track."""
    scenario = write(tmp_path, with_sensor("type: range, noise: 1"))
    random, times = np.random.default_rng(0), np.arange(40.0)
    for late in (0.0, 1.0):
        ranges = np.hypot(20 * (times - late) - 400, math.hypot(60, 150)) + random.standard_normal(
            40
        )
        rows = [f"{t},{20 * t - 400},-60,{value}\n" for t, value in zip(times, ranges, strict=True)]
        (fix,) = locate(
            scenario, write(tmp_path, "time,x,y,range\n" + "".join(rows), "a.csv")
        ).targets
        assert fix.mean[0] == pytest.approx(20 * late, abs=2)
        assert 20 < math.sqrt(ELLIPSE_95 * fix.covariance[0, 0]) < 45


def test_values_that_are_rounded_may_come_again_and_still_count(tmp_path):
    def rounded(sortie):
        sortie.garble = lambda values: 2.0 * np.round(values / 2.0)

    _, fixes = located(tmp_path, STRENGTH, rounded, 6)
    assert np.mean([fix.used for fix in fixes]) > 120


def test_two_sources_under_one_name_are_not_taken_for_false_alarms(tmp_path):
    def another_target_half_the_time(sortie):
        sortie.target[::2] += 400.0

    _, fixes = located(tmp_path, CAMERA, another_target_half_the_time, 5)
    assert not any(fix.consistent for fix in fixes)


@pytest.mark.parametrize(
    "keys", ["delay: 16", "delay: -1", "false_alarms: -0.1", "false_alarms: x"]
)
def test_a_delay_or_rate_that_cannot_be_is_refused_by_name(tmp_path, keys):
    with pytest.raises(InputError, match=keys.partition(":")[0]):
        load_scenario(write(tmp_path, with_sensor(f"type: range, noise: 1, {keys}")))
