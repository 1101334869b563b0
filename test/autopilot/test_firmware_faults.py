"""What real firmware does that a plain reading of MAVLink would not expect."""

import math
import socket
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from bench import ARDUPLANE, BOTH, GUIDED, OFFBOARD, PX4, SCENARIO, Bench, udp_bench
from fim_planner import InputError
from fim_planner.autopilot.announcer import Announcer
from fim_planner.autopilot.bridge import Engagement
from fim_planner.autopilot.clock import BootClock
from fim_planner.autopilot.mismatch import require_bank
from fim_planner.autopilot.turn_sign import TurnSign
from fim_planner.model.airspace import Airspace
from fim_planner.model.geodesy import LocalFrame

from helpers import gaussian

CRITICAL, ACTIVE = mavlink.MAV_STATE_CRITICAL, mavlink.MAV_STATE_ACTIVE
PX4_RTL, PX4_HOLD, COPTER_GUIDED = 5 << 24 | 4 << 16, 3 << 24 | 4 << 16, 4
COPTERS = pytest.mark.parametrize(
    ("kind", "mode"), [(ARDUPLANE, COPTER_GUIDED), (PX4, OFFBOARD)], ids=["arducopter", "px4"]
)


@pytest.fixture
def copter():
    with udp_bench(kind="multirotor") as bench:
        bench.speed, bench.vtol = 0.0, mavlink.MAV_VTOL_STATE_MC
        yield bench


def test_priming_never_takes_px4_out_of_a_failsafe(bench):
    bench.engage(PX4, OFFBOARD)
    bench.run(1.0, command=0.1)
    bench.bridge.disengage("on request")
    bench.run(1.0)
    bench.mode, bench.state = PX4_RTL, CRITICAL
    bench.run(5.0)
    with pytest.raises(InputError, match=r"failsafe.*in RTL; the pilot must clear that"):
        bench.bridge.engage(bench.now)
    assert bench.run(1.0, command=0.1) == []
    bench.mode, bench.state = PX4_HOLD, ACTIVE
    bench.run(0.1)
    bench.bridge.engage(bench.now)
    assert bench.run(0.5)
    assert not bench.bridge.alarmed


def test_commands_that_return_do_not_undo_a_failsafe_that_no_heartbeat_has_shown_yet(bench):
    bench.engage(PX4, OFFBOARD)
    bench.run(0.5, command=0.1)
    bench.run(2.05)  # a second of the last command, and then PX4's second of patience
    bench.mode, bench.state, bench.steps_between = PX4_RTL, CRITICAL, {"heartbeat": 1000}
    assert bench.run(2.0, command=0.1) == []
    assert bench.bridge.reason == "failsafe (the bridge's setpoints stopped), in RTL"


@BOTH
@pytest.mark.parametrize("priming", [False, True])
def test_a_failsafe_with_navigation_lost_disengages_though_the_mode_stays(
    bench, kind, mode, priming
):
    bench.engage(kind, PX4_HOLD if priming and kind == PX4 else mode)
    bench.codec.sys_status_send(0, mavlink.MAV_SYS_STATUS_AHRS, 0, *[0] * 10)
    bench.run(0.5, command=0.1)
    bench.state = CRITICAL
    assert bench.run(0.2, command=0.1) == []
    bench.codec.statustext_send(mavlink.MAV_SEVERITY_CRITICAL, b"EKF variance\t")
    bench.run(0.2)
    bench.state = ACTIVE
    assert bench.run(1.0, command=0.1) == []
    assert (bench.bridge.engagement, bench.bridge.alarmed) == (Engagement.DISENGAGED, True)
    assert bench.bridge.reason.startswith("failsafe (EKF variance), in ")


@pytest.mark.parametrize("breached", [1, 0], ids=["seen", "between reports"])
def test_a_breach_disengages_arduplane_though_it_stays_in_guided(bench, breached):
    bench.engage()
    bench.codec.fence_status_send(0, 2, 0, 0)
    assert bench.run(0.5, command=0.1)
    bench.codec.fence_status_send(breached, 3, mavlink.FENCE_BREACH_BOUNDARY, 0)
    assert bench.run(0.5, command=0.1) == []
    assert (bench.bridge.reason, bench.bridge.alarmed) == ("fence breach, in GUIDED", True)
    with pytest.raises(InputError, match="fence breach"):
        bench.bridge.engage(bench.now)
    bench.run(3.0)
    bench.bridge.engage(bench.now)


def test_px4s_breach_is_named_even_when_its_change_of_mode_comes_first(bench):
    bench.engage(PX4, OFFBOARD)
    bench.mode = PX4_HOLD
    bench.run(0.1)
    assert (bench.bridge.reason, bench.bridge.alarmed) == ("mode is now HOLD", False)
    payload = (1 << 24 | 13923616).to_bytes(4, "little") + bytes([9] * 8)
    bench.write(mavlink.MAVLink_message(410, "EVENT")._pack(bench.codec, 160, payload))
    bench.run(0.1)
    assert (bench.bridge.reason, bench.bridge.alarmed) == ("fence breach (too high), in HOLD", True)
    bench.state = CRITICAL
    bench.run(5.0)
    assert bench.bridge.reason == "fence breach (too high) and failsafe, in HOLD"


def test_the_breach_of_px4_1_14_is_known_by_the_hash_of_its_name(bench):
    number = 0x811C9DC5
    for byte in b"check_gf_violation":
        number = (number ^ byte) * 0x01000193 % 2**32
    bench.engage(PX4, OFFBOARD)
    payload = (1 << 24 | number % 2**24).to_bytes(4, "little") + bytes([9] * 8)
    bench.write(mavlink.MAVLink_message(410, "EVENT")._pack(bench.codec, 160, payload))
    assert bench.run(0.5, command=0.1) == []
    assert bench.bridge.reason == "fence breach, in OFFBOARD"


@pytest.mark.parametrize("frame", ["COAXIAL", "HELICOPTER"])
def test_any_rotorcraft_is_flown_as_a_multirotor(copter, frame):
    copter.type = getattr(mavlink, f"MAV_TYPE_{frame}")
    copter.engage(ARDUPLANE, COPTER_GUIDED)
    assert copter.run(2.0, command=0.0)[-1].vx > 3


@pytest.mark.parametrize("delay", [0.05, 0.2, 0.35])
def test_a_half_second_change_of_mode_is_seen_between_slow_heartbeats(bench, delay):
    bench.engage(PX4, OFFBOARD)
    bench.steps, bench.steps_between = 0, {"heartbeat": 20}
    bench.run(1.0 + delay, command=0.1)
    bench.mode = PX4_HOLD
    bench.run(0.3, command=0.1)
    bench.mode = OFFBOARD
    assert bench.run(1.0, command=0.1) == []


@BOTH
@pytest.mark.parametrize("state", ["MC", "TRANSITION_TO_FW", "TRANSITION_TO_MC"])
def test_a_vtol_is_flown_only_on_the_wing(bench, kind, mode, state):
    bench.vtol = mavlink.MAV_VTOL_STATE_FW
    bench.engage(kind, mode)
    assert bench.run(0.5, command=0.1)
    bench.vtol = getattr(mavlink, f"MAV_VTOL_STATE_{state}")
    assert bench.run(0.5, command=0.1) == []
    assert bench.bridge.alarmed
    with pytest.raises(InputError, match="not wing-borne"):
        bench.bridge.engage(bench.now)


def test_a_vtol_that_does_not_report_its_state_is_refused(bench):
    bench.type, bench.steps_between = 22, {"state": 1000}
    with pytest.raises(InputError, match="reports no state"):
        bench.engage()


@pytest.mark.parametrize("pitch", [-0.05, 0.05])
def test_a_px4_tailsitters_heading_is_that_of_its_wing(bench, pitch):
    wing = Rotation.from_euler("ZYX", [0.5, pitch, 0.3])
    offset = Rotation.from_euler("Y", math.pi / 2)
    body, rates = wing * offset.inv(), offset.apply([0.0, 0.0, 0.2])
    bench.kind, bench.type, bench.yaw = PX4, 20, body.as_euler("ZYX")[0]
    bench.each_step = lambda: bench.codec.attitude_quaternion_send(
        round(1e3 * bench.boot), *np.roll(body.as_quat(), 1), *rates, np.roll(offset.as_quat(), 1)
    )
    bench.run(0.3)
    attitude = bench.bridge.telemetry.state.attitude
    assert (attitude.heading, attitude.roll) == pytest.approx((math.pi / 2 - 0.5, 0.3), abs=1e-5)
    assert attitude.body_rates == pytest.approx((0, 0, -0.2), abs=1e-6)


@pytest.mark.parametrize("override", [None, True, False])
@pytest.mark.parametrize("inverted", [True, False])
def test_the_sign_of_px4s_acceleration_is_found_from_its_response(inverted, override):
    with udp_bench(px4_inverted_acceleration=override) as bench:
        bench.roll = 0.0
        bench.engage(PX4, OFFBOARD)
        for step in range(160):
            for setpoint in bench.run(0.05, command=(0.0, 0.15, -0.15, 0.15)[step // 40]):
                # It is flying north, and follows the acceleration and the tangent with a lag.
                rightward = setpoint.afy * (-1 if inverted else 1) + 0.8 * setpoint.vy
                bench.roll += (math.atan(rightward / 9.81) - bench.roll) * 0.05 / 0.4
        assert bench.bridge.vehicle.autopilot.inverted == (
            inverted if override is None else override
        )


@pytest.mark.parametrize("roll_time", [0.4, 2.5])
@pytest.mark.parametrize("begins_right", [True, False])
def test_the_sign_ends_right_though_it_engages_in_a_turn(begins_right, roll_time):
    sign, is_right, history = TurnSign(), begins_right, []
    bank, error, random = -0.35, 0.0, np.random.default_rng(0)
    for step, asked in enumerate(np.repeat([-0.3, *random.uniform(-0.3, 0.3, 39)], 100)):
        # For a moment it levels the wings, as it was told to while primed.
        wanted = (step > 20) * (asked * (1 if is_right else -1) + 1.2 * error / roll_time**0.5)
        bank += (wanted - bank) * 0.05 / roll_time
        error = np.clip(error + 0.8 * (asked - bank) * 0.05, -0.4, 0.4)
        is_right ^= sign.is_wrong(0.05 * step, asked, bank)
        history.append(is_right)
    assert all(history[0 if begins_right and roll_time < 1 else 2000 :])


def test_udpout_speaks_from_the_same_port_after_a_restart():
    with socket.socket(type=socket.SOCK_DGRAM) as autopilot:
        autopilot.bind(("127.0.0.1", 0))
        senders = set()
        for _ in range(3):
            with closing(Bench(f"udpout:127.0.0.1:{autopilot.getsockname()[1]}").bridge.link):
                senders.add(autopilot.recvfrom(100)[1])
        assert len(senders) == 1


def test_airspeed_is_made_true_and_arduplane_is_asked_for_the_scenarios(bench):
    bench.above_sea = 2000.0
    bench.engage()
    bench.run(6.0, command=0.0)
    ratio = math.sqrt(1.2250 / 1.0065)  # from a table of the standard atmosphere
    assert bench.bridge.telemetry.airspeed == pytest.approx(20 * ratio, rel=1e-3)
    asked = [command.param2 for command in bench.commands(mavlink.MAV_CMD_DO_CHANGE_SPEED)]
    assert asked == pytest.approx([SCENARIO.aircraft.speed / ratio] * 3, rel=1e-3)


def test_requests_end_without_a_pitot_and_begin_again_when_a_rate_is_lowered(bench):
    bench.airspeed = math.nan
    bench.engage(PX4, OFFBOARD)
    bench.run(7.0)
    bench.sent.clear()
    assert bench.run(7.0, command=0.1)
    assert bench.commands(511) == []
    bench.steps_between = {"attitude": 5}
    bench.run(4.0)
    assert {(m.param1, m.param2) for m in bench.commands(511)} == {(30, 50_000)}


@COPTERS
def test_a_multirotor_speeds_up_holds_its_height_and_turns_nose_first(copter, kind, mode):
    copter.engage(kind, mode)
    first, *_, last = copter.run(11.0, command=0.0)
    assert (first.type_mask, first.vx, first.vy, first.yaw) == (7, 0, pytest.approx(0), 0)
    assert (last.vx, last.vz) == pytest.approx((SCENARIO.aircraft.speed, 0))
    copter.height -= 2.0
    left = copter.run(1.0, command=0.1)[-1]
    assert (
        left.yaw == pytest.approx(math.atan2(left.vy, left.vx)) == pytest.approx(-0.095, abs=0.01)
    )
    assert (left.yaw_rate, left.afy, left.vz) == pytest.approx((-0.1, -2.0, -1.0), abs=0.02)


@COPTERS
@pytest.mark.parametrize("trouble", ["commands", "telemetry", "request"])
def test_a_multirotor_is_told_to_hover(copter, kind, mode, trouble):
    copter.engage(kind, mode)
    assert copter.run(2.0, command=0.1)[-1].vx > 3
    if trouble == "request":
        copter.bridge.disengage("on request")
    last = copter.run(1.5, 0.1 if trouble != "commands" else None, trouble != "telemetry")[-1]
    assert (last.vx, last.vy, last.vz, last.afx, last.afy, last.yaw_rate) == (0,) * 6
    copter.mode = 5
    copter.run(0.1)
    assert copter.run(1.0, command=0.1) == []


def test_a_multirotor_on_the_ground_or_the_wrong_kind_of_aircraft_is_refused(copter, bench):
    copter.landed = mavlink.MAV_LANDED_STATE_ON_GROUND
    with pytest.raises(InputError, match="not flying"):
        copter.engage(ARDUPLANE, COPTER_GUIDED)
    bench.type = mavlink.MAV_TYPE_QUADROTOR
    with pytest.raises(
        InputError, match="a multirotor is heard, and the scenario's kind is fixed_wing"
    ):
        bench.engage(ARDUPLANE, GUIDED)


def test_an_airspace_is_refused_if_max_bank_could_not_keep_it():
    require_bank(SCENARIO, 0.1)
    with pytest.raises(InputError, match="airspace could not be kept"):
        require_bank(replace(SCENARIO, airspace=Airspace()), 0.1)


def test_the_ground_station_is_told_the_estimate_and_each_find():
    scenario = replace(SCENARIO, goal=30.0, target_names=("Füchsin <b>" + "x" * 60,))
    announcer, texts = Announcer(scenario), {}
    for time in range(60):
        if time == 15:
            announcer.believe(gaussian([0, 1000], 200 * np.eye(2)), 0.0)
        if time == 30:
            announcer.believe(gaussian([0, 1112], 100 * np.eye(2)), 0.0)
        if message := announcer.next_text(LocalFrame(47, 8), float(time)):
            texts[time] = message.severity, message.text
    assert list(texts) == [20, 30]
    assert texts[20][1].startswith("Target Fuchsin bxx")
    assert texts[30] == (4, "FOUND Fuchsin bxxxxxxxxxxxx 47.01000 8.00000 +-24m")
    announcer.believe(gaussian([0, 1112], 1e4 * np.eye(2)), 0.0)
    withdrawal = announcer.next_text(LocalFrame(47, 8), 60.0)
    assert (withdrawal.severity, withdrawal.text[:30]) == (4, "WITHDRAWN: the find of Fuchsin")


def test_the_find_of_a_wandering_target_is_repeated_with_its_age_beside_the_grown_estimate():
    announcer, frame = Announcer(replace(SCENARIO, goal=30.0, wander=(100.0,))), LocalFrame(47, 8)
    announcer.believe(gaussian([0, 1112], 100 * np.eye(2)), 0.0)
    assert announcer.next_text(frame, 0.0).text == "FOUND 0 47.01000 8.00000 +-24m"
    assert announcer.next_text(frame, 20.0) is None
    announcer.believe(gaussian([0, 1223], 360_000 * np.eye(2)), 3600.0)
    assert [announcer.next_text(frame, time).text for time in (3600.0, 3610.0)] == [
        "Target 0 47.01100 8.00000 +-1469m",
        "FOUND 0 47.01000 8.00000 +-24m 60min ago",
    ]
    assert announcer.pins() == {0: pytest.approx((0, 1112, 24.5), abs=0.1)}


@pytest.mark.parametrize("stalled_at", [0, 100])
def test_stamps_never_go_back_after_a_stall_in_which_reports_were_lost(stalled_at):
    clock = BootClock()
    stamps = [clock.stamp(step / 20, 7.0 + step / 20) for step in range(stalled_at)]
    woke = 7.0 + (stalled_at + 80) / 20
    stamps += [clock.stamp((stalled_at + step) / 20, woke) for step in range(20)]
    stamps += [clock.stamp(woke - 7.0 + step / 20, woke + step / 20) for step in range(1, 20)]
    assert min(np.diff(stamps)) > -1e-9
    assert stamps[-1] == pytest.approx(woke + 19 / 20)
