import json
import math
import os
from dataclasses import replace

import numpy as np
import pytest

from fim_planner import InputError, load_scenario, plan_flight, register_sensor, solve_table
from fim_planner.model import custom_sensors
from fim_planner.model.information import information_rates
from fim_planner.model.sensor import Sensor
from fim_planner.model.sensors import built_in_kinds
from fim_planner.table.cache import TableCache

from helpers import ROOT, coarse, python
from programs import with_source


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


@pytest.fixture
def registered(monkeypatch):
    """Forget the test's registrations afterwards."""
    monkeypatch.setattr(custom_sensors, "_registered", {})


def test_a_registration_replaces_every_built_in_type(registered):
    def rates(scenario):
        return information_rates(scenario.information_model(), np.array([[90.0, 40.0, 1.0]]))

    def scenario_of(name):
        sensor = Sensor(name, 1.0, 0.1, {"carrier_frequency": 1e9})
        return replace(load_scenario("camera"), sensors=(sensor,))

    register_sensor("mine", closing_speed)
    wanted = rates(scenario_of("mine"))
    for name in built_in_kinds():
        assert rates(scenario := scenario_of(name)) != pytest.approx(wanted)
        register_sensor(name, closing_speed)
        assert rates(scenario) == pytest.approx(wanted), name


def test_a_built_in_types_table_does_not_serve_its_replacement(registered, tmp_path):
    scenario, cache = (
        replace(coarse("camera"), sensors=(Sensor("range", 1.0, 1.0),)),
        TableCache(tmp_path),
    )
    table, _ = cache.provide(scenario)
    register_sensor("range", closing_speed)
    assert cache.find(scenario) is None
    with pytest.raises(InputError, match=r"sensors\[0\]\.function is absent in the table"):
        plan_flight(scenario, table)


def test_a_replacement_has_none_of_the_built_in_types_abilities(registered, tmp_path):
    register_sensor("bearing", sight)
    with pytest.raises(InputError, match="does not send the 3 numbers of the registered bearing"):
        with_source(tmp_path, "krakensdr_doa")
    with pytest.raises(InputError, match="only a sensor that measures one number"):
        load_scenario("jammer_fenced")
    with custom_sensors.built_in_sensors_only():
        assert load_scenario("jammer_fenced").sensors[0].kind is built_in_kinds()["bearing"]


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
