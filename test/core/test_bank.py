"""Sensors that are fixed to the airframe."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fim_planner import load_scenario, plan_flight, solve_table
from fim_planner.mission.flown import SAMPLE
from fim_planner.mission.handling import learn_handling
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.information import information_rates
from fim_planner.planning.objective import evaluate
from fim_planner.planning.situation import Situation
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.mission import flown_gain

BEST_KNOWN = {"belly_camera": 8.0302, "nose_camera": 7.2261}  # by direct optimisation of 30 rates


def on_body(name, **aircraft):
    scenario = load_scenario(name)
    sensors = tuple(replace(sensor, mount="body") for sensor in scenario.sensors)
    return replace(scenario, sensors=sensors, aircraft=replace(scenario.aircraft, **aircraft))


@cache
def table_of(name, **aircraft):
    return solve_table(on_body(name, **aircraft))


@given(st.floats(-0.2, 0.2), st.floats(-3, 3), st.floats(0.7, 1.5))
def test_the_information_is_that_of_a_camera_turned_by_the_bank(turn_rate, heading, ratio):
    scenario, sight = on_body("nose_camera", bank_ratio=ratio), np.array([150.0, 40.0, -120.0])
    model = scenario.information_model()._replace(points=np.array([[[150, 40, 0, 0, 1.0]]]))
    bank = math.atan(ratio * 20.0 * turn_rate / 9.80665)
    axis = Rotation.from_euler("ZX", [heading, -bank]).apply([math.cos(0.6), 0, -math.sin(0.6)])
    distance, way = np.linalg.norm(sight), sight / np.linalg.norm(sight)
    chance = 1 / (1 + math.exp((math.acos(axis @ way) - 0.45) / 0.05))
    expected = chance * (np.eye(3) - np.outer(way, way))[:2, :2] / (0.04 * distance) ** 2
    found = information_rates(model, np.array([[0, 0, heading]]), 0.0, turn_rate)[0, 0]
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("name", ["belly_camera", "yagi"])
def test_the_gradient_has_the_bank_and_the_ramps(name):
    situation = Situation.at_start(replace(on_body(name), start=(-150.0, 30.0, 0.0)))
    objective = situation.objective(np.linspace(0.0, 24.0, 13), ramp=3)
    rates, gradient = np.random.default_rng(1).uniform(-0.1, 0.1, 12), np.empty(12)
    evaluate(objective, rates, gradient)
    steps, none = 1e-7 * np.eye(12), np.empty(0)
    slopes = [
        evaluate(objective, rates + s, none) - evaluate(objective, rates - s, none) for s in steps
    ]
    assert gradient == pytest.approx(np.array(slopes) / 2e-7, abs=3e-3 * np.abs(gradient).max())


@pytest.mark.parametrize(("policy", "slack"), [("bang_bang", 0.15), ("refined", 0.02)])
@pytest.mark.parametrize("name", BEST_KNOWN)
def test_a_plan_reaches_the_best_known_and_rolls_no_faster_than_it_can(name, policy, slack):
    plan = plan_flight(on_body(name), table_of(name), policy=policy)
    assert plan.information_gain > BEST_KNOWN[name] - slack
    banks, middles = np.arctan(20.0 * plan.turn_rates / 9.80665), plan.times[1:] + plan.times[:-1]
    assert np.abs(2 * np.diff(banks) / np.diff(middles)).max() <= 0.8 + 1e-6


def test_a_slow_roll_is_respected():
    scenario = on_body("belly_camera", max_roll_rate=0.15)
    plan = plan_flight(scenario, table_of("belly_camera"), policy="refined")
    banks = np.arctan(20.0 * plan.turn_rates / 9.80665)
    assert np.abs(np.diff(banks) / np.diff(plan.times)[1:]).max() <= 0.15 + 1e-6


@pytest.mark.parametrize(("ratio", "learnt"), [(1.33, 1.33), (0.0, None)])
def test_the_bank_ratio_is_learnt_despite_noise_unless_the_poses_are_level(ratio, learnt):
    motion, random = load_scenario("camera").motion, np.random.default_rng(0)
    airframe, track = Airframe(motion, (0.0, 0.0, 0.0), 1.0, bank_ratio=ratio), []
    for time in np.arange(0.0, 30.0, 0.1):
        airframe.step(0.12 * math.sin(time / 3), 0.1)
        noise = 0.005 * random.standard_normal(2)
        x, y, heading = airframe.pose
        track.append((time, x, y, heading + noise[0], 0.0, airframe.bank + noise[1] * ratio))
    assert learn_handling(motion, np.array(track, SAMPLE))[0].bank_ratio == pytest.approx(
        learnt, abs=0.04
    )


@pytest.mark.parametrize("refined", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_an_aircraft_that_banks_more_and_lags_still_gains_nearly_all(refined):
    scenario, truth = on_body("belly_camera"), on_body("belly_camera", bank_ratio=1.33)
    pilot = OnlinePlanner(scenario, table_of("belly_camera"), refined=refined)
    airframe = Airframe(scenario.motion, scenario.start, 0.7, bank_ratio=1.33)
    times, poses = np.arange(0.0, 80.1, 0.25), [scenario.start]
    for time in times[:-1].tolist():
        airframe.step(pilot.steer(time, airframe.pose, airframe.bank), 0.25)
        poses.append(airframe.pose)
    assert pilot.plan.handling.bank_ratio == pytest.approx(1.33, abs=0.02)
    best = plan_flight(truth, table_of("belly_camera"), policy="refined").information_gain
    assert flown_gain(truth, times, np.array(poses)) > best - (0.1 if refined else 0.3)
