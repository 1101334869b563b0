"""A camera's pixels as lines of sight."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from fim_planner import InputError, load_scenario
from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint

from helpers import write
from programs import with_source


@given(st.integers(0, 10**6), st.booleans())
def test_a_pixel_leads_back_to_the_direction_that_made_it(tmp_path, seed, on_body):
    random = np.random.default_rng(seed)
    azimuth, depression, roll, heading, bank, pitch = random.uniform(-1.4, 1.4, 6)
    view = f"field_of_view: {{azimuth: {azimuth}, depression: {depression}, half_angle: 0.6}}"
    distortion = [-0.2, 0.05, 0.002, -0.001]
    lens = f"{{fx: 900, fy: 950, cx: 640, cy: 360, roll: {roll}, distortion: {distortion}}}"
    sensor = f"type: line_of_sight, {view}, mount: {'body' if on_body else 'stabilised'}"
    scenario = with_source(
        tmp_path, "lines", f"fields: {{value: [u, v]}}, camera: {lens}", sensor=sensor
    )
    x, y = random.uniform(-0.5, 0.5, 2)
    square = x * x + y * y
    swelling = 1 - 0.2 * square + 0.05 * square**2
    u = 640 + 900 * (x * swelling + 0.004 * x * y - 0.001 * (square + 2 * x * x))
    v = 360 + 950 * (y * swelling - 0.002 * x * y + 0.002 * (square + 2 * y * y))
    airframe = Rotation.from_euler("ZYX", [heading, -pitch * on_body, -bank * on_body])
    wanted = (airframe * Rotation.from_euler("ZYX", [azimuth, depression, roll])).apply([1, -x, -y])
    viewpoint = np.array([Viewpoint(0, 0, 0, 0, heading, bank=bank, pitch=pitch)], VIEWPOINT)
    sights = scenario.sensors[0].source.camera.sights(np.array([[u, v], [1e9, 0]]), viewpoint)
    assert sights[0] == pytest.approx(wanted / np.linalg.norm(wanted), abs=1e-5)
    assert np.isnan(sights[1]).all()


def half_angle_of(folder, lens, stated=""):
    sensor = f"type: line_of_sight, field_of_view: {{azimuth: 0, depression: 1.57, {stated}}}"
    keys = f"fields: {{value: [u, v]}}, camera: {{{lens}}}"
    return with_source(folder, "lines", keys, sensor=sensor).sensors[0].field_of_view.half_angle


def test_the_field_of_view_that_init_writes_follows_an_edited_lens(cli, tmp_path, caplog):
    text = cli("init", "--receiver", "camera")[1]
    for focal_length in (1280, 500, 4000):
        (camera,) = load_scenario(write(tmp_path, text.replace("1280", str(focal_length)))).sensors
        assert camera.field_of_view.half_angle == pytest.approx(math.atan(540 / focal_length))
    assert not caplog.text


def test_a_stated_half_angle_may_be_narrower_than_the_lens_but_not_wider(tmp_path, caplog):
    lens = "fx: 1280, fy: 1280, cx: 960, cy: 540"
    assert [half_angle_of(tmp_path, lens, f"half_angle: {one}") for one in (0.2, 0.4)] == [0.2, 0.4]
    assert not caplog.text
    assert half_angle_of(tmp_path, lens, "half_angle: 0.7") == pytest.approx(0.3992, abs=1e-4)
    assert "lens gives a half angle of 0.40 rad" in caplog.text


@pytest.mark.parametrize("k1", [-0.2, 0.3])
def test_the_half_angle_allows_for_distortion(tmp_path, k1):
    tangent = brentq(lambda r: r * (1 + k1 * r * r) - 400 / 800, 0, 1)
    lens = f"fx: 800, fy: 900, cx: 400, cy: 640, distortion: [{k1}]"
    assert half_angle_of(tmp_path, lens) == pytest.approx(math.atan(tangent), abs=1e-4)


def test_pixels_that_count_from_the_middle_need_a_stated_half_angle(tmp_path):
    lens = "fx: 800, fy: 800, cx: 0, cy: 0"
    assert half_angle_of(tmp_path, lens, "half_angle: 0.7") == 0.7
    with pytest.raises(InputError, match="field_of_view: 'half_angle' is missing"):
        half_angle_of(tmp_path, lens)
