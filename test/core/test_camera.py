"""A camera's pixels as lines of sight."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint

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
