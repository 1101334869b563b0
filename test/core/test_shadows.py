"""What the ground does to readings, to silence, to a fix and to a table."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from fim_planner import Navigator, load_scenario, load_table, plan_flight, solve_table
from fim_planner.errors import InputError
from fim_planner.model.hearing import chances_of, predict
from fim_planner.model.sensor_record import sensor_records
from fim_planner.model.shadows import EXACT_SHADING
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.planning.situation import Situation
from fim_planner.scenario.shipped import shipped_scenarios
from fim_planner.sim.comparison import _promising_orbits, _roll_out
from fim_planner.sim.mission import flown_gain
from ground import CAMERA, FINDER, SQUARE, over, ridge, slope
from rigs.hills import real_hills
from rigs.hills_honesty import SENSORS, fix_over_wrong_hills

from helpers import DATA, sized, write

STRENGTH = {"type": "signal_strength", "rate": 1, "noise": 2, "carrier_frequency": 150e6}


def rays(folder, sensor):
    """Yield what the package, and a slow walk along the ray, make of rays over real hills."""
    random = np.random.default_rng(4)
    real = real_hills(random)
    hills, scenario = over(
        folder, lambda x, y: real.at(np.c_[x.ravel(), y.ravel()]).reshape(x.shape), sensors=[sensor]
    )
    exact = sensor_records(scenario.sensors, 2, scenario.terrain, EXACT_SHADING)
    for ends in random.uniform(-1200, 1200, (400, 2, 2)):
        target, aircraft = np.column_stack([ends, hills.at(ends) + np.array([1, 80])])
        unknowns = scenario.prior.means.copy()
        unknowns[0, :2], view = target[:2], Viewpoint(0, *aircraft, 0)
        loss = hills.ray_loss(target, aircraft, sensor.get("carrier_frequency"))
        yield scenario, view, predict(exact, 0, view, unknowns), target, loss


def test_a_camera_sees_what_no_ridge_hides_and_rules_nothing_out(tmp_path):
    agreed, hidden = [], []
    for scenario, view, exact, target, loss in rays(tmp_path, CAMERA):
        offset = target - (view.x, view.y, view.z)
        assert exact.means[0] == pytest.approx(offset / np.linalg.norm(offset), abs=1e-4)
        assert chances_of(scenario.sensor_records, view, target[None, :2])[0, 0] > 0.02
        agreed.append((exact.chances[0] > 0.5) == (loss == 0))
        if loss:
            hidden.append(chances_of(scenario.wary_records, view, target[None, :2])[0, 0])
    assert np.mean(agreed) > 0.97
    assert len(hidden) > 50
    assert np.mean(hidden) < 0.05


def test_radio_loses_what_a_knife_edge_takes(tmp_path):
    losses = np.array(
        [
            (-20 * math.log10(math.dist(target, view[1:4])) - exact.means[0, 0], loss)
            for _, view, exact, target, loss in rays(tmp_path, STRENGTH)
        ]
    )
    assert (losses[:, 1] > 10).sum() > 50
    assert np.percentile(abs(losses[:, 0] - losses[:, 1]), 95) < 1.0


@pytest.mark.parametrize("sensor", [CAMERA, {"type": "range", "rate": 1, "noise": 5}])
def test_information_on_a_slope_is_that_of_finite_differences(tmp_path, sensor):
    prior = {"mean": [20, 10], "covariance": [[1e-4, 0], [0, 1e-4]]}
    keys = {"sensors": [sensor], "prior": prior, "goal": None}
    _, scenario = over(tmp_path, slope, {"error": 8}, **keys)
    poses = np.array([[-300.0, 100.0, 0.0], [-300.0, 100.0, 0.0]])
    aircraft = np.array([-300, 100, scenario.heights.flight_z(-300, 100)])

    def reading(x, y, rise):
        offset = np.array([x, y, slope(x, y) + 1 + rise]) - aircraft
        distance = np.linalg.norm(offset)
        return offset / distance if sensor is CAMERA else np.array([distance])

    steps, truth = 1e-3 * np.eye(3), np.array([20, 10, 0])
    jacobian = np.array([reading(*(truth + d)) - reading(*(truth - d)) for d in steps])
    gained = 1e5 * (jacobian @ jacobian.T) / (2e-3 * sensor["noise"]) ** 2
    known = np.diag([1e4, 1e4, 1 / 8**2])
    expected = math.log(1e-8 / np.linalg.det(np.linalg.inv(known + gained)[:2, :2]))
    assert flown_gain(scenario, np.array([0, 1e5]), poses) == pytest.approx(expected, rel=0.02)


def silent(scenario, z):
    """Return the chances that are left west and east of the ridge, after circling in the west."""
    navigator = Navigator(scenario)
    for time in range(60):
        angle = time / 5
        pose = -350 + 45 * math.cos(angle), 45 * math.sin(angle), angle + math.pi / 2
        navigator.steer(time, pose, elevation=z)
    cloud = navigator._loop.estimator.targets[0].cloud(60)
    return cloud.weights[cloud.points[:, 0] < -100].sum(), cloud.weights[cloud.points[:, 0] > 100]


@pytest.mark.parametrize("sensor", [CAMERA, FINDER])
def test_silence_from_behind_a_ridge_clears_nothing(tmp_path, sensor):
    _, scenario = over(tmp_path, ridge, sensors=[sensor | {"detection": {"range": 2000}}])
    west, east = silent(scenario, 600)
    assert west < 0.1
    assert east.sum() > 0.75
    if sensor is CAMERA:
        assert east.min() > 0.9 * east.max()


def test_a_target_is_found_where_the_model_has_a_ridge_that_is_not_there(tmp_path):
    _, scenario = over(tmp_path, ridge, sensors=[CAMERA | {"detection": {"range": 2000}}])
    navigator, target = Navigator(scenario), np.array([400, 200, 501])
    random = np.random.default_rng(0)
    for time in range(80):
        aircraft = np.array([-400, 9.0 * time - 300, 700])
        navigator.steer(time, (*aircraft[:2], math.pi / 2), elevation=700)
        sight = (target - aircraft) / math.dist(target, aircraft)
        navigator.measure(time, 0, sight + random.normal(0, 0.01, 3))
    estimate = navigator.estimate()
    error = estimate.mean - target[:2]
    assert estimate.heard > 0.99
    assert error @ np.linalg.solve(estimate.covariance, error) < 9.2
    assert np.linalg.norm(error) < 40


@pytest.mark.parametrize("speed", [6.0, 9.0])
def test_a_lone_false_alarm_is_not_taken_for_a_target_behind_a_ridge(tmp_path, speed):
    finder = FINDER | {"detection": {"range": 2000}, "carrier_frequency": 1.5e9}
    navigator = Navigator(over(tmp_path, ridge, sensors=[finder | {"false_alarms": 0.01}])[1])
    for time in range(71):
        navigator.steer(time, (-500, speed * time - 300, math.pi / 2), elevation=560)
        if time == 60:
            navigator.measure(time, 0, [-math.pi / 2])
    assert navigator.estimate().heard < 0.5


@pytest.mark.usefixtures("errors_as_stated")
def test_a_ray_ends_on_the_ground_and_the_models_error_is_in_the_ellipse(tmp_path):
    keys = {"sensors": [CAMERA], "goal": None, "prior": {"area": SQUARE}}
    sigmas, aircraft, sight = [], np.array([-400, 0, 700]), np.array([3, 0, -1]) / math.sqrt(10)
    along = brentq(
        lambda s: (aircraft + s * sight)[2] - slope(*(aircraft + s * sight)[:2]) - 1, 0, 999
    )
    for error in (2, 10):
        navigator = Navigator(over(tmp_path, slope, {"error": error}, **keys)[1])
        for time in range(200):
            navigator.steer(time, (-400, 0, 0), elevation=700)
            navigator.measure(time, 0, sight + np.random.default_rng(time).normal(0, 0.01, 3))
        assert navigator.estimate().mean == pytest.approx((aircraft + along * sight)[:2], abs=5)
        sigmas.append(math.sqrt(navigator.estimate().covariance[0, 0]))
    # A rise of the ground by 1 m moves the ray's end by 1 / (1/3 + 0.2) m.
    added = math.sqrt(sigmas[1] ** 2 - sigmas[0] ** 2)
    assert added == pytest.approx(math.sqrt(10**2 - 2**2) / (1 / 3 + 0.2), rel=0.1)


@pytest.mark.parametrize("sensor", sized(SENSORS, quick=0, slow=2))
def test_fixes_are_right_over_hills_that_differ_from_their_model(sensor):
    fixes = [fix_over_wrong_hills(sensor, seed) for seed in range(12)]
    assert sum(fix.is_found for fix in fixes) >= 11
    assert sum(fix.is_found and not fix.is_inside for fix in fixes) <= 2


def test_the_chances_count_out_what_cannot_be_seen_from_anywhere_allowed(tmp_path):
    fence = {"keep_in": [[-1500, -1500], [-350, -1500], [-350, 1500], [-1500, 1500]]}
    keys = {"sensors": [CAMERA | {"detection": {"range": 2000}}], "airspace": fence}
    _, scenario = over(tmp_path, ridge, climb=0, start=[-700, 0, 0], **keys)
    plan = plan_flight(scenario, solve_table(scenario), policy="refined")
    assert plan.out_of_hearing == pytest.approx(0.53, abs=0.05)  # the far side, and the crest
    assert plan.chance_of_hearing == pytest.approx(1 - plan.out_of_hearing, abs=0.08)


def best_orbit(scenario):
    situation = Situation.at_start(scenario)
    times = situation.even_times(0.25)
    flights = (_roll_out(scenario, orbit, times) for orbit in _promising_orbits(scenario))
    return max(situation.assess(times, rates).information_gain for rates in flights)


def test_in_a_gorge_the_table_beats_every_orbit_because_of_the_walls(tmp_path):
    gorge = load_scenario("gorge")
    table = solve_table(gorge)
    bang_bang, refined = (plan_flight(gorge, table, policy=p) for p in ("bang_bang", "refined"))
    assert bang_bang.information_gain > best_orbit(gorge) + 0.8
    assert refined.information_gain - bang_bang.information_gain < 0.15

    lines = shipped_scenarios()["gorge"].read_text().splitlines()
    flat = load_scenario(write(tmp_path, "\n".join(x for x in lines if "terrain:" not in x)))
    unaware = plan_flight(flat, solve_table(flat))
    assert unaware.information_gain < best_orbit(flat) + 0.4
    assert flown_gain(gorge, unaware.times, unaware.poses) < bang_bang.information_gain - 0.8


def test_a_table_of_format_3_opens_whole_and_is_tied_to_its_ground(tmp_path):
    table, scenario = load_table(DATA / "format_3.npz"), load_scenario(DATA / "format_3.yaml")
    with np.load(DATA / "format_3.npz") as stored:
        assert np.array_equal(table.values, stored["values"])
    assert table.staleness(scenario) < 1e-9
    assert plan_flight(scenario, table).information_gain == pytest.approx(
        plan_flight(scenario, solve_table(scenario)).information_gain, abs=0.05
    )
    means = scenario.prior.means.copy()
    means[0, :2] += 300
    assert table.staleness(replace(scenario, prior=replace(scenario.prior, means=means))) > 1
    text = (DATA / "format_3.yaml").read_text()
    (tmp_path / "format_3.asc").write_text(
        (DATA / "format_3.asc").read_text().replace("500", "510")
    )
    with pytest.raises(InputError, match="terrain"):
        plan_flight(load_scenario(write(tmp_path, text)), table)
