"""The safeguards of PX4."""

from fim_planner.autopilot.battery import Thresholds
from fim_planner.autopilot.parameters import VERSION
from fim_planner.autopilot.safeguards.firmware import Geofence, check_ceiling, stopping_distance
from fim_planner.autopilot.safeguards.reader import ParameterReader
from fim_planner.autopilot.vehicle import Vehicle

_RETURN, _HOLD = 3, 5  # values of COM_OBL_RC_ACT
_OFFBOARD_EXCEPTED, _OFFBOARD_OVERRIDDEN = 4, 2  # bits of COM_RCL_EXCEPT and COM_RC_OVERRIDE
_WARNING = 1  # a value of GF_ACTION; the higher ones act


class Px4Safeguards:
    def __init__(self, vehicle: Vehicle) -> None:
        self._is_winged = vehicle.is_winged

    def check_failsafes(self, read: ParameterReader) -> None:
        text = "set COM_OBL_RC_ACT to 5 (Hold); without setpoints it flies on, lands or falls"
        read.require("COM_OBL_RC_ACT", lambda action: action in (_RETURN, _HOLD), text)
        text = "COM_OBL_RC_ACT is 3: Return ignores keep-out zones"
        read.advise("COM_OBL_RC_ACT", lambda action: action != _RETURN, text)
        text = "clear Offboard in COM_RCL_EXCEPT; there is no radio failsafe"
        read.require("COM_RCL_EXCEPT", lambda modes: not int(modes) & _OFFBOARD_EXCEPTED, text)
        read.require("NAV_RCL_ACT", bool, "set NAV_RCL_ACT to 2; there is no radio failsafe")
        if not self._is_winged:
            _check_sticks(read)
        read.advise("COM_LOW_BAT_ACT", bool, "COM_LOW_BAT_ACT is 0: a low battery only warns")

    def overrun(self, read: ParameterReader, speed: float) -> float:
        timeout = read("COM_OF_LOSS_T")
        if self._is_winged:  # in Hold, it circles the position at which it gave up
            return speed * timeout + abs(read("NAV_LOITER_RAD"))
        return stopping_distance(speed, timeout, read("MPC_ACC_HOR"))

    def geofence(self, read: ParameterReader, highest: float) -> Geofence:
        is_union = read(VERSION) < 115
        text = "GF_ACTION is under 2: a breach does not stop it"
        read.advise("GF_ACTION", lambda action: action > _WARNING, text)
        if not read("GF_ACTION"):
            return Geofence(is_union=is_union)
        check_ceiling(read, "GF_MAX_VER_DIST", highest)
        return Geofence(True, is_union, read("GF_MAX_HOR_DIST"), "GF_MAX_HOR_DIST")

    def battery_thresholds(self, read: ParameterReader, battery: int) -> Thresholds:
        return Thresholds(max(read("BAT_LOW_THR"), read("BAT_CRIT_THR")))

    def climb_limits(self, read: ParameterReader) -> dict[str, float]:
        if self._is_winged:
            return {"FW_T_CLMB_R_SP": 1.0, "FW_T_SINK_R_SP": 1.0}
        return {"MPC_Z_VEL_MAX_UP": 1.0, "MPC_Z_VEL_MAX_DN": 1.0}


def _check_sticks(read: ParameterReader) -> None:
    """PX4 1.18 replaced a mask of modes by a stick speed, which is negative for off."""
    name, why = read.either("COM_RC_OVERRIDE", "MAN_OVERRIDE_SPD"), "the sticks do not take over"
    if name == "COM_RC_OVERRIDE":
        read.require(
            name, lambda modes: int(modes) & _OFFBOARD_OVERRIDDEN, f"set {name} to 3; {why}"
        )
    else:
        read.require(name, lambda speed: speed >= 0.0, f"set {name} to 1; {why}")
