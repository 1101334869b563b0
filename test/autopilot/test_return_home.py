"""The flight home, and the battery that calls for it, against an autopilot that flies."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")

from shapely.geometry import Point

from airfield import (
    AEROPLANE,
    ARDUCOPTER,
    EVERY_FIRMWARE,
    FIELD,
    FIRMWARES,
    PX4_QUAD,
    WALL,
    airfield,
    box,
    stays_legal,
)
from fim_planner import InputError, load_scenario
from fim_planner.autopilot.battery import Battery, BatteryReport, Thresholds
from fim_planner.mission.homing import Homing
from fim_planner.model.airspace import Airspace
from fim_planner.sim.airframe import Airframe
from rigs.airspaces import least_clearance, random_world

from helpers import sized


@pytest.mark.parametrize("firmware", sized(FIRMWARES, quick=1, slow=4))
def test_it_flies_home_round_a_wall_against_the_wind_with_its_reserve_and_holds(firmware):
    with airfield(firmware) as field:
        field.draw(FIELD, WALL)
        field.wind, field.place = 6 + 0j, 900 - 300j
        field.battery, field.drain = 0.65, 1 / 900
        field.engage()
        turn_rate = partial(field.rate_round, 950 - 150j, 150.0)
        field.fly(400.0, turn_rate, until=lambda: not field.director.is_searching)
        with pytest.raises(InputError, match="flying home"):
            field.director.engage(field.now)
        field.fly(300.0, turn_rate, until=lambda: not field.director.keeper.returning)
        assert 0.2 + 80 / 900 <= field.battery < 0.5
        field.fly(40.0, turn_rate)
        assert stays_legal(field.track)
        assert max(map(abs, field.track[-200:])) < (600 if field.winged else 60)
        assert (field.mode, field.failsafe) == (field.following, False)
        assert "battery low, flying home" in field.said
        assert field.said.count("take over") >= 2
        assert "ready" not in field.said.partition("take over")[2]


def test_beside_a_wall_it_turns_for_home_the_other_way_round():
    with airfield(ARDUCOPTER) as field:
        field.draw(FIELD, box(200, -600, 1000, 0))
        field.place = 300 + 70j
        field.engage()
        field.battery = 0.1
        field.fly(80.0, 0.0)
        assert max(place.real for place in field.track) < 400
        assert abs(field.place) < 60


def test_it_does_not_claim_to_be_home_if_there_is_no_way_there():
    with airfield(ARDUCOPTER) as field:
        field.draw(FIELD, box(450, -700, 550, 700))
        field.place = 900 + 0j
        with pytest.raises(InputError, match="no way home"):
            field.engage()
        field.director.options = replace(field.director.options, skip_checks="WAY_HOME")
        field.engage()
        field.battery = 0.1
        field.fly(70.0, 0.3)
        assert "no way home, 6" in field.said
        assert min(place.real for place in field.track) > 550


@pytest.mark.parametrize("seed", sized(range(60), quick=3, slow=20))
def test_the_way_home_stays_inside_any_airspace_and_takes_about_the_time_foretold(seed):
    scenario, _, disturbance = random_world(seed)
    homing, motion = Homing(scenario), disturbance.motion(scenario)
    homing.feel(disturbance.extra_wind)
    airframe, shape = (
        Airframe(motion, scenario.start, disturbance.turn_lag),
        scenario.airspace.shape,
    )
    places = np.random.default_rng(seed).normal(scenario.start[:2], 700, (999, 2))
    home = next(tuple(place) for place in places if shape.contains(Point(place)))
    foretold, poses = homing.seconds_home(airframe.pose, home, motion.speed), [airframe.pose]
    while not homing.has_arrived(airframe.pose, home) and len(poses) < 2000:
        airframe.step(homing.rate_home(0.25 * len(poses), airframe.pose, home), 0.25)
        poses.append(airframe.pose)
    assert least_clearance(scenario.airspace, np.array([*poses, poses[-1]])) > 0.0
    assert 0.25 * len(poses) < 1.25 * foretold


def land_by_hand(field):
    """Come down as ArduCopter's LAND does, 20 s after being told to."""
    field.fly(20.0 + (field.height - 10.0) / 1.5 + 10.0 / 0.5)


@pytest.mark.parametrize(
    ("firmware", "changes", "least"),
    [
        (ARDUCOPTER, {}, 0.2),
        (ARDUCOPTER, {"BATT_LOW_MAH": 1320}, 0.4),
        (ARDUCOPTER, {"BATT_CRT_MAH": 1320}, 0.4),
        (ARDUCOPTER, {"BATT_LOW_VOLT": 11.7}, 0.4),
        (PX4_QUAD, {"BAT_LOW_THR": 0.4}, 0.4),
    ],
)
def test_it_lands_above_the_reserve_and_above_each_of_the_autopilots_thresholds(
    firmware, changes, least
):
    with airfield(firmware) as field:
        field.parameters |= changes
        field.battery, field.drain, field.place = least + 0.55, 1 / 500, 300j
        field.engage()
        field.fly(300.0, 0.3, until=lambda: "take over" in field.said)
        assert abs(field.place) < 60
        land_by_hand(field)
        assert least <= field.battery < least + 0.1


def test_after_landing_it_is_not_ready_until_the_battery_is_changed():
    with airfield() as field:
        field.battery, field.drain = 0.6, 1 / 400
        field.engage()
        field.fly(100.0, 0.3, until=lambda: "take over" in field.said)
        field.land()
        field.drain = 0.0
        assert "Search not ready: the battery is too low" in field.spoken(field.fly(70.0))
        field.battery = 1.0
        assert field.spoken(field.fly(8.0))[-1].startswith("Search ready")


def test_the_emptiest_of_several_batteries_counts():
    with airfield() as field:
        field.parameters |= {f"BATT2{k[4:]}": v for k, v in field.parameters.items() if "BATT" in k}
        field.batteries = lambda: [(0.9, 12.4), (field.battery, 12.0)]
        field.engage()
        field.battery, field.place = 0.15, 300j
        field.fly(8.0, 0.3)
        assert "battery low, flying home" in field.said
        field.land()
        field.batteries, field.bridge_lives = lambda: [(1.0, 12.6)], False
        field.fly(5.0)  # it is switched off, and the empty pack is taken out
        field.bridge_lives = True
        assert field.spoken(field.fly(12.0))[-1].startswith("Search ready")


@pytest.mark.parametrize(
    ("cells", "volts", "charge"), [(4, 3.84, 0.5), (12, 3.84, 0.5), (6, 4.15, 1)]
)
def test_a_pack_that_ardupilot_calls_full_is_judged_by_its_resting_voltage(cells, volts, charge):
    with airfield() as field:
        field.land()
        field.volts = lambda: cells * volts
        field.fly(10.0)
        assert ("the battery started at 50%" in field.said) == (charge < 1)
        field.armed, field.height, field.battery, field.volts = True, 60.0, 0.8, lambda: 3.6 * cells
        field.fly(8.0)
        assert field.director.keeper.charge == pytest.approx(charge - 0.2, abs=0.02)


@EVERY_FIRMWARE
@pytest.mark.parametrize("is_returning", [False, True])
def test_an_alarm_that_only_warns_brings_it_home_and_then_calls_the_pilot(firmware, is_returning):
    with airfield(firmware) as field:
        field.place = 500j
        field.engage()
        field.battery = 0.1 if is_returning else 1.0
        field.fly(6.0, 0.0)
        field.failsafe = True
        field.fly(100.0, 0.0, until=lambda: "take over" in field.said)
        field.fly(25.0, 0.0)
        assert abs(field.place) < (350 if field.winged else 60)
        assert field.spoken().count("Pilot, take over: at home") == 2
        assert field.mode == field.following
        with pytest.raises(InputError, match="failsafe"):
            field.director.engage(field.now)


@pytest.mark.parametrize("why", ["return_home", "navigation", "mode"])
def test_it_lets_go_at_an_alarm_that_it_must_not_fly_through(why):
    with airfield(return_home=why != "return_home") as field:
        field.place = 500j
        field.engage()
        field.healthy = 0 if why == "navigation" else field.healthy
        field.fly(2.0, 0.0)
        field.failsafe, field.mode = True, 6 if why == "mode" else field.mode
        field.fly(30.0, 0.0)
        assert (field.speed, abs(field.place) > 450) == (0.0, True)
        assert ("take over: failsafe" in field.said) == (why != "mode")


def test_after_the_operator_disengages_only_the_battery_calls_the_pilot():
    with airfield() as field:
        field.engage()
        field.director.release()
        field.fly(25.0)
        assert "take over" not in field.said
        field.battery = 0.15
        field.fly(8.0)
        assert "Pilot, take over: battery low" in field.spoken()


@EVERY_FIRMWARE
@pytest.mark.parametrize("is_engaged", [True, False])
def test_a_switch_brings_it_home_round_a_wall(firmware, is_engaged):
    with airfield(firmware, home_channel=7) as field:
        field.draw(FIELD, WALL)
        field.place = 900 + 0j
        field.engage() if is_engaged else field.fly(4.0)
        field.channels[6] = 2000
        field.fly(200.0, 0.0, until=lambda: "take over" in field.said)
        assert "Search returning: on request, flying home" in field.spoken()
        assert (stays_legal(field.track), "take over: at home" in field.said) == (True, True)
        assert abs(field.place) < (250 if field.winged else 60)


def test_engaging_calls_off_a_return_that_was_asked_for():
    with airfield(buttons=True) as field:
        field.place = 500j
        field.engage()
        assert (field.press(5), field.director.is_searching) == (True, False)
        assert (field.press(1), field.director.is_searching) == (True, True)


@pytest.mark.parametrize("gap", [2.0, 30.0, 60.0])
@pytest.mark.parametrize("heading", [0.0, 1.0, 1.6, 3.1])
def test_stopped_by_the_fence_a_multirotor_never_flies_away_from_home(gap, heading):
    with airfield() as field:
        field.draw(FIELD)
        field.place, field.heading = complex(1400 - gap, 300), heading
        field.engage()
        start = abs(field.place)
        field.director.come_home(field.now)
        field.fly(25.0)
        assert max(map(abs, field.track)) < start + 3.0
        assert abs(field.place) < start - 100.0
        assert "not following" not in field.said


@given(st.floats(5.0, 150.0), st.floats(-math.pi, math.pi))
def test_from_deep_in_a_wide_margin_an_aeroplane_does_not_follow_the_border(gap, heading):
    corners = np.array([[-900, -3000], [2000, -3000], [2000, 3000], [-900, 3000.0]])
    scenario = replace(load_scenario("low_doppler"), airspace=Airspace((corners,), margin=160.0))
    homing, aircraft = Homing(scenario, 10.0), scenario.aircraft
    airframe = Airframe(scenario.motion, (2000 - gap, 900.0, heading), 1.0)
    start, lap = math.hypot(2000 - gap, 900), math.tau / aircraft.max_turn_rate
    for time in np.arange(0.0, lap + 20.0, 0.25):
        airframe.step(homing.rate_home(time, airframe.pose, (0.0, 0.0)), 0.25)
    assert math.hypot(*airframe.pose[:2]) < start - 20.0 * aircraft.speed


def test_the_climb_from_the_ground_is_not_taken_for_the_rate_of_use():
    with airfield(AEROPLANE) as field:
        field.climb, field.drain = 5.0, 0.01
        field.fly(20.0)
        field.climb, field.drain = 0.0, 0.002
        field.fly(40.0)
        endurance = field.director.keeper.batteries[0].endurance(Thresholds(), field.now)
        assert endurance == pytest.approx(field.battery / 0.002, rel=0.2)


def test_a_dip_in_the_charge_ends_nothing_and_a_faster_fall_counts():
    battery, reserve = Battery(), Thresholds(0.2)
    for second in range(300):
        battery.note(BatteryReport(second, 0.1 if second == 150 else 1.0 - second / 1000), True)
        assert battery.endurance(reserve, second) > 125.0
    for second in range(100):
        battery.note(BatteryReport(300.0 + second, 0.7 - second / 500), True)
    assert battery.endurance(reserve, 400.0) == pytest.approx((0.5 - 0.2) * 500, abs=1)
    assert battery.endurance(reserve, 500.0) == pytest.approx(50, abs=1)  # with no more reports


@given(st.integers(0, 999))
def test_the_sag_of_a_climb_is_not_taken_for_a_falling_voltage(seed):
    battery, noise = Battery(), np.random.default_rng(seed).normal(size=(120, 2))
    for second, (gust, error) in enumerate(noise):
        current = 20.0 + 2.0 * gust + 15.0 * (second > 75)
        voltage = 16.0 - second / 500 - 0.03 * current + 0.01 * error
        battery.note(BatteryReport(second, math.nan, voltage, current), True)
    at_mean_load = 16.0 - 120 / 500 - 0.03 * 27.5
    endurance = battery.endurance(Thresholds(voltage=14.0), 120.0)
    assert endurance == pytest.approx((at_mean_load - 14.0) * 500, rel=0.35)  # σ is 8 %
