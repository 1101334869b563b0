"""`calibrate`, on flights whose receiver is simulated here and not by the package."""

import math

import numpy as np
import pytest
import yaml
from scipy.signal import lfilter

from fim_planner import load_scenario

from helpers import searching, write

PLACE = np.array([120.0, -80.0])
PRIOR = "{mean: [0, 0], covariance: [[1e6, 0], [0, 1e6]]}"
GAINS = [0, -2, -7, -14, -12, -10, -9]


def figure_of_eight(times, size):
    """Return places and headings, out to `size` metres on either side, drifting northward."""
    phase = times * 20 / size
    places = size * np.column_stack([np.sin(phase), 0.25 * np.sin(2 * phase)])
    places[:, 1] += size * (times / 1500 - 0.5)
    return places + PLACE, np.arctan2(0.5 * np.cos(2 * phase), np.cos(phase))


@pytest.fixture
def calibrated(cli, tmp_path):
    def run(sensor, read, *, size=1200, late=0.0, silence=True, at="x=120,y=-80", more=()):
        random, times = np.random.default_rng(1), np.arange(1500.0)
        (places, headings), (before, turned) = (figure_of_eight(times - t, size) for t in (0, late))
        sights = np.column_stack([PLACE - before, np.full(len(times), -100.0)])
        ranges = np.linalg.norm(sights, axis=1)
        values = read(sights, turned, random)
        heard = random.random(len(times)) < 0.8 / (1 + np.exp((ranges - 700) / 60))
        heard |= np.isnan(values)
        values = np.where(np.isnan(values), random.uniform(-math.pi, math.pi, len(times)), values)
        kind = yaml.safe_load(sensor)["type"]
        rows = zip(times, *places.T, headings, values, heard, strict=True)
        lines = [
            f"{t},{x},{y},{h},{v if ok else ''}\n" for t, x, y, h, v, ok in rows if ok or silence
        ]
        log = write(tmp_path, f"time,x,y,heading,{kind}\n" + "".join(lines), "log.csv")
        code, out, err = cli(
            "calibrate", write(tmp_path, searching(PRIOR, sensor)), log, "--at", at, *more
        )
        if code:
            return None, err
        pasted = searching(PRIOR, "").replace("sensors: []\n", out)
        return load_scenario(write(tmp_path, pasted, "pasted.yaml")).sensors[0], out

    return run


def bearings(sights, headings, random):
    memory, count = math.exp(-1 / 8), len(headings)
    slow = 0.05 * lfilter([math.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(count))
    dilution = np.linalg.norm(sights, axis=1) / np.hypot(*sights[:, :2].T)
    errors = 0.12 + slow + 0.04 * dilution * random.standard_normal(count)
    values = np.angle(np.exp(1j * (np.arctan2(sights[:, 1], sights[:, 0]) - headings + errors)))
    return np.where(random.random(count) < 0.1, math.nan, values)


def strengths(sights, headings, random):
    ranges = np.linalg.norm(sights, axis=1)
    off = np.arccos((sights[:, 0] * np.cos(headings) + sights[:, 1] * np.sin(headings)) / ranges)
    gains = np.interp(off, np.linspace(0, math.pi, 7), GAINS)
    return 30 - 26 * np.log10(ranges) + gains + 1.5 * random.standard_normal(len(ranges))


FINDER = "{type: bearing, rate: 1, noise: 0.2, name: 'DF: 1'}"


def test_it_measures_a_direction_finder(calibrated, tmp_path):
    pytest.importorskip("matplotlib", reason="the plot extra is not installed")
    sensor, _ = calibrated(
        FINDER, bearings, late=0.7, more=["--plot", tmp_path / "a.svg", "--column", "DF 1=bearing"]
    )
    assert (sensor.name, sensor.noise) == ("DF: 1", pytest.approx(0.04, rel=0.2))
    assert abs(sensor.offset_mean - 0.12) < 1.5 * sensor.offset_sigma < 0.04
    assert sensor.correlated_noise.sigma == pytest.approx(0.05, rel=0.3)
    assert 4 < sensor.correlated_noise.time < 16
    assert sensor.delay == pytest.approx(0.7, abs=0.15)
    assert sensor.false_alarms == pytest.approx(0.1, rel=0.25)
    assert sensor.detection.range == pytest.approx(700, rel=0.06)
    assert sensor.detection.probability == pytest.approx(0.72, abs=0.08)
    assert "Hearing" in (tmp_path / "a.svg").read_text()


def test_it_measures_an_antenna(calibrated):
    antenna = "antenna: {azimuth: 0, depression: 0, gains: [0, 0]}"
    sensor, _ = calibrated(
        f"{{type: signal_strength, rate: 1, noise: 4, offset_sigma: 40, {antenna}}}", strengths
    )
    assert sensor.keys["antenna"]["gains"] == pytest.approx(GAINS, abs=1.5)
    assert sensor.keys["path_loss_exponent"] == pytest.approx(2.6, abs=0.2)
    assert (sensor.noise, sensor.correlated_noise) == (pytest.approx(1.5, rel=0.12), None)
    assert (sensor.offset_sigma, sensor.false_alarms < 0.01, sensor.delay < 0.3) == (40, True, True)


def test_it_measures_both_planes_of_an_antenna(calibrated, tmp_path):
    pytest.importorskip("matplotlib", reason="the plot extra is not installed")
    angles, vertical = np.linspace(0, math.pi, 7), [0, -2, -6, -10, -10, -10, -10]

    def read(sights, headings, random):
        ranges = np.linalg.norm(sights, axis=1)
        azimuths = np.angle((sights[:, 0] + 1j * sights[:, 1]) / np.exp(1j * headings))
        gains = np.interp(abs(azimuths), angles, GAINS)
        gains += np.interp(np.arcsin(100 / ranges), angles, vertical)
        return 30 - 26 * np.log10(ranges) + gains + 1.5 * random.standard_normal(len(ranges))

    antenna = "antenna: {azimuth: 0, depression: 0, gains: [0, 0], vertical_gains: [0, 0]}"
    sensor, out = calibrated(
        f"{{type: signal_strength, rate: 1, noise: 4, path_loss_exponent: 2.6, {antenna}}}",
        read,
        more=["--plot", tmp_path / "a.svg"],
    )
    assert sensor.keys["antenna"]["gains"] == pytest.approx(GAINS, abs=1.5)
    assert sensor.keys["antenna"]["vertical_gains"][:3] == pytest.approx(vertical[:3], abs=1.5)
    assert sensor.noise == pytest.approx(1.5, rel=0.12)
    # From one height, the elevation is a function of the range, and so hides the exponent.
    assert "how strength falls with range" in out
    assert "vertical_gains" in (tmp_path / "a.svg").read_text()


def test_it_says_what_a_flight_could_not_show(calibrated):
    finder = "{type: bearing, rate: 1, noise: 0.2, detection: {range: 900}}"
    sensor, out = calibrated(finder, bearings, size=300)
    assert (sensor.detection.range, "range of hearing, which is over " in out) == (900, True)
    assert "no poses between its readings" in calibrated(finder, bearings, silence=False)[1]
    for at, message in (
        ("x=900,y=900", "do not follow a transmitter"),
        ("47,8", "need the scenario's origin"),
        ("here", "expected LAT"),
    ):
        assert message in calibrated(finder, bearings, at=at)[1]
