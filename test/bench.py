"""A scripted autopilot, joined to the bridge by a real socket or pty."""

import os
import select
import socket
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner import load_scenario
from fim_planner.autopilot.bridge import Bridge, BridgeOptions
from fim_planner.autopilot.link import Link

SCENARIO = load_scenario("low_doppler")
ARDUPLANE, PX4, GUIDED, OFFBOARD = 3, 12, 15, 6 << 16
BOTH = pytest.mark.parametrize(
    ("kind", "mode"), [(ARDUPLANE, GUIDED), (PX4, OFFBOARD)], ids=["arduplane", "px4"]
)


def unused_port():
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]


class Bench:
    """It is 100 m north and 50 m east of its origin, flying north at 20 m/s at sea level."""

    def __init__(self, connection, descriptor=None, kind="fixed_wing", **options):
        aircraft = replace(SCENARIO.aircraft, kind=kind)
        options = BridgeOptions(max_bank=0.5, **options)
        self.bridge = Bridge(Link(connection), aircraft, options)
        self.descriptor, self.codec, self.sent = descriptor, mavlink.MAVLink(self, 7, 1), []
        self.now = self.boot = 50.0
        self.kind, self.type, self.mode = ARDUPLANE, 2 if kind == "multirotor" else 1, GUIDED
        self.armed, self.state = True, mavlink.MAV_STATE_ACTIVE
        self.vtol, self.landed = mavlink.MAV_VTOL_STATE_UNDEFINED, mavlink.MAV_LANDED_STATE_IN_AIR
        self.roll, self.yaw, self.airspeed, self.speed = 0.2, 0.0, 20.0, 20.0
        self.height, self.above_sea = 150.0, 0.0
        self.steps, self.steps_between = 0, {}
        self.each_step = lambda: None
        self.bridge.poll(self.now)

    def write(self, data):
        os.write(self.descriptor, data)

    def heartbeat(self):
        self.codec.heartbeat_send(self.type, self.kind, 128 * self.armed, self.mode, self.state)

    def report(self):
        codec, time, height = self.codec, round(self.boot * 1e3), self.height
        place = 470000000, 80000000, 0, round(1e3 * height), round(100 * self.speed)
        reports = {
            "heartbeat": self.heartbeat,
            "state": lambda: codec.extended_sys_state_send(self.vtol, self.landed),
            "airspeed": lambda: codec.vfr_hud_send(self.airspeed, 20, 0, 50, self.above_sea, 0),
            "attitude": lambda: codec.attitude_send(time, self.roll, 0.1, self.yaw, 0, 0, 0),
            "local": lambda: codec.local_position_ned_send(
                time, 100, 50, -height, self.speed, 0, 0
            ),
            "global": lambda: codec.global_position_int_send(time, *place, 0, 0, 0),
        }
        self.each_step()
        for name, send in reports.items():
            if self.steps % self.steps_between.get(name, 1) == 0:
                send()

    def run(self, duration, command=None, reporting=True):
        """Return the setpoints that were sent."""
        before = len(self.sent)
        for _ in range(round(duration / 0.05)):
            self.now, self.boot, self.steps = self.now + 0.05, self.boot + 0.05, self.steps + 1
            if reporting:
                self.report()
            if command is not None:
                self.bridge.command(command, self.now)
            self.bridge.poll(self.now)
            while (
                self.descriptor is not None and select.select([self.descriptor], [], [], 0.001)[0]
            ):
                for message in self.codec.parse_buffer(os.read(self.descriptor, 4096)) or []:
                    self.sent.append(message)
                    if (
                        reporting
                        and getattr(message, "command", 0) == mavlink.MAV_CMD_REQUEST_MESSAGE
                    ):
                        self.heartbeat()
        return [message for message in self.sent[before:] if message.get_type().startswith("SET_")]

    def commands(self, number):
        return [message for message in self.sent if getattr(message, "command", 0) == number]

    def engage(self, kind=ARDUPLANE, mode=GUIDED):
        self.kind, self.mode = kind, mode
        self.run(0.5)
        self.bridge.engage(self.now)


@contextmanager
def udp_bench(**options):
    port = unused_port()
    with socket.socket(type=socket.SOCK_DGRAM) as autopilot:
        autopilot.connect(("127.0.0.1", port))
        bench = Bench(f"udpin:127.0.0.1:{port}", autopilot.fileno(), **options)
        with closing(bench.bridge.link):
            yield bench
    # Whatever a test did, the bridge never armed, took off or changed mode.
    allowed = {"HEARTBEAT", "COMMAND_LONG", "SET_ATTITUDE_TARGET", "SET_POSITION_TARGET_LOCAL_NED"}
    assert {message.get_type() for message in bench.sent} <= allowed
    assert {getattr(message, "command", 511) for message in bench.sent} <= {178, 511, 512}
