"""A scripted autopilot that flies, with a fence, parameters, a battery and a ground station.

It does what the four firmwares were seen to do in simulation, and no more.
"""

import cmath
import math
import socket
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from pyproj import Geod
from shapely.geometry import LineString, Polygon

from bench import ARDUPLANE, GUIDED, OFFBOARD, PX4, unused_port
from fim_planner import load_scenario
from fim_planner.autopilot.bridge import Bridge, BridgeOptions
from fim_planner.autopilot.console import Console
from fim_planner.autopilot.director import Director
from fim_planner.autopilot.link import Link
from fim_planner.autopilot.options import SearchOptions
from fim_planner.model.aircraft import Aircraft
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.heights import Heights
from rigs.firmware import DEFAULTS, SAFE_PX4, answer_request, send_battery

from helpers import gaussian

STEP = 0.1
ARDUCOPTER, AEROPLANE, PX4_QUAD, PX4_PLANE = FIRMWARES = (
    "arducopter",
    "arduplane",
    "px4_quad",
    "px4_plane",
)
EVERY_FIRMWARE = pytest.mark.parametrize("firmware", FIRMWARES)

_BRAKING, _LATE = 0.84, 0.8  # of the stated one, and seconds by which ArduCopter is slow to begin
_HEALTHY = mavlink.MAV_SYS_STATUS_AHRS | mavlink.MAV_SYS_STATUS_SENSOR_BATTERY
_WGS84 = Geod(ellps="WGS84")


def degrees(place):
    """Places are complex: east and north of home. Return latitude and longitude, times 1e7."""
    longitude, latitude, _ = _WGS84.fwd(8, 47, 90 - math.degrees(cmath.phase(place)), abs(place))
    return round(1e7 * latitude), round(1e7 * longitude)


def place_of(latitude, longitude):
    bearing, _, distance = _WGS84.inv(8, 47, longitude / 1e7, latitude / 1e7)
    return cmath.rect(distance, math.radians(90 - bearing))


def box(west, south, east, north):
    return [complex(west, south), complex(east, south), complex(east, north), complex(west, north)]


FIELD, WALL = box(-400, -600, 1400, 600), box(450, -600, 550, 150)


def outline(corners):
    return Polygon([(corner.real, corner.imag) for corner in corners])


def stays_legal(track):
    line = LineString([(place.real, place.imag) for place in track])
    return outline(FIELD).contains(line) and not outline(WALL).intersects(line)


class Airfield:
    def __init__(self, firmware, link, connection, scenario, **options):
        self.is_px4, self.winged = firmware.startswith("px4"), firmware.endswith("plane")
        aircraft = Aircraft(20.0, 0.25) if self.winged else Aircraft(9.0, 0.35, kind="multirotor")
        whole, scenario = (None, scenario) if isinstance(scenario, dict) else (scenario, {})
        usual = {"prior": gaussian([300, 0], [[9e4, 0], [0, 9e4]]), "goal": 30.0}
        changes = usual | {"aircraft": aircraft, "heights": Heights(60.0)} | scenario
        self.scenario = replace(load_scenario("low_doppler"), **changes)
        if whole:
            self.scenario, aircraft = whole, whole.aircraft
        self.bridge = Bridge(Link(connection), aircraft, BridgeOptions(), LocalFrame(47, 8))
        self.director = Director(self.bridge, self.scenario, SearchOptions(**options))
        self.director.is_compiled = True
        self.dismissed, self.resumptions = [], []
        self.console = Console(
            self.director, self.dismissed.append, lambda: self.resumptions.append(self.now)
        )

        self._link, self.now, self.heard = link, 50.0, []
        self.codec, self.station = mavlink.MAVLink(self, 7, 1), mavlink.MAVLink(self, 255, 190)
        self.following = OFFBOARD if self.is_px4 else GUIDED if self.winged else 4
        self.mode, self.failsafe, self.armed = self.following, False, True
        self.place, self.heading, self.height, self.wind = 0j, 0.0, 60.0, 0j
        self.speed, self.climb = aircraft.speed * self.winged, 0.0
        self.home_above_sea, self.most_climb, self._wanted_height = 500.0, 3.0, None
        self.heights = []
        self.top_speed, self.obeys, self.bridge_lives = math.inf, True, True
        self.battery, self.drain, self.volts = 1.0, 0.0, lambda: 11.1 + 1.5 * self.battery
        self.batteries = lambda: [(self.battery, self.volts())]
        self.parameters = DEFAULTS[firmware] | (SAFE_PX4 if self.is_px4 else {})
        self.version, self.is_mavlink_1 = (1, 17) if self.is_px4 else (4, 8), False
        self.fence, self.fence_switch, self.channels = [], False, [1000] * 18
        self.vtol, self.healthy = 0, _HEALTHY
        self.loses = lambda message: False
        self.track, self._rate = [], 0.0
        self._setpoint, self._setpoint_at = None, -math.inf
        self._loiter = 0j, 80.0

    def write(self, data):
        self._link.send(data)

    def draw(self, keep_in, *keep_outs):
        """Upload a fence and turn it on, with no circle round home."""
        self.parameters |= {} if self.is_px4 else {"FENCE_ENABLE": 1, "FENCE_TYPE": 4}
        zones = [(5001, keep_in), *((5002, zone) for zone in keep_outs)]
        self.fence = [(kind, len(zone), corner) for kind, zone in zones for corner in zone]

    def press(self, button):
        """Return whether it was accepted."""
        self.station.command_long_send(7, 191, 31010, 0, button, *[0] * 6)
        (answer,) = self.sent("COMMAND_ACK", self.fly(STEP))
        return answer.result == mavlink.MAV_RESULT_ACCEPTED

    def engage(self):
        self.fly(4.0)
        self.director.engage(self.now)

    def land(self):
        self.armed, self.height, self.speed = False, 0.0, 0.0

    def sent(self, name, heard=None):
        return [m for _, m in (self.heard if heard is None else heard) if m.get_type() == name]

    @property
    def said(self):
        """All that a ground station would speak, with its lines joined."""
        return " ".join(self.spoken())

    def spoken(self, heard=None):
        return [text.text for text in self.sent("STATUSTEXT", heard) if text.severity <= 4]

    def fly(self, seconds, turn_rate=None, until=lambda: False, climb_rate=lambda: 0.0):
        """Return what the bridge sent, each with its time."""
        before = len(self.heard)
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            self._move()
            if self.bridge_lives:
                self._report()
                if turn_rate is not None:
                    rate = turn_rate() if callable(turn_rate) else turn_rate
                    self.director.command(rate, self.now, climb_rate())
                self.console.poll(self.now)
                self._listen()
            if until():
                break
        return self.heard[before:]

    def _move(self):
        timeouts = "COM_OF_LOSS_T", "GUID_TIMEOUT", "GUIDED_TIMEOUT"
        age, lifetime = self.now - self._setpoint_at, self._parameter(timeouts, 3.0)
        lifetime += _LATE * (not self.is_px4 and not self.winged)
        is_fresh = self.mode == self.following and age < lifetime and self.obeys
        if self.is_px4 and lifetime <= age < math.inf and self.mode == self.following:
            self.mode, self.failsafe, self._loiter = 3 << 24 | 4 << 16, True, (self.place, 80.0)
        if not self.winged:
            self._hover_or_follow(self._setpoint if is_fresh else None)
        elif not is_fresh:
            self._rate = self.rate_round(*self._loiter) if self._setpoint and self.obeys else 0.0
        elif self.is_px4:
            point, course = self._setpoint, cmath.phase(self.velocity)
            tangent, across = complex(point.vy, point.vx), math.cos(course - self.heading)
            leftward = -(complex(point.afy, point.afx) / tangent * abs(tangent)).imag
            error = cmath.phase(tangent / self.velocity)
            self._rate = leftward / across / self.speed + 0.5 * error
        else:
            roll = 2.0 * math.atan2(self._setpoint.q[1], self._setpoint.q[0])
            self._rate = -9.81 * math.tan(roll) / self.speed
        self.heading += self._rate * STEP
        self.place += self.velocity * STEP
        self.battery -= self.drain * STEP
        self.track.append(self.place)
        if self.scenario.terrain:
            self._rise(self._setpoint if is_fresh else None)

    def _parameter(self, names, otherwise):
        return next((self.parameters[name] for name in names if name in self.parameters), otherwise)

    def _rise(self, setpoint):
        wanted = -setpoint.vz if setpoint and not self.winged else 0.0
        if self.winged and self.is_px4:
            self._wanted_height = -setpoint.z if setpoint else None
        if self._wanted_height is not None:
            wanted = (self._wanted_height - self.height) / 5.0
        self.climb += (min(max(wanted, -3.0), self.most_climb) - self.climb) * STEP
        self.height += self.climb * STEP
        self.heights.append(self.height)

    def _hover_or_follow(self, setpoint):
        wanted = complex(setpoint.vy, setpoint.vx) if setpoint else 0j
        change = min(abs(wanted), self.top_speed) - self.speed
        stated = self._parameter(["WP_ACC"], self._parameter(["WPNAV_ACCEL"], 250) / 100)
        self.speed += min(max(change, -_BRAKING * stated * STEP), _BRAKING * stated * STEP)
        self._rate = 0.0
        if setpoint and not setpoint.type_mask & mavlink.POSITION_TARGET_TYPEMASK_YAW_IGNORE:
            error = math.remainder(math.pi / 2 - setpoint.yaw - self.heading, math.tau)
            self._rate = error - setpoint.yaw_rate

    def rate_round(self, centre, radius):
        out = self.place - centre
        lean = math.pi / 2 + math.atan((abs(out) - abs(radius)) / 30.0)
        course = cmath.phase(out) + math.copysign(lean, radius)
        error = math.remainder(course - cmath.phase(self.velocity), math.tau)
        return min(max(abs(self.velocity) / radius + error, -0.4), 0.4)

    @property
    def velocity(self):
        return cmath.rect(self.speed, self.heading) + self.wind * self.winged

    def _report(self):
        codec, time, velocity = self.codec, round(1e3 * self.now), self.velocity
        state = mavlink.MAV_STATE_CRITICAL if self.failsafe else mavlink.MAV_STATE_ACTIVE
        kind, roll = PX4 if self.is_px4 else ARDUPLANE, -math.atan(self.speed * self._rate / 9.81)
        codec.heartbeat_send(2 - self.winged, kind, 128 * self.armed, self.mode, state)
        codec.attitude_send(time, roll, 0, math.pi / 2 - self.heading, 0, 0, -self._rate)
        local = self.place.imag, self.place.real, -self.height, velocity.imag, velocity.real, 0
        codec.local_position_ned_send(time, *local)
        motion = round(1e3 * self.height), round(100 * velocity.imag), round(100 * velocity.real)
        above_sea = round(1e3 * (self.home_above_sea + self.height))
        codec.global_position_int_send(
            time, *degrees(self.place), above_sea, *motion, -round(100 * self.climb), 0
        )
        codec.rc_channels_send(time, 8, *self.channels, 255)
        if len(self.track) % 5 == 1:
            codec.extended_sys_state_send(self.vtol, 2 if self.height else 1)
            codec.vfr_hud_send(self.speed, self.speed, 0, 50, 0, 0)
            fence = mavlink.MAV_SYS_STATUS_GEOFENCE if self.fence_switch else 0
            codec.sys_status_send(0, _HEALTHY | fence, self.healthy | fence, *[0] * 10)
            for number, battery in enumerate(self.batteries()):
                send_battery(codec, number, *battery)
            codec.home_position_send(*degrees(0j), 0, 0, 0, 0, [1, 0, 0, 0], 0, 0, 0)

    def _listen(self):
        with suppress(BlockingIOError):
            while True:
                for message in self.codec.parse_buffer(self._link.recv(4096)):
                    self.heard.append((self.now, message))
                    if not self.loses(message):
                        self._obey(message, message.get_type())

    def _obey(self, message, name):
        answer_request(self.codec, message, self.parameters, self.version, self.is_px4)
        if name == "SET_POSITION_TARGET_GLOBAL_INT":
            self._wanted_height = message.alt if self.mode == self.following else None
        elif name.startswith("SET_"):
            self._setpoint, self._setpoint_at = message, self.now
        elif name == "COMMAND_INT" and self.mode == self.following:
            self._wanted_height = message.z
            self._loiter = place_of(message.x, message.y), message.param3 * (2 * message.param4 - 1)
        elif name == "MISSION_REQUEST_LIST" and self.is_mavlink_1:
            self.codec.mission_ack_send(7, 191, mavlink.MAV_MISSION_UNSUPPORTED)
        elif name == "MISSION_REQUEST_LIST":
            self.codec.mission_count_send(7, 191, len(self.fence), 1)
        elif name == "MISSION_REQUEST_INT":
            kind, count, corner = self.fence[message.seq]
            item = message.seq, 0, kind, 0, 0, count, 0, 0, 0, *degrees(corner), 0, 1
            self.codec.mission_item_int_send(7, 191, *item)


@contextmanager
def airfield(firmware=ARDUCOPTER, scenario=None, **options):
    """`scenario` is one, or has the fields that differ from the usual one's."""
    port = unused_port()
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.connect(("127.0.0.1", port))
        link.setblocking(False)
        field = Airfield(firmware, link, f"udpin:127.0.0.1:{port}", scenario or {}, **options)
        with closing(field.bridge.link):
            field.bridge.poll(field.now)
            yield field
    # Whatever a test did, the bridge never armed, landed, changed mode or wrote anything.
    names = {message.get_type() for _, message in field.heard}
    assert not names & {"SET_MODE", "PARAM_SET", "MISSION_COUNT", "MISSION_CLEAR_ALL"}
    assert {message.command for message in field.sent("COMMAND_LONG")} <= {178, 511, 512}
    assert {(one.command, one.param2) for one in field.sent("COMMAND_INT")} <= {(192, 0)}
    # Nor was any text cut off in mid-clause.
    assert [text for text in field.spoken() if text.endswith("...")] == []
