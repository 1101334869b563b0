"""The bridge's frames, signs and guards, against known answers, over real sockets and a pty."""

import math
import os
import select
import socket
import tty
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fim_planner.model.heights import Heights

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")
pytest.importorskip("pyproj", reason="the mavlink extra is not installed")

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from bench import ARDUPLANE, BOTH, GUIDED, OFFBOARD, PX4, SCENARIO, Bench, unused_port
from fim_planner import InputError
from fim_planner.autopilot.bridge import Engagement
from fim_planner.autopilot.clock import BootClock
from fim_planner.autopilot.link import Link
from fim_planner.autopilot.mismatch import mismatches


def roll_of(setpoint):
    return 2 * math.atan2(setpoint.q[1], setpoint.q[0])


def test_telemetry_arrives_east_north_up(bench):
    bench.yaw = math.radians(30)
    bench.run(0.2)
    state = bench.bridge.telemetry.state
    assert state.position == pytest.approx((50, 100, 150), abs=1e-3)
    assert state.velocity == (0, 20, 0)
    assert (state.attitude.roll, state.attitude.pitch, state.attitude.heading) == pytest.approx(
        (0.2, -0.1, math.radians(60))
    )
    assert {int(m.param1) for m in bench.sent if m.get_type() == "COMMAND_LONG"} >= {
        30,
        32,
        33,
        74,
        168,
    }


def test_a_wind_from_the_west_blows_east_under_both_autopilots(bench):
    bench.run(0.1)
    bench.codec.wind_send(270, 6, 0)
    bench.run(0.05)
    assert bench.bridge.telemetry.wind == pytest.approx((6, 0))
    bench.codec.wind_cov_send(0, -1, 5, *[0] * 6)
    bench.airspeed = 30.0
    bench.run(0.05)
    assert bench.bridge.telemetry.wind == (5, -1)
    assert set(mismatches(SCENARIO, bench.bridge.telemetry, 0.3)) == {"airspeed", "wind", "bank"}


@pytest.mark.parametrize(("above_home", "warning"), [(140, ""), (60, "is -20 m above its ground")])
def test_the_altitude_is_judged_above_the_stated_ground(bench, above_home, warning):
    bench.height = above_home
    bench.run(0.5)
    found = mismatches(replace(SCENARIO, heights=Heights(60, 80)), bench.bridge.telemetry, 1.0)
    assert ("altitude" in found) == bool(warning)
    assert warning in found.get("altitude", "")


def test_a_left_turn_is_a_left_roll_for_arduplane(bench):
    bench.engage()
    first = bench.run(0.1, command=0.1)[0]
    assert (first.type_mask, first.target_system) == (0xFE, 7)
    assert roll_of(first) == pytest.approx(-math.atan(20 * 0.1 / 9.80665))


def test_a_left_turn_to_the_west_is_an_acceleration_to_the_east_for_px4(bench):
    bench.engage(PX4, OFFBOARD)
    first, *_, last = bench.run(1.0, command=0.1)
    assert (first.type_mask, first.coordinate_frame) == (0x0C00, 1)
    assert (first.x, first.y, first.z, first.vx, first.vy) == pytest.approx(
        (100, 50, -150, 20, 0), abs=1e-5
    )
    assert (first.afx, first.afy) == pytest.approx((0, 2), abs=1e-5)
    assert last.vy < -1.0  # the aircraft has not turned, so the tangent leads it to the west


@pytest.mark.parametrize("rate", [1e300, -50.0])
def test_bank_is_clamped(bench, rate):
    bench.engage()
    rolls = [roll_of(setpoint) for setpoint in bench.run(3.0, command=rate)]
    assert max(map(abs, rolls)) == pytest.approx(0.5)


@BOTH
@pytest.mark.parametrize("rate", [math.nan, math.inf])
def test_a_command_that_is_not_finite_is_dropped(bench, kind, mode, rate):
    bench.engage(kind, mode)
    bench.run(0.1, command=0.1)
    with pytest.raises(InputError):
        bench.bridge.command(rate, bench.now)
    bench.yaw = math.nan
    setpoints = bench.run(0.5)
    assert setpoints
    assert all(np.isfinite(getattr(m, field)).all() for m in setpoints for field in m.fieldnames)


def test_nothing_is_sent_before_the_call_or_from_before_it(bench):
    assert bench.run(2.0, command=0.1) == []
    bench.bridge.engage(bench.now)
    assert bench.run(1.0) == []


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("armed", False, "not flying"),
        ("airspeed", 2.0, "not flying"),
        ("mode", 12, "select GUIDED"),
        ("kind", 8, "no link"),
    ],
)
def test_engaging_is_refused_with_the_reason(bench, name, value, reason):
    setattr(bench, name, value)
    bench.run(0.5)
    with pytest.raises(InputError, match=reason):
        bench.bridge.engage(bench.now)


@BOTH
def test_a_mode_change_disengages_until_the_next_call(bench, kind, mode):
    bench.engage(kind, mode)
    assert len(bench.run(1.0, command=0.1)) == 20
    bench.mode = 5
    assert bench.run(0.1, command=0.1) == []
    bench.mode = mode
    assert bench.run(1.0, command=0.1) == []
    bench.bridge.engage(bench.now)
    assert bench.run(0.4, command=0.1)


def test_px4_is_primed_with_straight_flight_until_the_pilot_switches_or_time_runs_out(bench):
    bench.engage(PX4, 3 << 16)
    assert {(round(m.afy, 6), round(m.vy, 6)) for m in bench.run(1.0, command=0.1)} == {(0, 0)}
    assert bench.bridge.engagement is Engagement.PRIMED
    bench.run(30.0)
    assert bench.run(0.5) == []
    bench.bridge.engage(bench.now)
    bench.mode = OFFBOARD
    bench.run(0.1)
    assert bench.bridge.engagement is Engagement.ENGAGED


@BOTH
def test_stale_commands_or_telemetry_silence_it(bench, kind, mode):
    bench.engage(kind, mode)
    bench.run(0.5, command=0.1)
    assert len(bench.run(3.0)) == pytest.approx(20, abs=1)
    assert len(bench.run(2.5, command=0.1, reporting=False)) == pytest.approx(20, abs=1)


def test_it_comes_back_disengaged_after_a_lost_link_or_a_reboot(bench):
    bench.engage()
    bench.run(6.0, command=0.1, reporting=False)
    assert bench.bridge.engagement is Engagement.NO_LINK
    assert bench.run(1.0, command=0.1) == []
    bench.bridge.engage(bench.now)
    bench.boot, origin = 1.0, bench.bridge.telemetry.frame
    assert bench.run(1.0, command=0.1) == []
    assert (bench.bridge.engagement, bench.bridge.reason) == (
        Engagement.DISENGAGED,
        "the autopilot rebooted",
    )
    assert bench.bridge.telemetry.frame is origin


def test_other_systems_on_the_link_are_ignored(bench):
    mavlink.MAVLink(bench, 255, 190).heartbeat_send(6, 8, 0, 0, 4)
    mavlink.MAVLink(bench, 2, 1).heartbeat_send(2, ARDUPLANE, 128, GUIDED, 4)  # a copter
    bench.engage()
    mavlink.MAVLink(bench, 3, 1).heartbeat_send(1, ARDUPLANE, 0, 0, 4)
    mavlink.MAVLink(bench, 7, 154).heartbeat_send(26, 8, 0, 0, 4)  # this aircraft's gimbal
    assert {setpoint.target_system for setpoint in bench.run(0.5, command=0.1)} == {7}


@given(st.binary(min_size=1, max_size=600), st.sampled_from([b"", b"\xfd", b"\xfe"]))
def test_garbage_does_not_disturb_it(bench, garbage, start):
    bench.engage()
    bench.write(start + garbage)
    bench.run(0.25, command=0.1)
    assert len(bench.run(0.25, command=0.1)) == 5


def test_tcp_reconnects_when_the_server_returns():
    port = unused_port()
    bench = Bench(f"tcp:127.0.0.1:{port}")
    for _ in range(2):
        bench.descriptor = None
        bench.run(4.0, reporting=False)
        assert bench.bridge.engagement is Engagement.NO_LINK
        assert "refused" in bench.bridge.link.problem
        with socket.create_server(("127.0.0.1", port)) as server:
            while not select.select([server], [], [], 0)[0]:
                bench.run(0.05, reporting=False)
            with server.accept()[0] as autopilot:
                autopilot.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                bench.descriptor = autopilot.fileno()
                bench.engage()
                assert bench.run(0.5, command=0.1)


def test_udpout_speaks_first():
    with socket.socket(type=socket.SOCK_DGRAM) as autopilot:
        autopilot.bind(("127.0.0.1", 0))
        bench = Bench(f"udpout:127.0.0.1:{autopilot.getsockname()[1]}", autopilot.fileno())
        with closing(bench.bridge.link):
            autopilot.connect(autopilot.recvfrom(100)[1])
            bench.engage()
            assert bench.run(0.5, command=0.1)


def test_a_serial_port_carries_it_too():
    autopilot, port = os.openpty()
    tty.setraw(port)
    bench = Bench(f"{os.ttyname(port)},115200", autopilot)
    with closing(bench.bridge.link):
        bench.engage()
        assert bench.run(0.5, command=0.1)
    for descriptor in (autopilot, port):
        with suppress(OSError):
            os.close(descriptor)


@pytest.mark.parametrize(
    "connection", ["", "127.0.0.1:14550", "udp:127.0.0.1", "tcp:127.0.0.1:99999", "flight.tlog"]
)
def test_a_bad_connection_string_is_named(connection):
    with pytest.raises(InputError, match=f"connection '{connection}'"):
        Link(connection)


def test_a_stalled_poll_does_not_stretch_the_stamps_but_a_shorter_delay_is_believed():
    clock, boot_times = BootClock(), 0.05 * np.arange(200)
    polls = 100.0 + boot_times
    polls[50:58] = polls[50]  # it read the time, stalled, and then found eight reports
    assert list(map(clock.stamp, boot_times, polls)) == pytest.approx(100.0 + boot_times)
    sooner = [clock.stamp(time, 99.9 + time) - time for time in (11.0, 11.05)]
    assert sooner == pytest.approx([100.0, 99.9])
