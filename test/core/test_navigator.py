"""The Navigator, which flies a search with no nodes."""

import math

import numpy as np
import pytest

from fim_planner import InputError, Navigator, load_scenario, plan_flight
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.receiver import Receiver

from helpers import FIELD, FINDER, GOAL, ROOT, python, solved


def fly_navigator(navigator, scenario, truth, seconds, listening=True):
    airframe, modes = Airframe(scenario.motion, scenario.start, 0.7), []
    receiver, poses = Receiver(scenario, np.array(truth, float), np.random.default_rng(0)), []
    for time in np.arange(0.0, seconds, 0.5).tolist():
        rate = navigator.steer(1e9 + time, airframe.pose, airframe.bank, listening=listening)
        for heard in receiver.measure(airframe.viewpoint(time, scenario.heights.altitude)):
            navigator.measure(1e9 + time, heard.sensor, tuple(heard.value), heard.target)
        modes += [navigator.mode] * (navigator.mode not in modes[-1:])
        poses.append(airframe.pose)
        airframe.step(rate, 0.5)
    return modes, np.array(poses)


def test_with_a_goal_it_searches_closes_in_and_holds_and_the_same_calls_give_the_same_flight(
    scenario_of,
):
    scenario = scenario_of(FIELD, FINDER, GOAL)
    navigator = Navigator(scenario)
    modes, poses = fly_navigator(navigator, scenario, [[1200, 800]], 240)
    holding = "every target is found: holding"
    assert (modes[:3], modes[-1]) == (["searching", "closing in", holding], holding)
    assert "searching" not in modes[1:]  # though an ellipse that widens again is closed in on
    assert navigator.estimate().found
    assert navigator.chances() == (1.0, 1.0)
    assert np.linalg.norm(poses[-60:, :2] - (1200, 800), axis=1) == pytest.approx(120, abs=25)
    assert np.array_equal(
        fly_navigator(Navigator(scenario), scenario, [[1200, 800]], 240)[1], poses
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_target_is_found_by_the_very_reading_that_meets_the_goal(scenario_of, seed):
    scenario = scenario_of("{mean: [300, 300], covariance: [[9000, 0], [0, 9000]]}", FINDER, GOAL)
    navigator, airframe = Navigator(scenario), Airframe(scenario.motion, scenario.start)
    receiver = Receiver(scenario, np.array([[350.0, 250.0]]), np.random.default_rng(seed))
    time, target, is_fixed = -0.5, navigator._loop.estimator.targets[0], False
    while time < 120 and not is_fixed:
        time += 0.5
        rate = navigator.steer(time, airframe.pose)
        for heard in receiver.measure(airframe.viewpoint(time, scenario.heights.altitude)):
            navigator.measure(time, 0, tuple(heard.value))
            is_fixed = target.posterior(time).is_found(scenario.goal)
        airframe.step(rate, 0.5)
    assert navigator.estimate().find.time == time


def test_with_no_goal_a_search_ends_in_the_refined_flight(scenario_of):
    scenario = scenario_of(FIELD, FINDER)
    navigator = Navigator(scenario)
    modes, _ = fly_navigator(navigator, scenario, [[700, 400]], 130)
    assert (modes[0], modes[-1]) == ("searching", "flying the refined plan")
    assert math.dist(navigator.estimate().mean, (700, 400)) < 10
    assert navigator.chances() is None


def test_on_a_narrow_belief_the_navigator_does_as_well_as_the_plan_promised():
    scenario, table = solved("low_doppler")
    navigator = Navigator(scenario, table=table)
    fly_navigator(navigator, scenario, [[20, -30]], 60)
    planned = plan_flight(scenario, table, policy="refined").covariance
    assert np.linalg.det(navigator.estimate().covariance) < 2 * np.linalg.det(planned)


def test_a_receiver_that_is_off_is_no_evidence(scenario_of):
    scenario, means = scenario_of(FIELD, FINDER, GOAL), []
    for listening in (False, True):
        fly_navigator(navigator := Navigator(scenario), scenario, [[9e3, 9e3]], 50, listening)
        means.append(navigator.estimate().mean)
    assert means[0] == pytest.approx([800, 600])
    assert math.dist(*means) > 100


def test_the_navigator_names_bad_input_and_goes_on(scenario_of):
    navigator = Navigator(scenario_of(FIELD, FINDER, GOAL))
    with pytest.raises(InputError, match="must follow a steer"):
        navigator.measure(0.0, 0, (0.1,))
    navigator.steer(5.0, (0, 0, 0))
    for call, message in (
        (lambda: navigator.steer(6.0, (0, math.nan, 0)), "must be finite"),
        (lambda: navigator.steer(4.0, (0, 0, 0)), "must not go back"),
        (lambda: navigator.steer(6.0, (0, 0)), "three numbers"),
        (lambda: navigator.measure(5.0, 0, (math.inf,)), "not finite"),
        (lambda: navigator.measure(5.0, 0, (1.0, 2.0)), "reads 1 number"),
        (lambda: navigator.measure(5.0, 1, (1.0,)), "sensor 1 is not one"),
        (lambda: navigator.estimate(-1), "target -1 is not one"),
        (lambda: Navigator(load_scenario("paper"), "refine"), "did you mean 'refined'"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    assert abs(navigator.steer(5.5, (10, 0, 0))) <= 0.2


@pytest.mark.slow
def test_the_navigators_example_finds_its_target():
    done = python(ROOT / "examples/navigator.py", check=True)
    assert float(done.stdout.split()[-3]) < 45
