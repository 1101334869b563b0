"""An antenna whose horizontal and vertical planes differ."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fim_planner import InputError, load_scenario
from fim_planner.model.hearing import predict
from fim_planner.model.information import information_rates
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.table.solve import describe_problem

from helpers import with_sensor, write

GAINS, VERTICAL = [0, -3, -11, -25, -14, -11, -9], [0, -1, -4, -7, -9]
ANGLE, TILT, METRES = st.floats(-3, 3), st.floats(-1.2, 1.2), st.floats(-400, 400)


@pytest.fixture
def yagi(tmp_path):
    def load(azimuth=0.0, depression=0.0, mount="stabilised", vertical=VERTICAL):
        planes = f"gains: {GAINS}" + (f", vertical_gains: {vertical}" if vertical else "")
        antenna = f"{{azimuth: {azimuth:.12f}, depression: {depression:.12f}, {planes}}}"
        sensor = f"type: signal_strength, noise: 1, mount: {mount}, antenna: {antenna}"
        return load_scenario(write(tmp_path, with_sensor(sensor)))

    return load


def information(scenario, target, pose):
    model = scenario.information_model()._replace(points=np.array([[[*target, 0, 0, 1.0]]]))
    return information_rates(model, np.array([pose], float))[0, 0]


@given(ANGLE, TILT, ANGLE, TILT, TILT, METRES, METRES)
def test_the_gains_of_the_two_planes_add(yagi, azimuth, depression, heading, bank, pitch, x, y):
    mounted = Rotation.from_euler("ZY", [azimuth, depression])
    attitude = Rotation.from_euler("ZYX", [heading, -pitch, -bank])
    view, sight = Viewpoint(0.0, 0.0, 0.0, 100.0, heading, bank=bank, pitch=pitch), [x, y, -100.0]
    for mount, turn in (("body", attitude), ("stabilised", Rotation.from_euler("Z", heading))):
        forward, left, up = (turn * mounted).inv().apply(sight) / np.linalg.norm(sight)
        assume(abs(up) < 0.999)
        gain = np.interp(abs(math.atan2(left, forward)), np.linspace(0, math.pi, 7), GAINS)
        gain += np.interp(abs(math.asin(up)), np.linspace(0, math.pi, 5), VERTICAL)
        mean = predict(yagi(azimuth, depression, mount).sensor_records, 0, view, [[x, y]]).means
        assert mean == pytest.approx(gain - 20 * math.log10(np.linalg.norm(sight)), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_its_information_is_that_of_casadis_derivative(yagi, seed):
    pytest.importorskip("casadi", reason="the test extra is not installed")
    from rigs.symbolic import information_about

    random = np.random.default_rng(seed)
    scenario = yagi(random.uniform(-3, 3), random.uniform(0, 0.3))
    wanted = information_about(scenario)
    for distance, direction, heading in random.uniform([100, -3, -3], [900, 3, 3], (20, 3)):
        target, pose = distance * np.array([np.cos(direction), np.sin(direction)]), (0, 0, heading)
        expected = np.array(wanted(pose, 0.0, target))
        assert information(scenario, target, pose) == pytest.approx(expected, rel=1e-5, abs=1e-10)


def test_flying_right_over_the_target_promises_no_boundless_information(yagi):
    scenario = yagi()
    traces = [np.trace(information(scenario, (d, d), (0, 0, 0))) for d in (0, 1e-3, 1, 16)]
    assert max(traces) < 1.2 * traces[-1]


def test_the_table_knows_both_planes_and_the_symmetry_that_they_break(yagi):
    assert describe_problem(yagi()) != describe_problem(yagi(vertical=None))
    down = math.pi / 2
    scenarios = yagi(), yagi(1.0, down, vertical=None), yagi(1.0, down), yagi(1.0)
    assert [one.sensors[0].mirror_symmetric for one in scenarios] == [True, True, False, False]


def test_too_many_gains_are_refused_by_name(yagi):
    yagi(vertical=[0] * 91)
    with pytest.raises(InputError, match=r"vertical_gains.*91"):
        yagi(vertical=[0] * 92)
