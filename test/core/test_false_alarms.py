"""Searches with a receiver that reports things which are not there."""

import copy
import gc
import json
import math
import tracemalloc

import numpy as np
import pytest
from scipy.special import logit, logsumexp
from scipy.stats import gamma

from fim_planner import InputError, Navigator, load_scenario
from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.settings import DETECTION
from fim_planner.formats.fix import Fix
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.receiver import Receiver
from fim_planner.sim.search_mission import fly_search

from helpers import python, searching, write

FIELD = "{area: [[0, 0], [1600, 0], [1600, 1200], [0, 1200]]}"
FINDER = "{type: bearing, rate: 1, noise: 0.1, detection: {range: 350, probability: 0.8}}"
CAMERA = (
    "{type: line_of_sight, rate: 1, noise: 0.04, "
    "field_of_view: {azimuth: 0, depression: 1.57, half_angle: 0.9}}"
)
GOAL = "goal: {radius: 30}"


def eastward(time, y=600.0):
    return Viewpoint(float(time), 20.0 * time, y, 100.0, 0.0, speed_east=20.0)


def estimator_of(scenario):
    return Estimator(scenario, heights=scenario.heights.settled())


def exact_chance_heard(seconds, bearings):
    """Bayes' rule over every position, range, efficiency and false-alarm rate, for `eastward`."""
    x, y = np.mgrid[8:1600:16, 8:1200:16].reshape(2, 1, 1, 1, -1)
    reach, shares = 350 * np.array(DETECTION.ranges)[:, None, None, None], np.arange(0.5, 12) / 12
    shape = DETECTION.efficiency_shape
    efficiency = gamma.ppf(shares, shape, scale=1 / shape)[:, None, None]
    edges = np.append(0, np.geomspace(1e-5, 3, 14))
    false, rates = (edges[1:] / 1.6)[:, None], gamma(DETECTION.clutter_shape, scale=1 / shape)
    chances = DETECTION.range_probabilities, np.ones(12), np.diff(rates.cdf(edges))
    either = unheard = np.log(np.einsum("r,e,a->rea", *chances)).astype(np.float32)[..., None]
    exposure = 0.0
    for time in range(seconds):
        ground = np.hypot(x - 20 * time, y - 600)
        slant = np.hypot(ground, 100)
        detection = 0.8 / (1 + np.exp((slant - reach) / (reach / 10)))
        exposure += detection
        if time in bearings:
            sigma = 0.1 * slant / ground
            miss = np.angle(np.exp(1j * (np.arctan2(y - 600, x - 20 * time) - bearings[time])))
            real = np.exp(-0.5 * (miss / sigma) ** 2) / (sigma * math.sqrt(math.tau))
            real = (1 - DETECTION.outlier) * efficiency * detection * real
            either = either + np.log(real + false / math.tau, dtype=np.float32)
            unheard = unheard + np.log(false / math.tau, dtype=np.float32)
    missed = (efficiency * exposure).astype(np.float32) + (seconds * false).astype(np.float32)
    return 1 - math.exp(logsumexp(unheard - missed) - logsumexp(either - missed))


@pytest.mark.parametrize(
    ("seconds", "bearings"),
    [
        (21, {20: 0.6}),
        (24, {20: 0.6}),
        (34, {20: 0.6}),
        (22, {20: 0.6, 21: 0.66}),
        (21, {3: 2.0, 9: -1.0, 15: 3.0, 20: 0.6}),
    ],
    ids=["one", "and a pause", "and a long pause", "two that agree", "among false alarms"],
)
@pytest.mark.usefixtures("errors_as_stated")
def test_the_chance_of_having_heard_it_is_that_of_bayes_rule_on_a_fine_grid(
    scenario_of, seconds, bearings
):
    estimator = estimator_of(scenario_of(FIELD, FINDER))
    for time in range(seconds):
        estimator.listen(eastward(time), [0], 1.0)
        if time in bearings:
            estimator.update(eastward(time), Detection(0.0, 0, 0, np.array([bearings[time]])))
    ours, exact = estimator.targets[0].heard, exact_chance_heard(seconds, bearings)
    assert logit(ours) == pytest.approx(logit(exact), abs=0.6)


def test_with_nothing_heard_it_names_the_places_left_and_not_their_middle(scenario_of):
    estimator = estimator_of(scenario_of(FIELD, FINDER))
    for time in range(-20, 100):
        estimator.listen(eastward(time), [0], 1.0)
    fix = Fix.of("0", estimator.targets[0], None)
    assert abs(fix.mean[1] - 600) < 30  # which is on the track
    assert fix.searched == pytest.approx(2 * 390 / 1200, abs=0.08)
    assert all(abs(place.y - 600) > 350 for place in fix.likeliest) and len(fix.likeliest) == 3
    assert (fix.heard, 0.9 < fix.in_area < 0.99) == (0.0, True)
    assert {"NOT HEARD", "share searched", "likeliest place 1"} <= set(fix.facts())
    assert "position" not in fix.facts()


@pytest.mark.parametrize("reach", [1 / 3, 1.0, 2.0])
def test_it_learns_the_range_of_hearing_and_the_rate_of_false_alarms(scenario_of, reach):
    scenario, truth = scenario_of(FIELD, FINDER), np.array([[800.0, 640.0]])
    faults = Faults(reach=reach, false_alarms=0.1)
    estimator, receiver = (
        estimator_of(scenario),
        Receiver(scenario, truth, np.random.default_rng(0), faults),
    )
    for time in range(480):
        view = eastward(120 - abs(time % 320 - 160), 600.0)._replace(time=float(time))
        estimator.listen(view, [0], 1.0)
        for detection in receiver.measure(view):
            estimator.update(view, detection)
    fix = Fix.of("0", estimator.targets[0], None)
    assert math.dist(fix.mean, truth[0]) < max(fix.semi_major, 10)
    assert fix.noise[0].range == pytest.approx(350 * reach, rel=0.25)
    assert 0.04 < fix.noise[0].false_alarms < 0.14


class Flight:
    """The Navigator, and a receiver for each source that it cannot tell apart."""

    def __init__(self, scenario, *places, faults=None):
        self.navigator, self.airframe = (
            Navigator(scenario),
            Airframe(scenario.motion, scenario.start),
        )
        random, self.time, self.modes = np.random.default_rng(1), 0.0, []
        self.receivers = [Receiver(scenario, np.array([place]), random, faults) for place in places]

    def fly_until(self, done, most=600):
        for _ in range(2 * most):
            rate = self.navigator.steer(self.time, self.airframe.pose)
            for receiver in self.receivers:
                for heard in receiver.measure(self.airframe.viewpoint(self.time, 100.0)):
                    self.navigator.measure(self.time, 0, heard.value)
            self.airframe.step(rate, 0.5)
            self.time += 0.5
            self.modes.append(self.navigator.mode)
            if done(estimate := self.navigator.estimate()):
                break
        return estimate


def test_a_contact_that_does_not_come_back_is_dropped(scenario_of):
    """It might still be a target that can hardly be heard, which must not hold the search."""
    flight = Flight(scenario_of(FIELD, FINDER, GOAL), (1400.0, 300.0))
    flight.fly_until(lambda _: flight.time > 20)
    for value in (0.5, 0.52):
        flight.navigator.measure(flight.time - 0.5, 0, [value])
        flight.fly_until(lambda _: False, most=1)
    assert (flight.navigator.estimate().heard > 0.9, flight.modes[-1]) == (True, "closing in")
    assert flight.fly_until(lambda _: False, most=25).heard < 0.5
    assert flight.modes[-1] == "searching"
    estimate = flight.fly_until(lambda estimate: estimate.found, most=200)
    assert estimate.found and math.dist(estimate.mean, (1400, 300)) < 30


def test_one_glimpse_at_the_edge_of_the_picture_gets_a_second_look(scenario_of):
    flight = Flight(scenario_of(FIELD, CAMERA, GOAL))
    flight.fly_until(lambda _: flight.time > 40)
    x, y, heading = flight.airframe.pose
    sight = np.array([-124 * math.sin(heading), 124 * math.cos(heading), -100.0])
    flight.navigator.measure(flight.time - 0.5, 0, sight)
    assert 0.05 < flight.navigator.estimate().heard < 0.9
    flight.receivers = [
        Receiver(
            flight.navigator._scenario,
            np.array([np.add((x, y), sight[:2])]),
            np.random.default_rng(0),
        )
    ]
    assert flight.fly_until(lambda estimate: estimate.found, most=70).found


@pytest.mark.parametrize("sensor", [CAMERA, FINDER], ids=["camera", "finder"])
def test_after_a_find_is_dismissed_the_search_goes_on_without_it(scenario_of, sensor):
    places = (300.0, 250.0), (1300.0, 900.0)
    flight = Flight(scenario_of(FIELD, sensor, GOAL, horizon=1500), *places)
    with pytest.raises(InputError, match="nothing to dismiss"):
        flight.navigator.dismiss()
    deer = flight.fly_until(lambda estimate: estimate.found).mean
    flight.navigator.dismiss()
    after = flight.navigator.estimate()
    assert (after.found, after.heard < 0.5, after.searched > 0.05) == (False, True, True)
    person = flight.fly_until(lambda estimate: estimate.found, most=900).mean
    assert np.array(sorted(map(tuple, (deer, person)))) == pytest.approx(np.array(places), abs=30)


def test_a_find_gives_way_when_the_readings_go_on_to_point_elsewhere(scenario_of):
    scenario = scenario_of(FIELD, FINDER, GOAL)
    flight = Flight(scenario, (500.0, 400.0))
    flight.fly_until(lambda estimate: estimate.found)
    flight.receivers[0]._truth += (150.0, 100.0)
    moved = flight.fly_until(lambda estimate: math.dist(estimate.mean, (500, 400)) > 60, most=60)
    assert not moved.found
    again = flight.fly_until(lambda estimate: estimate.found, most=400)
    assert math.dist(again.mean, (650, 500)) < 30


def test_one_close_pass_after_a_long_approach_leaves_room_for_late_stamps(scenario_of):
    scenario = scenario_of(FIELD, "{type: bearing, rate: 1, noise: 0.1}", GOAL)
    estimator, random = estimator_of(scenario), np.random.default_rng(0)
    for time in range(405):
        x = 800.0 + 20.0 * (time - 400)
        bearing = math.atan2(60.0, 800.0 - (x - 20.0)) + 0.1 * random.standard_normal()
        view = Viewpoint(float(time), x, 540.0, 100.0, 0.0, 20.0)
        estimator.update(view, Detection(float(time), 0, 0, np.array([bearing])))
    cloud = estimator.targets[0].posterior(404.0).cloud()
    # The stamps were a second late, so the readings alone point 20 m further on.
    assert cloud.weights @ (cloud.points[:, 0] < 805.0) > 0.02


def test_a_stream_of_false_ranges_never_becomes_a_target(scenario_of):
    """They could pass for a weak and distant target, until the aircraft has flown there."""
    sensor = "{type: range, rate: 1, noise: 15, offset_sigma: 30, detection: {range: 500}}"
    flight = Flight(scenario_of(FIELD, sensor, GOAL), (1e5, 0.0), faults=Faults(false_alarms=0.08))
    assert not flight.fly_until(lambda estimate: estimate.found, most=400).found
    assert flight.modes.count("closing in") < 0.1 * len(flight.modes)


SEARCHES = {
    "collar": Faults(false_alarms=0.05),
    "jammer": Faults(false_alarms=0.2, late=1.0, compass=0.1),
    "hiker": Faults(false_alarms=0.02, late=1.0),
    "beacon": Faults(false_alarms=0.02, junk=0.03),
}


@pytest.mark.slow
def test_in_a_rough_world_searches_end_and_their_fixes_are_right():
    errors = []
    for name, faults in SEARCHES.items():
        scenario, world = load_scenario(name), Disturbance(1.0, (1.0, -1.0), faults)
        for seed in range(12):
            outcome = fly_search(scenario, OnlinePlanner(scenario, refined=True), seed, world)
            errors.append(outcome.errors[0] / scenario.goal)
    assert np.isnan(errors).sum() <= 2
    assert np.count_nonzero(np.array(errors) > 1) <= 4  # 4 % gives more once in 23 tries


@pytest.mark.slow
@pytest.mark.parametrize("place", [(1e5, 0.0), (800.0, 600.0)], ids=["unheard", "found"])
def test_memory_stays_bounded_through_six_hours_of_false_alarms(scenario_of, place):
    scenario, random = scenario_of(FIELD, FINDER, GOAL), np.random.default_rng(0)
    receiver = Receiver(scenario, np.array([place]), random, Faults(false_alarms=0.1))
    estimator, held = estimator_of(scenario), []
    target = estimator.targets[0]
    for time in range(6 * 3600):
        x, y = 800 + 300 * math.cos(time / 15), 600 + 300 * math.sin(time / 15)
        view = Viewpoint(float(time), x, y, 100.0, time / 15 + math.pi / 2)
        estimator.listen(view, [0], 1.0)
        for detection in receiver.measure(view):
            estimator.update(view, detection)
        if time % 600 == 599:
            assert target.posterior(time).is_found(30.0) == (place[0] < 1e4)
            held.append(size_of(estimator))
    assert max(held[18:]) < 1.2 * max(held[:18]) < 2e7


def size_of(estimator):
    tracemalloc.start()
    twin = copy.deepcopy(estimator.targets)
    gc.collect()
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del twin
    return size


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("false_alarm=1", "did you mean"),
        ("late", "needs a number"),
        ("late=nan", "from 0 to 60"),
        ("reach=0", "from 0.01"),
    ],
)
def test_a_fault_that_cannot_be_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=message):
        Faults.parse(text)


def test_each_simulated_fault_does_what_it_says(scenario_of):
    scenario = scenario_of(
        FIELD, "{type: signal_strength, rate: 1, noise: 0.01, detection: {range: 350}}"
    )

    def heard(text, y=600.0, scenario=scenario):
        receiver = Receiver(
            scenario, np.array([[600.0, 500.0]]), np.random.default_rng(0), Faults.parse(text)
        )
        rows = [
            (one.time, one.value[0])
            for time in range(60)
            for one in receiver.measure(eastward(time, y))
        ]
        return np.array(rows).reshape(-1, 2), receiver

    clean, _ = heard("")
    assert heard("late = 2")[0] == pytest.approx(clean + np.array([2, 0]))
    assert len(heard("reach=0.5")[0]) < 0.5 * len(clean)
    false, receiver = heard("false_alarms=0.5", y=5000.0)
    assert (20 < len(false) < 40, receiver.heard) == (True, set())
    assert false[:, 1] == pytest.approx(-20 * math.log10(350), abs=0.5)
    assert heard("floor=200")[0][:, 1].min() == pytest.approx(
        -10 * math.log10(200**2 + 100**2), abs=0.01
    )
    assert len(set(heard("hold=5")[0][:, 1])) < len(clean) / 3
    assert math.dist(heard("walk=2, astray=100")[1].truth_at(59.0)[0], (600, 500)) == pytest.approx(
        218
    )


@pytest.mark.parametrize(
    ("text", "least", "most"),
    [("mount=0.2", 0.2, 0.2), ("shadow=30", 0, 0.3), ("compass=0.2", 0, 0.2)],
)
def test_each_simulated_distortion_is_as_large_as_it_says(scenario_of, text, least, most):
    finder = scenario_of(FIELD, "{type: bearing, rate: 1, noise: 0.01}")
    receiver = Receiver(finder, np.zeros((1, 2)), np.random.default_rng(0), Faults.parse(text))
    errors = []
    for time, angle in enumerate(np.linspace(0, math.tau, 60)):
        x, y = 900 * math.cos(angle), 900 * math.sin(angle)
        heard = receiver.measure(Viewpoint(float(time), x, y, 100.0, angle + math.pi / 2))
        errors += [abs(one.value[0] - math.pi / 2) for one in heard]
    assert (min(errors), max(errors)) == pytest.approx((least, most), abs=0.04)


@pytest.mark.slow
def test_compare_flies_with_faults(tmp_path):
    path = write(tmp_path, searching(FIELD, FINDER, GOAL, horizon=60))
    words = "-m", "fim_planner", "compare", path, "--runs", 3, "--json", "--faults"
    assert "there is no fault 'wolf'" in python(*words, "wolf=1").stderr
    strategies = json.loads(python(*words, "false_alarms=0.3,reach=0.01").stdout)["strategies"]
    assert {(one["heard"], one["fixed"]) for one in strategies.values()} == {(0.0, 0.0)}


COMPILED_IN_FLIGHT = """
import sys
from fim_planner import load_scenario
from fim_planner.estimation.estimator import compile_kernels
from fim_planner.mission.online import OnlinePlanner
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.search_mission import fly_search

def kernels():
    return {
        (name, signature)
        for place, module in list(sys.modules.items())
        if place.startswith("fim_planner.estimation")
        for name, value in vars(module).items()
        if getattr(value, "__module__", "") == place
        for signature in getattr(value, "signatures", ())
    }

compile_kernels(scenario := load_scenario(sys.argv[1]))
before, world = kernels(), Disturbance(faults=Faults(false_alarms=0.1))
for seed in (1, 2):
    fly_search(scenario, OnlinePlanner(scenario, refined=True), seed, world)
print(bool(before), *sorted(name for name, _ in kernels() - before))
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ["jammer", "collar", "hiker"])
def test_the_estimator_compiles_nothing_in_flight(name):
    done = python("-c", COMPILED_IN_FLIGHT, name)
    assert done.stdout.split() == ["True"], done.stderr
