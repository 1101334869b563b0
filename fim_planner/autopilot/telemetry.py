"""What the autopilot reports, turned from north-east-down into east-north-up as it arrives."""

import math
from dataclasses import dataclass
from typing import Any

from scipy.spatial.transform import Rotation

from fim_planner.autopilot.battery import BatteryReport
from fim_planner.autopilot.clock import BootClock
from fim_planner.model.aircraft import wrap_angle
from fim_planner.model.geodesy import LocalFrame

Vector = tuple[float, float, float]

_POSITION_REPORTS = ("GLOBAL_POSITION_INT", "LOCAL_POSITION_NED")
_REBOOT = 2.0  # seconds by which the autopilot's clock must go back
_MOST_BATTERIES, _NO_CELL = 16, 65535
_EARLIEST_UTC, _LATEST_UTC = 1.6e9, 2.0**31  # before a fix, it counts from its boot


@dataclass(frozen=True)
class Attitude:
    """In ROS's axes. Roll is positive to the right, pitch downward, and heading to the left."""

    boot_time: float
    roll: float
    pitch: float
    heading: float
    body_rates: Vector

    @property
    def heading_rate(self) -> float:
        _, pitch_rate, yaw_rate = self.body_rates
        turning = pitch_rate * math.sin(self.roll) + yaw_rate * math.cos(self.roll)
        return turning / max(math.cos(self.pitch), 0.1)


@dataclass(frozen=True)
class State:
    """The aircraft at one time on the caller's clock. Its height is above home."""

    time: float
    position: Vector
    velocity: Vector
    attitude: Attitude
    above_sea: float = 0.0

    @property
    def pose(self) -> tuple[float, float, float]:
        return self.position[0], self.position[1], self.attitude.heading


class Telemetry:
    """The latest from one autopilot, since it booted. Reports that are not finite are ignored."""

    def __init__(self, frame: LocalFrame | None) -> None:
        self.frame = frame
        self.state: State | None = None
        self.local_position: Vector | None = None
        """East, north and up from the autopilot's own origin."""
        self.attitude_report = "ATTITUDE"
        self.airspeed: float | None = None
        """The true one."""
        self.true_over_indicated = 1.0
        self.wind: tuple[float, float] | None = None
        self.batteries: dict[int, BatteryReport] = {}
        self.home: tuple[float, float] | None = None
        """Its latitude and longitude."""
        self.utc: tuple[float, float] | None = None
        """A time on the caller's clock, and the satellites' time then."""
        self._attitude: Attitude | None = None
        self._heard: dict[str, float] = {}
        self._boot_time, self._local_time = -math.inf, -math.inf
        self._clock = BootClock()

    def shows_reboot(self, message: Any) -> bool:
        timed = message.get_type() in (self.attitude_report, *_POSITION_REPORTS)
        return timed and message.time_boot_ms / 1e3 < self._boot_time - _REBOOT

    def age(self, now: float) -> float:
        """Return the seconds since the stalest of the reports that steering needs."""
        if self.state is None:
            return math.inf
        names = self.attitude_report, *_POSITION_REPORTS
        return max(abs(now - self._heard.get(name, -math.inf)) for name in names)

    def take(self, message: Any, now: float) -> None:
        name = message.get_type()
        read = {
            self.attitude_report: self._read_attitude,
            "GLOBAL_POSITION_INT": self._read_global_position,
            "LOCAL_POSITION_NED": self._read_local_position,
            "VFR_HUD": self._read_airspeed,
            "WIND": self._read_ardupilot_wind,
            "WIND_COV": self._read_px4_wind,
            "BATTERY_STATUS": self._read_battery,
            "HOME_POSITION": self._read_home,
            "SYSTEM_TIME": self._read_utc,
        }.get(name)
        if read is not None and read(message, now):
            self._heard[name] = now
            self._boot_time = max(self._boot_time, getattr(message, "time_boot_ms", 0) / 1e3)

    def _read_attitude(self, message: Any, now: float) -> bool:
        rates = message.rollspeed, message.pitchspeed, message.yawspeed
        if self.attitude_report == "ATTITUDE":
            roll, pitch, yaw = message.roll, message.pitch, message.yaw
        elif attitude := _wing_attitude(message, rates):
            (yaw, pitch, roll), rates = attitude
        else:
            return False
        if not _sane(roll, pitch, yaw, *rates):
            return False
        heading, rates = wrap_angle(math.pi / 2 - yaw), (rates[0], -rates[1], -rates[2])
        self._attitude = Attitude(message.time_boot_ms / 1e3, roll, -pitch, heading, rates)
        return True

    def _read_local_position(self, message: Any, now: float) -> bool:
        if not _sane(message.x, message.y, message.z):
            return False
        self.local_position = message.y, message.x, -message.z
        self._local_time = message.time_boot_ms / 1e3
        return True

    def _read_global_position(self, message: Any, now: float) -> bool:
        boot_time, attitude = message.time_boot_ms / 1e3, self._attitude
        place = _place(message.lat, message.lon)
        if place is None or attitude is None or self.local_position is None:
            return False
        velocity = message.vy / 100, message.vx / 100, -message.vz / 100
        if self.frame is None:
            lead = boot_time - self._local_time
            east, north = (self.local_position[i] + velocity[i] * lead for i in range(2))
            self.frame = LocalFrame.through(*place, east, north)
        position = *self.frame.to_local(*place), message.relative_alt / 1e3
        lead = min(max(boot_time - attitude.boot_time, -0.5), 0.5)
        heading = wrap_angle(attitude.heading + attitude.heading_rate * lead)
        aligned = Attitude(boot_time, attitude.roll, attitude.pitch, heading, attitude.body_rates)
        if self.state is not None and boot_time <= self.state.attitude.boot_time:
            return False
        stamp = self._clock.stamp(boot_time, now)
        self.state = State(stamp, position, velocity, aligned, message.alt / 1e3)
        return True

    def _read_airspeed(self, message: Any, now: float) -> bool:
        if -1000.0 < message.alt < 11_000.0:  # the root of the standard atmosphere's density
            self.true_over_indicated = (1.0 - 2.25577e-5 * message.alt) ** -2.12794
        known = _sane(message.airspeed)  # PX4 sends NaN when it has no pitot
        self.airspeed = message.airspeed * self.true_over_indicated if known else None
        return True

    def _read_ardupilot_wind(self, message: Any, now: float) -> bool:
        if not _sane(message.direction, message.speed):
            return False
        source = math.radians(message.direction)  # clockwise from north, where it blows from
        self.wind = -message.speed * math.sin(source), -message.speed * math.cos(source)
        return True

    def _read_px4_wind(self, message: Any, now: float) -> bool:
        if not _sane(message.wind_x, message.wind_y):
            return False
        self.wind = message.wind_y, message.wind_x
        return True

    def _read_battery(self, message: Any, now: float) -> bool:
        cells = *message.voltages, *message.voltages_ext
        voltage = sum(cell for cell in cells if cell != _NO_CELL) / 1e3
        # With nothing connected, ArduPilot may report a voltage of zero beside any percentage.
        if voltage and message.id < _MOST_BATTERIES:
            percent, current = message.battery_remaining, message.current_battery
            charge = percent / 100 if 0 <= percent <= 100 else math.nan
            current = math.nan if current == -1 else current / 100
            self.batteries[message.id] = BatteryReport(now, charge, voltage, current)
        return True

    def _read_home(self, message: Any, now: float) -> bool:
        if place := _place(message.latitude, message.longitude):
            self.home = place
        return True

    def _read_utc(self, message: Any, now: float) -> bool:
        if _EARLIEST_UTC < (utc := message.time_unix_usec / 1e6) < _LATEST_UTC:
            self.utc = now, utc
        return False  # its time since boot is not that of a state


def _place(latitude: int, longitude: int) -> tuple[float, float] | None:
    """ArduPilot reports zeros until it has a fix."""
    placed = (latitude or longitude) and abs(latitude) <= 90e7 and abs(longitude) <= 180e7
    return (latitude / 1e7, longitude / 1e7) if placed else None


def _wing_attitude(message: Any, rates: Vector) -> tuple[Vector, Vector] | None:
    """Return yaw, pitch and roll, and the rates, of the frame in which a tailsitter now flies."""
    body, (w, *offset) = (message.q2, message.q3, message.q4, message.q1), message.repr_offset_q
    if not (_sane(*body, w, *offset) and any(body)):
        return None
    turn = Rotation.from_quat([*offset, w] if w or any(offset) else [0.0, 0.0, 0.0, 1.0])
    yaw, pitch, roll = (Rotation.from_quat(body) * turn).as_euler("ZYX").tolist()
    x, y, z = turn.inv().apply(rates).tolist()
    return (yaw, pitch, roll), (x, y, z)


def _sane(*values: float) -> bool:
    return all(abs(value) < 1e7 for value in values)
