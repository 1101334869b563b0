import json
import math
import os
from dataclasses import replace

import numpy as np
import pytest

from fim_planner import InputError, load_scenario, plan_flight, register_sensor, solve_table
from fim_planner.model.information import information_rates
from fim_planner.model.sensor import Sensor

from helpers import ROOT, coarse, python


def sight(offset, velocity, heading):
    east, north, up = offset
    distance = math.sqrt(east**2 + north**2 + up**2)
    return east / distance, north / distance, up / distance


def closing_speed(offset, velocity, heading):
    east, north, up = offset
    return (east * velocity[0] + north * velocity[1]) / math.sqrt(east**2 + north**2 + up**2)


@pytest.mark.parametrize(
    ("function", "built_in"),
    [
        (sight, Sensor("line_of_sight", 1.0, 0.1)),
        (closing_speed, Sensor("doppler", 1.0, 0.1, {"carrier_frequency": 299_792_458.0})),
    ],
)
def test_a_measurement_function_gives_the_information_of_its_built_in_twin(function, built_in):
    register_sensor("twin", function)
    poses = np.random.default_rng(0).uniform(-300, 300, (10, 3))
    ours, wanted = (
        information_rates(
            replace(load_scenario("moving_target"), sensors=(sensor,)).information_model(),
            poses,
            7.0,
        )
        for sensor in (Sensor("twin", 1.0, 0.1), built_in)
    )
    assert ours == pytest.approx(wanted, rel=1e-3, abs=1e-5 * wanted.max())


def test_a_table_is_refused_once_the_function_changes():
    scenario = replace(coarse("camera"), sensors=(Sensor("edited", 1.0, 1.0),))
    register_sensor("edited", sight)
    table = solve_table(scenario)
    register_sensor("edited", closing_speed)
    with pytest.raises(InputError, match=r"sensors\[0\]\.function"):
        plan_flight(replace(scenario), table)


def test_a_function_that_numba_cannot_compile_is_refused():
    with pytest.raises(InputError, match="cannot compile sensor 'broken'"):
        register_sensor("broken", lambda offset, velocity, heading: os.getpid())


@pytest.mark.slow
def test_the_example_runs_alone_and_as_a_plugin():
    example = ROOT / "examples/signal_strength.py"
    alone = float(python(example, check=True).stdout.split()[1])
    arguments = "plan", example.with_suffix(".yaml"), "--policy", "refined", "--json"
    done = python(
        "-m", "fim_planner", *arguments, env=os.environ | {"FIM_PLANNER_PLUGINS": str(example)}
    )
    assert json.loads(done.stdout)["information_gain"] == pytest.approx(alone, abs=1e-3)
    assert alone > 5.0
