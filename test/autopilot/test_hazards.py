"""Each way in which a search could hurt an aircraft, against an autopilot that flies."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")

from shapely.geometry import LineString, Point, Polygon

from airfield import (
    AEROPLANE,
    ARDUCOPTER,
    EVERY_FIRMWARE,
    FIRMWARES,
    PX4_PLANE,
    PX4_QUAD,
    STEP,
    airfield,
    box,
)
from fim_planner import InputError, load_scenario
from fim_planner.autopilot.battery import Battery
from fim_planner.autopilot.bridge import Engagement
from fim_planner.mission.homing import Homing
from fim_planner.model.airspace import Airspace, Circle
from fim_planner.sim.airframe import Airframe
from rigs.airspaces import least_clearance, random_world

from helpers import gaussian, sized

FIELD, WALL = box(-400, -600, 1400, 600), box(450, -600, 550, 150)


def outline(corners):
    return Polygon([(corner.real, corner.imag) for corner in corners])


def stays_legal(track):
    line = LineString([(place.real, place.imag) for place in track])
    return outline(FIELD).contains(line) and not outline(WALL).intersects(line)


@pytest.mark.parametrize(
    ("scenario", "state", "options", "reason", "override"),
    [
        ({"prior": gaussian([67e3, 0], np.eye(2))}, {}, {}, "67.0 km away", {"max_distance": 7e4}),
        ({}, {"height": 3.0}, {}, "too low, at 3 m", {"min_altitude_share": 0.0}),
        ({}, {"battery": 0.15}, {}, "battery is too low", {"battery_reserve": 0.1}),
        ({}, {}, {"require_receiver": True}, "receiver is not ready", {"require_receiver": False}),
        ({}, {}, {"require_estimator": True}, "estimator is not", {"require_estimator": False}),
    ],
    ids=["far", "low", "flat", "receiver", "estimator"],
)
def test_a_refusal_is_spoken_and_a_parameter_overrides_it(
    scenario, state, options, reason, override
):
    with airfield(ARDUCOPTER, scenario, buttons=True, **options) as field:
        vars(field).update(state)
        field.fly(4.0)
        assert not field.press(1)
        field.fly(5.0, 0.1)
        assert (reason in field.said, field.speed) == (True, 0.0)
        field.director.options = replace(field.director.options, **override)
        field.fly(2.0)
        assert field.press(1)


@pytest.mark.parametrize("wind", sized([5 + 0j, 0j, -5j], quick=1, slow=3), ids=str)
@pytest.mark.parametrize("what_dies", ["planner", "bridge"])
def test_arduplane_circles_where_commands_ceased_and_not_back_through_a_keep_out(what_dies, wind):
    with airfield(AEROPLANE) as field:
        field.draw(FIELD, WALL)
        field.wind = wind
        field.engage()
        field.place, field.track = 750 - 250j, []
        field.fly(60.0, 0.0, until=lambda: field.place.real > 1130)
        field.bridge_lives = what_dies != "bridge"
        field.fly(90.0)
        assert stays_legal(field.track)
        assert min(place.real for place in field.track[-600:]) > 800


@pytest.mark.parametrize("timeout", [3.0, 8.0])
def test_the_margin_is_what_arducopter_needs_to_stop_with_the_bridge_dead(timeout):
    with airfield(ARDUCOPTER, {"airspace": Airspace((Circle((0, 0), 900),))}) as field:
        field.parameters["GUID_TIMEOUT"] = timeout
        field.engage()
        field.fly(10.0, 0.0)
        field.bridge_lives, died_at = False, field.place
        field.fly(15.0)
        needed = abs(field.place - died_at) + 9.0 * (timeout - 3.0)
        assert 50.0 < needed <= field.director.scenario.airspace.margin < needed + 10.0


@pytest.mark.parametrize("firmware", sized(FIRMWARES, quick=1, slow=4))
def test_it_flies_home_round_a_wall_against_the_wind_with_its_reserve_and_holds(firmware):
    with airfield(firmware) as field:
        field.draw(FIELD, WALL)
        field.wind, field.place = 6 + 0j, 900 - 300j
        field.battery, field.drain = 0.5, 1 / 900
        field.engage()
        turn_rate = partial(field.rate_round, 950 - 150j, 150.0)
        field.fly(400.0, turn_rate, until=lambda: not field.director.is_searching)
        with pytest.raises(InputError, match="flying home"):
            field.director.engage(field.now)
        field.fly(300.0, turn_rate, until=lambda: not field.director.keeper.returning)
        assert 0.2 <= field.battery < 0.35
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
        field.fly(70.0, 0.0)
        assert max(place.real for place in field.track) < 400
        assert abs(field.place) < 60


def test_it_does_not_claim_to_be_home_if_there_is_no_way_there():
    with airfield(ARDUCOPTER) as field:
        field.draw(FIELD, box(450, -700, 550, 700))
        field.drain, field.place = 1 / 150, 900 + 0j
        field.engage()
        field.fly(130.0, 0.3)
        assert "no way home, 6" in field.said
        assert min(place.real for place in field.track) > 550


def test_it_is_home_before_the_autopilots_own_battery_failsafe():
    with airfield(PX4_QUAD) as field:
        field.parameters |= {"COM_LOW_BAT_ACT": 3, "BAT_CRIT_THR": 0.5}
        field.drain, field.place = 1 / 200, 200j
        field.engage()
        field.fly(200.0, 0.3, until=lambda: field.bridge.engagement is Engagement.DISENGAGED)
        assert 0.5 < field.battery < 0.65
        assert abs(field.place) < 60


def test_the_climb_from_the_ground_is_not_taken_for_the_rate_of_use():
    with airfield(AEROPLANE) as field:
        field.climb, field.drain = 5.0, 0.01
        field.fly(20.0)
        field.climb, field.drain = 0.0, 0.002
        field.fly(40.0)
        assert field.director.keeper.battery.rate == pytest.approx(0.002, rel=0.2)


def test_a_dip_in_the_level_ends_nothing_and_a_faster_fall_counts():
    battery = Battery()
    for second in range(300):
        battery.note(0.1 if second == 150 else 1.0 - second / 1000, True, second)
        assert battery.seconds_to_spare(100.0, 0.2) > 0.0
    for second in range(100):
        battery.note(0.7 - second / 500, True, 300.0 + second)
    assert battery.seconds_to_spare(40.0, 0.2) == pytest.approx((0.5 - 0.2) * 500 - 50, abs=5)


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


@pytest.mark.parametrize(
    ("firmware", "unsafe", "safe"),
    [
        (ARDUCOPTER, {"BATT_FS_LOW_ACT": 0, "BATT_FS_CRT_ACT": 0}, {"BATT_FS_LOW_ACT": 2}),
        (ARDUCOPTER, {"FENCE_ENABLE": 0}, {"FENCE_ENABLE": 1}),
        (AEROPLANE, {"THR_FAILSAFE": 0}, {"THR_FAILSAFE": 1}),
        (PX4_QUAD, {"COM_RC_OVERRIDE": 1}, {"COM_RC_OVERRIDE": 3}),
        (PX4_QUAD, {"COM_LOW_BAT_ACT": 0}, {"COM_LOW_BAT_ACT": 3}),
        (PX4_PLANE, {"COM_OBL_RC_ACT": 0}, {"COM_OBL_RC_ACT": 5}),
    ],
)
def test_an_unsafe_parameter_is_named_before_take_off_until_it_is_mended(firmware, unsafe, safe):
    with airfield(firmware) as field:
        field.armed, field.height, field.speed, field.parameters = False, 0.0, 0.0, dict(unsafe)
        field.fly(8.0)
        name, value = next(iter(unsafe.items()))
        assert f"{name} is {value}" in field.said
        field.parameters |= safe
        field.fly(20.0)
        assert field.director.cautions() == {}


def test_a_prior_that_cannot_be_heard_from_the_airspace_is_pointed_out():
    sensors, prior = load_scenario("collar").sensors, gaussian([4500, 0], 1e4 * np.eye(2))
    with airfield(ARDUCOPTER, {"sensors": sensors, "prior": prior}) as field:
        field.draw(FIELD)
        field.fly(12.0)
        assert "heard" in field.director.cautions()["hearing"]
        assert "heard" in field.said


@EVERY_FIRMWARE
def test_the_autopilots_fence_joins_the_airspace_over_a_lossy_link(firmware):
    losses = np.random.default_rng(1)
    with airfield(firmware, {"airspace": Airspace((Circle((0, 0), 1000),))}) as field:
        field.draw(FIELD, WALL)
        field.loses = lambda _: losses.random() < 0.3
        field.fly(20.0)
        wanted = Point(0, 0).buffer(1000, 64) & outline(FIELD) - outline(WALL)
        assert (field.director.scenario.airspace.shape ^ wanted).area < 0.005 * wanted.area


def test_a_fence_that_is_off_is_ignored_and_one_round_home_is_not():
    with airfield(ARDUCOPTER) as field:
        field.draw(FIELD)
        field.parameters = {"FENCE_ENABLE": 1, "FENCE_TYPE": 3, "FENCE_RADIUS": 300}
        field.parameters["FENCE_ALT_MAX"] = 50
        field.fly(6.0)
        assert field.director.scenario.airspace.shape.area == pytest.approx(9e4 * math.pi, rel=0.01)
        assert "ceiling of 50 m" in field.director.cautions()["ceiling"]


def test_a_fence_with_no_room_ends_the_search_and_says_why():
    with airfield(ARDUCOPTER) as field:
        field.draw(FIELD)
        field.engage()
        field.draw(box(-50, -50, 50, 50))
        field.fly(12.0, 0.0)
        assert field.bridge.engagement is Engagement.DISENGAGED
        assert "the airspace is too small" in field.said


@pytest.mark.parametrize(
    ("firmware", "fault", "warning"),
    [
        (ARDUCOPTER, {"obeys": False}, "not following: it has stopped"),
        (AEROPLANE, {"obeys": False}, "not following: it does not turn"),
        (PX4_QUAD, {"top_speed": 6.0}, "holds only 6 of the scenario's 9 m/s"),
        (PX4_PLANE, {"place": 900j}, "position leapt by"),
    ],
)
def test_an_aircraft_that_does_not_fly_as_told_is_reported(firmware, fault, warning):
    with airfield(firmware) as field:
        field.engage()
        for turn_rate in (0.0, 0.2, -0.2):
            field.fly(12.0, turn_rate)
            assert field.director.troubles() == {}
        vars(field).update(fault)
        field.fly(20.0, 0.2 * field.winged)
        assert warning in field.said


@pytest.mark.parametrize("firmware", [PX4_QUAD, PX4_PLANE])
def test_disengaging_px4_holds_it_out_of_its_failsafe_until_the_pilot_takes_over(firmware):
    with airfield(firmware) as field:
        field.draw(FIELD, WALL)
        field.engage()
        field.fly(8.0, 0.0)
        field.director.release("on request")
        field.fly(60.0, 0.0)
        assert (field.failsafe, stays_legal(field.track)) == (False, True)
        field.mode = 3 << 16
        field.fly(1.0)
        field.mode = field.following
        assert not field.sent("SET_POSITION_TARGET_LOCAL_NED", field.fly(5 * STEP, 0.0))
