"""The online planner, without ROS."""

import gc
import math
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fim_planner import InputError, plan_flight, save_table, solve_table
from fim_planner.mission.online import PLAN_PATIENCE, OnlinePlanner
from fim_planner.mission.stamps import Order, RateLimit, StampFilter
from fim_planner.model.attitude import angles_of
from fim_planner.model.information import information_rates
from fim_planner.planning.mode import Mode
from fim_planner.planning.situation import Situation
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.mission import Disturbance, flown_gain
from fim_planner.table.patch import table_scenario

from helpers import gaussian, python, solved


class Flight:
    def __init__(self, name="low_doppler", disturbance=None, **options):
        self.scenario, table = solved(name)
        disturbance = disturbance or Disturbance()
        self.planner = OnlinePlanner(self.scenario, table, **options)
        self.airframe = Airframe(
            disturbance.motion(self.scenario), self.scenario.start, disturbance.turn_lag
        )
        self.time = 1.7e9

    def fly(self, duration, planning=True, step=0.1):
        poses = [self.airframe.pose]
        for _ in range(round(duration / step)):
            answer = self.planner.steer if planning else self.planner.command
            self.airframe.step(answer(self.time, self.airframe.pose), step)
            self.time += step
            poses.append(self.airframe.pose)
        return step * np.arange(len(poses)), np.array(poses)

    def replan(self):
        request = self.planner.request(due_or_not=True)
        self.planner.adopt(lambda: self.planner.replanner.replan(request))
        return self.planner.plan


@pytest.mark.parametrize("policy", ["bang_bang", "refined"])
def test_the_flight_gains_what_was_planned_offline(policy):
    flight = Flight(refined=policy == "refined")
    planned = plan_flight(*solved("low_doppler"), policy=policy).information_gain
    assert flown_gain(flight.scenario, *flight.fly(60)) == pytest.approx(planned, abs=0.02)


def test_after_the_horizon_it_orbits_until_restarted():
    flight = Flight("windy")
    _, poses = flight.fly(250, planning=False)
    distances = np.hypot(*poses[-600:, :2].T)
    assert flight.planner.mode is Mode.ORBIT
    assert np.ptp(distances) < 0.15 * distances.mean()
    flight.planner.restart()
    flight.fly(1)
    assert flight.planner.mode is Mode.TABLE
    assert flight.planner.time_to_go == pytest.approx(69.1, abs=1e-3)


def test_it_follows_a_moved_mean():
    flight = Flight(receding=True)
    flight.planner.believe(gaussian([2000, 1000], flight.scenario.prior.covariances[0]), None)
    assert math.dist(flight.fly(200, planning=False)[1][-1, :2], (2000, 1000)) < 400
    assert flight.planner.time_to_go == 60.0


def test_the_predicted_gain_counts_what_was_flown_exactly_once():
    flight = Flight(refined=True)
    flight.fly(0.1)
    whole = flight.planner.plan.foreseen
    flight.fly(35)
    assert flight.replan().foreseen.information_gain == pytest.approx(
        whole.information_gain, abs=0.01
    )

    # A posterior stamped 5 s ago holds all that was collected until then.
    track = np.array(flight.planner.track)[:-50]
    collected = 0.1 * information_rates(flight.scenario.information_model(), track[:, 1:4]).sum(
        axis=0
    )
    posterior = gaussian([0, 0], np.linalg.inv(flight.scenario.prior.information + collected)[0])
    flight.planner.believe(posterior, track[-1, 0])
    areas = [np.linalg.slogdet(plan.covariance)[1] for plan in (flight.replan().foreseen, whole)]
    assert areas[0] == pytest.approx(areas[1], abs=0.25)  # counted twice, it would be off by 0.7


def test_a_new_covariance_changes_the_next_refined_plan():
    flight = Flight(refined=True)
    flight.fly(1)
    before = flight.replan().foreseen
    flight.planner.believe(gaussian([0, 0], np.diag([2500.0, 1.0])), None)
    after = flight.replan().foreseen
    situation = Situation(
        flight.scenario, flight.planner.belief, tuple(before.poses[0]), *before.times[[0, -1]]
    )
    unchanged = situation.assess(before.times, before.turn_rates)
    assert after.information_gain > unchanged.information_gain + 0.05


def test_a_plan_that_is_not_renewed_gives_way_to_the_table():
    flight = Flight(refined=True)
    flight.fly(2)
    assert flight.planner.mode is Mode.REFINED
    flight.fly(PLAN_PATIENCE + 1.5, planning=False)
    assert flight.planner.mode is Mode.TABLE


def test_a_table_swapped_in_mid_flight_keeps_the_countdown():
    flight = Flight()
    flight.fly(10)
    with pytest.raises(InputError, match=r"aircraft\.speed"):
        flight.planner.set_table(solved("paper")[1])
    flight.planner.set_table(
        solve_table(table_scenario(flight.scenario, gaussian([0, 0], 100 * np.eye(2))))
    )
    flight.fly(1)
    assert flight.planner.time_to_go == pytest.approx(49.1, abs=1e-3)


@pytest.mark.parametrize("name", ["low_doppler", "nose_camera"])
def test_it_learns_a_lag_and_a_wind_that_it_was_not_told_of(name):
    flight = Flight(name, Disturbance(1.5, (0.0, -3.0)), refined=True)
    times, poses = flight.fly(flight.scenario.horizon / 2)
    handling = flight.planner.plan.handling
    assert handling.turn_lag == pytest.approx(1.5, abs=0.2)
    assert handling.motion == pytest.approx((20.0, 0.2, 0.0, -3.0), abs=0.3)
    later, more = flight.fly(flight.scenario.horizon / 2)
    knowing = replace(flight.scenario, wind=(0.0, -3.0))
    flown = flown_gain(
        knowing, np.append(times, times[-1] + later[1:]), np.vstack([poses, more[1:]])
    )
    assert (
        flown > plan_flight(knowing, solve_table(knowing), policy="refined").information_gain - 0.3
    )


def test_a_search_goes_on_if_the_learnt_airspeed_makes_its_prior_narrow(scenario_of):
    prior = "{mean: [900, 0], covariance: [[24000, 0], [0, 24000]]}"
    scenario = scenario_of(prior, "{type: bearing, rate: 1, noise: 0.1}")
    planner = OnlinePlanner(scenario)
    airframe = Airframe(scenario.motion._replace(speed=25.0), scenario.start, 0.0)
    for time in np.arange(0.0, 30.0, 0.5).tolist():
        airframe.step(planner.steer(time, airframe.pose), 0.5)
    learnt = planner.plan.request.scenario
    assert (scenario.is_search, learnt.needs_search(planner.belief)) == (True, False)
    assert not planner.fault


def test_an_aircraft_that_ignores_commands_teaches_nothing():
    flight = Flight(refined=True)
    for step in range(50):
        flight.planner.command(0.1 * step, flight.scenario.start)
    handling = flight.replan().handling
    assert (handling.motion, handling.turn_lag) == (flight.scenario.motion, 0.0)


def test_a_pose_that_is_not_finite_is_refused_and_harms_nothing():
    flight = Flight()
    with pytest.raises(InputError, match="finite"):
        flight.planner.command(1.0, (math.nan, 0.0, 0.0))
    assert np.isfinite(flight.fly(1)[1]).all()


def test_nothing_is_compiled_after_the_rehearsal(tmp_path):
    save_table(solved("moving_target")[1], tmp_path / "table")
    script = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from fim_planner import load_scenario, load_table
from fim_planner.mission.rehearsal import compile_kernels
from fim_planner.mission.online import OnlinePlanner
count = lambda: sum(len(x.signatures) for x in gc.get_objects() if isinstance(x, Dispatcher))
scenario, table = load_scenario("moving_target"), load_table(sys.argv[1])
compile_kernels(scenario)
before = count()
for refined in (False, True):
    pilot = OnlinePlanner(scenario, table, refined=refined)
    for step in range(100):
        pilot.steer(float(step), (20.0 * step - 900.0, 0.0, 0.0))
print(before > 0, count() - before)
"""
    assert python("-c", script, tmp_path / "table").stdout == "True 0\n"


@pytest.mark.slow
def test_memory_is_flat_over_a_simulated_hour():
    flight = Flight("camera", refined=True, receding=True)
    blocks, sizes = [], []
    for duration in (900, 2700):
        flight.fly(duration)
        gc.collect()
        sys._clear_type_cache()
        # Not tracemalloc: under it, Humble's Numba misses its cache of types, which then grows.
        blocks.append(sys.getallocatedblocks())
        sizes.append(sum(map(sys.getsizeof, gc.get_objects())))
    assert blocks[1] - blocks[0] < 1000
    assert sizes[1] - sizes[0] < 100_000


def test_stamps_out_of_order_are_strays_and_a_lasting_jump_back_is_a_rewind():
    stamps = StampFilter()
    verdicts = [
        stamps.judge(time) for time in (10, 10, 9.9, 10.1, 1e9, 10.2, 1, 10.3, 1, 1.1, 1.2, 1.3)
    ]
    n, s = Order.NEXT, Order.STRAY
    assert verdicts == [n, Order.REPEATED, s, n, s, n, s, n, s, s, Order.REWOUND, n]


def test_a_rate_limit_thins_a_flood_and_spares_jitter():
    limit, random = RateLimit(), np.random.default_rng(0)
    assert sum(limit.allows(time, 50.0) for time in np.arange(0, 10, 0.001)) == pytest.approx(
        500, abs=2
    )
    assert all(
        limit.allows(time, 50.0) for time in np.arange(20, 30, 0.02) + random.uniform(0, 0.004, 500)
    )


@given(
    st.floats(-3.1, 3.1), st.floats(-1.3, 1.3), st.floats(-3, 3), st.sampled_from([-1, 1e-3, 1, 50])
)
def test_the_angles_survive_each_other_and_the_quaternions_scale(yaw, pitch, roll, scale):
    attitude = scale * Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_quat()
    assert angles_of(attitude) == pytest.approx((yaw, -roll, -pitch), abs=1e-9)


@pytest.mark.parametrize(
    "attitude", [(0, 0, 0, 0), (0, 0, math.nan, 1), (0, math.inf, 0, 1), (0, 1, 0, 1)]
)
def test_an_attitude_with_no_heading_is_refused(attitude):
    with pytest.raises(InputError):
        angles_of(attitude)


@pytest.mark.parametrize(("silence", "dropped"), [(6.0, 0), (0.0, 2)], ids=["gap", "jump"])
def test_poses_are_believed_again_soon_though_two_topics_share_each_stamp(silence, dropped):
    stamps = StampFilter()
    stamps.judge(10.0)
    orders = [stamps.judge(16.0 + 0.05 * (i // 2), lambda: silence) for i in range(10)]
    assert orders[::2] == [Order.STRAY] * dropped + [Order.NEXT] * (5 - dropped)
    assert set(orders[1::2]) == {Order.REPEATED}
