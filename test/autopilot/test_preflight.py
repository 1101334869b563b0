"""The preflight check, against an autopilot that flies."""

import math
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from airfield import (
    AEROPLANE,
    ARDUCOPTER,
    EVERY_FIRMWARE,
    FIELD,
    PX4_PLANE,
    PX4_QUAD,
    airfield,
    box,
)
from fim_planner import InputError, load_scenario
from rigs.firmware import DEFAULTS

from helpers import gaussian


@pytest.mark.parametrize(
    ("scenario", "state", "options", "reason", "override"),
    [
        ({"prior": gaussian([67e3, 0], np.eye(2))}, {}, {}, "67.0 km away", {"max_distance": 7e4}),
        ({}, {"height": 3.0}, {}, "too low, climb to 30 m", {"min_altitude_share": 0.0}),
        ({}, {"battery": 0.15}, {}, "battery is too low", {"battery_reserve": 0.1}),
        (
            {},
            {},
            {"require_receiver": True},
            "waiting for the receiver",
            {"require_receiver": False},
        ),
        ({}, {}, {"require_estimator": True}, "for the estimator", {"require_estimator": False}),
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
        field.fly(8.0, 0.1)
        assert (reason in field.said, field.speed) == (True, 0.0)
        field.director.options = replace(field.director.options, **override)
        field.fly(2.0)
        assert field.press(1)


def test_a_prior_that_cannot_be_heard_from_the_airspace_is_pointed_out():
    sensors, prior = load_scenario("collar").sensors, gaussian([4500, 0], 1e4 * np.eye(2))
    with airfield(ARDUCOPTER, {"sensors": sensors, "prior": prior}) as field:
        field.draw(FIELD)
        field.fly(12.0)
        assert "prior is beyond detection" in field.said


def refusal(field):
    with pytest.raises(InputError) as refused:
        field.director.engage(field.now)
    return str(refused.value)


@pytest.mark.parametrize(
    ("firmware", "name", "unsafe", "safe"),
    [
        (ARDUCOPTER, "FS_THR_ENABLE", 0, 1),
        (AEROPLANE, "THR_FAILSAFE", 2, 1),
        (AEROPLANE, "Q_GUIDED_MODE", 1, 0),
        (PX4_QUAD, "COM_RC_OVERRIDE", DEFAULTS[PX4_QUAD]["COM_RC_OVERRIDE"], 3),
        (PX4_QUAD, "MAN_OVERRIDE_SPD", -1.0, 1.0),
        (PX4_QUAD, "COM_OBL_RC_ACT", DEFAULTS[PX4_QUAD]["COM_OBL_RC_ACT"], 5),
        (PX4_PLANE, "COM_OBL_RC_ACT", 4, 5),
        (PX4_PLANE, "COM_RCL_EXCEPT", 4, 1),
        (PX4_QUAD, "GF_MAX_VER_DIST", 50.0, 120.0),
    ],
)
def test_an_unsafe_parameter_blocks_engaging_until_it_is_corrected(firmware, name, unsafe, safe):
    with airfield(firmware) as field:
        if name == "MAN_OVERRIDE_SPD":
            del field.parameters["COM_RC_OVERRIDE"]
        field.vtol = mavlink.MAV_VTOL_STATE_FW if name == "Q_GUIDED_MODE" else 0
        field.parameters[name] = unsafe
        field.fly(8.0)
        assert name in refusal(field).partition(";")[0]
        assert [t for t in field.spoken() if t.startswith("Search not ready") and name in t]
        assert "Search ready" not in field.said
        field.parameters[name] = safe
        spoken = field.spoken(field.fly(20.0))
        assert (spoken[0], spoken[-1][:12]) == (f"Cleared: {name}", "Search ready")
        field.engage()


def test_a_check_is_skipped_by_its_name_alone():
    with airfield(PX4_QUAD, skip_checks="com_rc_override, WAY_HOME") as field:
        field.parameters = dict(DEFAULTS[PX4_QUAD])
        field.fly(4.0)
        assert "COM_OBL_RC_ACT" in refusal(field)
        field.director.options = replace(
            field.director.options, skip_checks="COM_RC_OVERRIDE COM_OBL_RC_ACT"
        )
        field.engage()


@EVERY_FIRMWARE
def test_no_parameter_that_is_read_is_ever_assumed(firmware):
    with airfield(firmware) as field:
        field.engage()
        asked = {one.param_id for one in field.sent("PARAM_REQUEST_READ")} & set(field.parameters)
    assert len(asked) > 10
    for name in sorted(asked):
        with airfield(firmware) as field:
            del field.parameters[name]
            field.fly(3.5)
            assert refusal(field) == "reading the parameters", name


@pytest.mark.parametrize(
    ("firmware", "name"), [(ARDUCOPTER, "WP_ACC"), (AEROPLANE, "GUIDED_TIMEOUT")]
)
def test_an_unreadable_parameter_is_named_and_a_stated_overrun_does_without_it(firmware, name):
    with airfield(firmware) as field:
        del field.parameters[name]
        field.fly(15.0)
        assert f"Search not ready: cannot read {name}" in field.spoken()
        assert field.director.site is None
        field.director.options = replace(field.director.options, overrun=90.0)
        field.engage()
        assert field.director.site.margin == 90


@EVERY_FIRMWARE
def test_ready_comes_after_the_warnings_and_all_is_repeated_for_a_new_ground_station(firmware):
    def connected(seconds):
        heard = []
        for _ in range(seconds):
            field.station.heartbeat_send(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0)
            heard += field.fly(1.0)
        return field.spoken(heard)

    with airfield(firmware) as field:
        field.land()
        report = [t for t in field.spoken(field.fly(15.0)) if "not ready" not in t]
        assert "a low battery only warns" in report[0]
        assert report[-1].startswith(f"Search ready, with {len(report) - 1} warning")
        assert (connected(8), connected(8)) == (report, [])
        field.fly(6.0)
        assert connected(8) == report


def test_a_battery_is_missed_only_once_it_is_overdue_and_that_is_taken_back():
    with airfield() as field:
        field.land()
        usual, field.batteries = field.batteries, list
        field.fly(8.0)
        assert "no battery level" not in field.said
        field.fly(8.0)
        assert "Search not ready: no battery level" in field.spoken()
        field.batteries = usual
        spoken = field.spoken(field.fly(8.0))
        assert ("Cleared: battery" in spoken, spoken[-1][:12]) == (True, "Search ready")


@pytest.mark.parametrize(("volts", "is_gauged"), [(12.4, True), (24.8, False)])
def test_a_voltage_alone_serves_only_with_a_threshold_that_suits_the_pack(volts, is_gauged):
    with airfield() as field:
        field.batteries = lambda: [(None, volts)]
        field.fly(15.0)
        assert ("no battery level" not in field.director.why_not_ready) == is_gauged


def test_nothing_is_engaged_before_the_flight_home_is_compiled():
    with airfield() as field:
        field.director.is_compiled = False
        field.fly(4.0)
        assert refusal(field) == "compiling"


@pytest.mark.parametrize(
    ("changes", "keep_outs", "cause", "share"),
    [
        ({"FENCE_TYPE": 7}, [], "FENCE_RADIUS 300 m", math.pi * 241**2 / 1800 / 1200),
        ({}, [], "the 59 m margin", 1682 * 1082 / 1800 / 1200),
        ({}, [box(500, -700, 1500, 700)], "keep-out zones", 782 * 1082 / 1800 / 1200),
    ],
)
def test_it_says_how_much_of_the_area_can_be_flown_and_what_cuts_it_off(
    changes, keep_outs, cause, share
):
    with airfield(search_area="fence") as field:
        field.draw(FIELD, *keep_outs)
        field.parameters |= changes
        field.fly(10.0)
        (text,) = [text for text in field.spoken() if "flyable" in text]
        assert text.endswith(cause)
        assert int(text.split()[1].rstrip("%")) == pytest.approx(100 * share, abs=3)
