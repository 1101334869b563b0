"""The safeguards of ArduCopter and ArduPlane."""

from fim_planner.autopilot.battery import Thresholds
from fim_planner.autopilot.parameters import VERSION
from fim_planner.autopilot.safeguards.firmware import Geofence, check_ceiling, stopping_distance
from fim_planner.autopilot.safeguards.reader import ParameterReader
from fim_planner.autopilot.vehicle import Vehicle

_CEILING, _CIRCLE, _ZONES = 1, 2, 4  # bits of FENCE_TYPE
_UNION = 2  # a bit of FENCE_OPTIONS
_FIXED_ROLL_TIMEOUT = 3.0  # seconds, until ArduPlane 4.7 made it GUIDED_TIMEOUT
_BATTERY_NUMBERS = "", *"23456789ABCDEFG"


class ArduPilotSafeguards:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle

    def check_failsafes(self, read: ParameterReader) -> None:
        radio = "THR_FAILSAFE" if self._vehicle.is_winged else "FS_THR_ENABLE"
        read.require(
            radio,
            (lambda value: value == 1) if self._vehicle.is_winged else bool,
            f"set {radio} to 1; there is no radio failsafe",
        )
        if self._vehicle.is_vtol:
            text = "set Q_GUIDED_MODE to 0; without setpoints it flies straight back, through zones"
            read.require("Q_GUIDED_MODE", lambda value: value == 0, text)
        read.advise("BATT_FS_LOW_ACT", bool, "BATT_FS_LOW_ACT is 0: a low battery only warns")

    def overrun(self, read: ParameterReader, speed: float) -> float:
        if self._vehicle.is_winged:
            return speed * (read("GUIDED_TIMEOUT") if read(VERSION) >= 407 else _FIXED_ROLL_TIMEOUT)
        name, unit = _renamed(read, "WP_ACC", "WPNAV_ACCEL")
        return stopping_distance(speed, read("GUID_TIMEOUT"), unit * read(name))

    def geofence(self, read: ParameterReader, highest: float) -> Geofence:
        # ArduCopter gained these two parameters in 4.6.
        is_recent = self._vehicle.is_winged or read(VERSION) >= 406
        is_union = is_recent and bool(int(read("FENCE_OPTIONS")) & _UNION)
        is_automatic = is_recent and bool(read("FENCE_AUTOENABLE"))
        # A switch can turn the fence on in flight and leave FENCE_ENABLE at 0, so all is read now.
        kinds, radius, _ = int(read("FENCE_TYPE")), read("FENCE_RADIUS"), read("FENCE_ALT_MAX")
        if not (read("FENCE_ENABLE") or is_automatic or self._vehicle.reports_fence):
            read.advise("FENCE_ENABLE", bool, "FENCE_ENABLE is 0: the autopilot's fence is off")
            return Geofence(is_union=is_union)
        read.advise("FENCE_ACTION", bool, "FENCE_ACTION is 0: a breach only warns")
        if kinds & _CEILING:
            check_ceiling(read, "FENCE_ALT_MAX", highest)
        radius = radius if kinds & _CIRCLE else 0.0
        return Geofence(bool(kinds & _ZONES), is_union, radius, "FENCE_RADIUS")

    def battery_thresholds(self, read: ParameterReader, battery: int) -> Thresholds:
        prefix = f"BATT{_BATTERY_NUMBERS[battery]}_"
        charge = max(read(prefix + "LOW_MAH"), read(prefix + "CRT_MAH"))
        capacity = read(prefix + "CAPACITY")
        voltage = max(read(prefix + "LOW_VOLT"), read(prefix + "CRT_VOLT"))
        return Thresholds(charge / capacity if capacity > 0.0 else 0.0, voltage)

    def climb_limits(self, read: ParameterReader) -> dict[str, float]:
        if self._vehicle.is_winged:
            return {"TECS_CLMB_MAX": 1.0, "TECS_SINK_MAX": 1.0}
        return dict(_renamed(read, f"WP_SPD_{way}", f"WPNAV_SPEED_{way}") for way in ("UP", "DN"))


def _renamed(read: ParameterReader, metres: str, centimetres: str) -> tuple[str, float]:
    """Return the name and unit of a parameter that ArduCopter 4.7 changed to metres."""
    name = read.either(metres, centimetres)
    return name, 1.0 if name == metres else 0.01
