"""The sensors' options, from the scenario file to the simulator and the plan."""

import math
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fim_planner import InputError, load_scenario
from fim_planner.model.attitude import angles_of, quaternion_of, to_world
from fim_planner.model.hearing import predict
from fim_planner.model.information import information_rates
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.elementary import atan2
from fim_planner.planning.situation import Situation
from fim_planner.sim.mission import fly_mission
from fim_planner.sim.pilots import Orbit, OrbitPilot
from fim_planner.sim.receiver import Receiver
from fim_planner.sim.statistics import summarise
from fim_planner.table.solve import describe_problem

from helpers import ROOT, SMALL, python, with_sensor, write

LEVEL = Viewpoint(0.0, 0.0, 0.0, 100.0, 0.0, speed_east=20.0)
ANTENNA = "antenna: {azimuth: 0, depression: 0, gains: [0, -10, -30]}"


@pytest.fixture
def scenario_with(tmp_path):
    return lambda sensor, text=SMALL: load_scenario(write(tmp_path, with_sensor(sensor, text)))


def mean(scenario, target, viewpoint=LEVEL):
    return predict(scenario.sensor_records, 0, viewpoint, np.array([target], float)).means[0, 0]


def test_a_bearing_is_positive_to_the_left_and_noisier_when_steep(scenario_with):
    scenario = scenario_with("type: bearing, noise: 0.1, offset_mean: 0.02")
    assert mean(scenario, (0, 75)) == pytest.approx(math.pi / 2 + 0.02)
    assert mean(scenario, (0, 75), LEVEL._replace(heading=2.0)) == pytest.approx(math.pi / 2 - 1.98)
    assert predict(scenario.sensor_records, 0, LEVEL, [[0, 75]]).noises == pytest.approx(
        [0.1 * 125 / 75]
    )
    overhead = scenario.information_model()._replace(points=np.array([[[0, 0, 0, 0, 1.0]]]))
    assert not information_rates(overhead, np.zeros((1, 3))).any()


def test_signal_strength_is_path_loss_and_gain(scenario_with):
    scenario = scenario_with(f"type: signal_strength, noise: 1, path_loss_exponent: 3, {ANTENNA}")
    assert mean(scenario, (100, 0)) == pytest.approx(-30 * math.log10(100 * 2**0.5) - 5, abs=1e-5)
    assert mean(scenario, (-100, 0)) == pytest.approx(-30 * math.log10(100 * 2**0.5) - 20, abs=1e-5)


@given(st.floats(-3, 3), st.floats(-1.2, 1.2), st.floats(-1.2, 1.2))
def test_only_a_sensor_on_the_body_turns_with_it(scenario_with, heading, bank, pitch):
    attitude = Rotation.from_euler("ZYX", [heading, -pitch, -bank])
    assert angles_of(attitude.as_quat()) == pytest.approx((heading, bank, pitch), abs=1e-9)
    assert to_world(3 * attitude.as_quat(), (1, 2, 3)) == pytest.approx(attitude.apply([1, 2, 3]))
    assert angles_of(quaternion_of(heading, bank)) == pytest.approx((heading, bank, 0), abs=1e-9)
    sight, axis = np.array([60.0, -80.0, -100.0]), np.array([0.0, math.cos(0.5), -math.sin(0.5)])
    pointing = "azimuth: 1.5707963268, depression: 0.5"
    for mount, turn in (("body", attitude), ("stabilised", Rotation.from_euler("Z", heading))):
        scenario = scenario_with(
            f"type: signal_strength, noise: 1, mount: {mount}, antenna: {{{pointing}, "
            f"gains: [0, -18]}}, field_of_view: {{{pointing}, half_angle: 1, edge: 0.5}}"
        )
        viewpoint = LEVEL._replace(heading=heading, bank=bank, pitch=pitch)
        seen = predict(scenario.sensor_records, 0, viewpoint, [sight[:2]])
        angle = math.acos(turn.apply(axis) @ sight / np.linalg.norm(sight))
        assert seen.means[0, 0] == pytest.approx(
            -10 * math.log10(2e4) - 18 * angle / math.pi, abs=1e-5
        )
        assert seen.chances[0] == pytest.approx(1 / (1 + math.exp((angle - 1) / 0.5)), abs=1e-6)


def test_the_simulator_misses_and_errs_as_the_scenario_says(scenario_with):
    scenario = scenario_with(
        "type: range, noise: 1, offset_mean: 7, offset_sigma: 1e-9, scale_sigma: 0.1, "
        "correlated_noise: {sigma: 2, time: 5}, detection: {probability: 0.8, range: 100}"
    )
    assert scenario.prior.means[0, 2:].tolist() == [7, 0]
    receiver = Receiver(scenario, np.array([[0, 0, 7, 0.1]]), np.random.default_rng(0))
    errors = np.full(50_000, np.nan)
    for second in range(len(errors)):
        for heard in receiver.measure(LEVEL._replace(time=second + 1.0)):
            errors[second] = heard.value[0] - 117
    assert np.isfinite(errors).mean() == pytest.approx(0.4, abs=0.015)
    assert np.nanmean(errors**2) == pytest.approx(5, rel=0.08)
    assert np.nanmean(errors[5:] * errors[:-5]) == pytest.approx(4 / math.e, rel=0.15)


def circling(scenario):
    situation = Situation.at_start(replace(scenario, horizon=60.0, start=(0, -150, 0)))
    times = situation.even_times(0.5)
    return situation, times, np.full(len(times) - 1, 20 / 150)


def test_readings_that_share_a_slow_error_count_as_generalised_least_squares_says(scenario_with):
    narrow = SMALL.replace("2500.0", "1.0").replace("900.0", "1.0")
    options = "type: range, noise: 2, offset_sigma: 10, correlated_noise: {sigma: 3, time: 20}"
    situation, times, rates = circling(scenario_with(options, narrow))
    when = np.arange(60) + 0.5
    slopes = (
        np.column_stack([-np.sin(when / 7.5), np.cos(when / 7.5), np.full(60, 2**0.5)]) / 2**0.5
    )
    errors = 4 * np.eye(60) + 9 * np.exp(-np.abs(when[:, None] - when) / 20)
    wanted = slopes.T @ np.linalg.solve(errors, slopes)
    assert situation.collect(times, rates).sum(axis=0)[0] == pytest.approx(wanted, abs=5e-3)

    # The table's and the refinement's sum is only a guide, but far nearer than a naive one.
    guide = information_rates(situation.scenario.information_model(), np.array([[0, -150, 0]]))
    assert 60 * guide[0, 0, 1, 1] == pytest.approx(np.trace(wanted[:2, :2]), rel=0.5)
    assert 60 * guide[0, 0, 1, 1] < 0.5 * 60 * 0.5 / (4 + 9)


def test_the_plan_of_a_wandering_target_ends_at_the_riccati_equations_steady_state(scenario_with):
    text = SMALL.replace("  covariance", "  wander: {sigma: 10, time: 100}\n  covariance")
    text = text.replace("2500.0", "4.0").replace("900.0", "4.0")
    situation, times, rates = circling(scenario_with("type: line_of_sight, noise: 0.01", text))
    slant = 150 * 2**0.5
    each_second = np.array([1.0, 0.5]) / (0.01 * slant) ** 2
    variances = np.linalg.eigvalsh(situation.assess(times, rates).covariance)
    assert np.sort(variances) == pytest.approx(np.sqrt(1.0 / each_second), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["direction_finder", "yagi"])
def test_the_predicted_and_the_reported_ellipse_hold_in_simulated_missions(name):
    scenario = load_scenario(name)
    orbit = Orbit(1.4 * scenario.aircraft.turn_radius, np.inf)
    runs = [fly_mission(scenario, OrbitPilot(scenario, orbit), seed) for seed in range(40)]
    summary = summarise(runs, runs)
    assert summary.coverage_interval[0] <= 0.95 <= summary.coverage_interval[1]
    assert summary.rms_error == pytest.approx(summary.cramer_rao_bound, rel=0.3)


@pytest.mark.parametrize(
    "sensor",
    [
        "type: bearing, noise: 0.1",
        "type: bearing, noise: 0.1, offset_sigma: 0.1",
        f"type: signal_strength, noise: 1, offset_sigma: 9, scale_sigma: 0.1, {ANTENNA}",
        f"type: signal_strength, noise: 1, {ANTENNA.replace('azimuth: 0', 'azimuth: 1')}",
    ],
)
def test_a_sensor_claims_a_mirror_symmetry_only_if_it_has_one(scenario_with, sensor):
    scenario = scenario_with(sensor)
    poses = np.array([[-170.0, 90.0, 0.7], [-170.0, -90.0, -0.7]])
    one, other = information_rates(scenario.information_model(), poses)[:, 0]
    mirror = scenario.prior.planar_map(np.diag([1.0, -1.0]))
    assert (
        np.allclose(mirror @ one @ mirror, other, 1e-6, 0) == scenario.sensors[0].mirror_symmetric
    )


def test_a_name_or_a_known_offset_needs_no_new_table(scenario_with):
    plain = scenario_with("type: range, noise: 1")
    named = scenario_with("type: range, noise: 1, name: UWB, offset_mean: 3, mount: stabilized")
    assert describe_problem(named) == describe_problem(plain)
    assert describe_problem(plain)["sensors"] == [{"type": "range", "rate": 1.0, "noise": 1.0}]


def test_a_users_sensor_keeps_its_meaning_under_a_name_that_is_now_built_in(tmp_path):
    plugin = write(
        tmp_path,
        "from fim_planner import register_sensor\n"
        "for name in ('bearing', 'signal_strength', 'range'):\n"
        "    register_sensor(name, lambda offset, velocity, heading: 9.0 * offset[0])\n",
        "plugin.py",
    )
    script = """
import sys
from fim_planner import load_scenario
from fim_planner.model.hearing import predict
from fim_planner.model.viewpoint import Viewpoint
sensors = load_scenario(sys.argv[1]).sensor_records
means = [predict(sensors, i, Viewpoint(0, 0, 0, 40, 0), [[30, 0]]).means for i in range(3)]
print([mean.round(3).item() for mean in means])
"""
    sensors = "type: bearing, noise: 5, rate: 1}\n- {type: signal_strength, noise: 1, rate: 1}\n"
    sensors += "- {type: range, noise: 1"
    path = write(tmp_path, with_sensor(sensors))
    done = python("-c", script, path, env=os.environ | {"FIM_PLANNER_PLUGINS": str(plugin)})
    assert done.stdout == "[270.0, 270.0, 270.0]\n"


def test_no_module_but_a_sensors_own_names_its_type():
    naming = [
        path.name
        for path in (ROOT / "fim_planner").rglob("*.py")
        if path.parent.name != "sensors"
        and any(
            f'"{name}"' in path.read_text() for name in ("doppler", "bearing", "signal_strength")
        )
    ]
    assert naming == []


@pytest.mark.parametrize(
    ("sensor", "message"),
    [
        ("type: bearing, noise: 5", "noise: 5 can only be in degrees"),
        ("type: bearing, noise: 0.1, offset_sigma: 10", "offset_sigma: 10 can only be in degrees"),
        (f"type: range, noise: 1, {ANTENNA}", "antenna: only the built-in signal_strength"),
        ("type: line_of_sight, noise: 0.1, scale_sigma: 0.1", "only a sensor that measures one"),
        ("type: range, noise: 1, detection: {probability: 90}", "probability: must be from"),
        ("type: range, noise: 1, detection: {edge: 9}", "an edge needs a range"),
        ("type: range, noise: 1, correlated_noise: {sigma: 1}", "'time' is missing"),
        ("type: range, noise: 1, mount: gimbal", "choose from stabilised, body"),
        (
            "type: range, noise: 1, rate: 1}\n- {type: bearing, name: Range, noise: 0.1",
            "another sensor is called",
        ),
    ],
)
def test_mistakes_in_a_sensor_are_named(scenario_with, sensor, message):
    with pytest.raises(InputError, match=message):
        scenario_with(sensor)


def test_places_may_be_latitudes_and_longitudes(tmp_path):
    text = SMALL.replace("mean: [0.0, 0.0]", "mean: {latitude: 0.01, longitude: 179.99}")
    text = text.replace("[-200.0, 50.0, 1.0]", "{latitude: 0, longitude: -179.99, heading: 1}")
    scenario = load_scenario(write(tmp_path, text + "origin: [0, 180]\n"))
    assert scenario.prior.means[0] == pytest.approx([-1113.195, 1105.743], abs=0.01)
    assert scenario.start == pytest.approx((1113.195, 0, 1), abs=0.01)
    with pytest.raises(InputError, match="is not the scenario's"):
        scenario.origin_or((1.0, 180.0))
    with pytest.raises(InputError, match=r"prior\.mean: .* needs 'origin"):
        load_scenario(write(tmp_path, text))


@given(st.floats(-1e6, 1e6), st.floats(-1e6, 1e6))
def test_our_arctangent_is_the_c_librarys(y, x):
    assume(max(abs(x), abs(y)) > 1e-200)
    assert atan2(y, x) == pytest.approx(math.atan2(y, x), abs=2e-15)
