"""Estimates on a ground station's map. MAVLink has no message for that, so each is disguised."""

import math
from collections.abc import Mapping
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.announcer import Disc
from fim_planner.autopilot.downlink import plain
from fim_planner.model.geodesy import LocalFrame
from fim_planner.scenario.problem import Scenario

_PERIOD = 10.0  # seconds, within which no ground station drops a symbol
_MOVED = 0.5  # of its radius, by which an estimate must move or shrink to earn another photo
_FIRST_MMSI, _FIRST_ICAO = 999_000_000, 0xF1F000  # which no ship or aircraft is given
_NO_STATUS = 15  # of a vessel
_NO_CAMERA = 255  # an index that none of the aircraft's cameras has


class Pins:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._photos, self._photo = scenario, 0, _camera_feedback
        self._shown: dict[int, tuple[float, float, float, float]] = {}

    def take(self, message: Any) -> None:
        """Note how the aircraft's own photos are reported, so that the pins use the same message.

        QGroundControl ignores ArduPilot's CAMERA_FEEDBACK after any CAMERA_IMAGE_CAPTURED.
        """
        name = message.get_type()
        is_px4 = name == "HEARTBEAT" and message.autopilot == mavlink.MAV_AUTOPILOT_PX4
        if is_px4 or name == "CAMERA_IMAGE_CAPTURED":
            self._photo = _captured_image

    def next_pin(
        self, kind: str, estimates: Mapping[int, Disc], frame: LocalFrame, now: float
    ) -> Any:
        """Return the message that is due, if any."""
        if kind == "none":
            return None
        due = [k for k, estimate in estimates.items() if self._is_due(kind, k, estimate, now)]
        if not due:
            return None
        target = min(due, key=lambda k: self._shown.get(k, (-math.inf,))[0])
        self._shown[target] = _, x, y, _ = now, *estimates[target]
        latitude, longitude = (round(1e7 * degrees) for degrees in frame.to_global(x, y))
        name = plain(self._scenario.target_name(target)).encode()
        if kind == "vessel":
            return _vessel(target, latitude, longitude, b"Target " + name)
        if kind == "traffic":
            return _traffic(target, latitude, longitude, b"TGT" + name)
        self._photos += 1
        return self._photo(self._photos, latitude, longitude)

    def _is_due(self, kind: str, target: int, estimate: tuple[float, ...], now: float) -> bool:
        """A photo's pin stays where it is for good, while the others move, and fade if not sent."""
        if target not in self._shown:
            return True
        then, *shown = self._shown[target]
        has_moved = math.dist(shown, estimate) > _MOVED * estimate[2]
        return abs(now - then) >= _PERIOD and (has_moved or kind != "photo")


def _camera_feedback(index: int, latitude: int, longitude: int) -> Any:
    heights, attitude, focal_length = (0.0, 0.0), (0.0, 0.0, 0.0), 0.0
    return mavlink.MAVLink_camera_feedback_message(
        0, 0, _NO_CAMERA, index % 2**16, latitude, longitude, *heights, *attitude, focal_length, 0
    )


def _captured_image(index: int, latitude: int, longitude: int) -> Any:
    level, taken = [1.0, 0.0, 0.0, 0.0], 1
    return mavlink.MAVLink_camera_image_captured_message(
        0, 0, 0, latitude, longitude, 0, 0, level, index, taken, b""
    )


def _vessel(target: int, latitude: int, longitude: int, name: bytes) -> Any:
    motion, sizes = [0] * 4, [0] * 4
    status, kind = _NO_STATUS, mavlink.AIS_TYPE_UNKNOWN
    return mavlink.MAVLink_ais_vessel_message(
        _FIRST_MMSI + target,
        latitude,
        longitude,
        *motion,
        status,
        kind,
        *sizes,
        b"",
        name[:19],
        0,
        mavlink.AIS_FLAGS_VALID_NAME,
    )


def _traffic(target: int, latitude: int, longitude: int, callsign: bytes) -> Any:
    """With no heading, speed or height flagged, PX4 does not try to avoid it."""
    flags = mavlink.ADSB_FLAGS_VALID_COORDS | mavlink.ADSB_FLAGS_VALID_CALLSIGN
    return mavlink.MAVLink_adsb_vehicle_message(
        _FIRST_ICAO + target,
        latitude,
        longitude,
        0,
        0,
        0,
        0,
        0,
        callsign[:8],
        mavlink.ADSB_EMITTER_TYPE_POINT_OBSTACLE,
        0,
        flags,
        0,
    )
