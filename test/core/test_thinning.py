"""Which signal strengths are left out at a shadowed site."""

import numpy as np
import pytest

from fim_planner import load_scenario
from fim_planner.estimation.inputs.readings import READING
from fim_planner.estimation.thinning import redundant_rows

from helpers import with_sensor, write

KNOTS = np.array([[0.0, 0.0], [1000.0, 0.0]])


def kept(folder, xs, sensor="type: signal_strength, noise: 2"):
    rows = np.zeros(len(xs), READING)
    rows["x"] = xs
    return ~redundant_rows(rows, load_scenario(write(folder, with_sensor(sensor))).sensors, KNOTS)


def test_a_second_pass_is_left_out_unless_the_sensor_is_of_another_type(tmp_path):
    out = np.arange(0.0, 1000.0, 20.0)
    there_and_back = np.append(out, out[::-1])
    strengths = kept(tmp_path, there_and_back)
    assert strengths[:50].all()
    assert not strengths[60:].any()
    assert kept(tmp_path, there_and_back, "type: range, noise: 2").all()


@pytest.mark.parametrize("seed", range(5))
def test_a_dense_pass_keeps_a_few_hundred_readings_and_some_from_all_its_ground(tmp_path, seed):
    random = np.random.default_rng(seed)
    xs = np.sort(2000.0 * random.beta(0.5, 0.5, random.integers(1000, 9000)))
    chosen = xs[kept(tmp_path, xs)]
    assert 200 <= len(chosen) <= 300
    assert np.diff(chosen).max() < 80
