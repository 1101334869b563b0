"""The firmwares' default parameters, and their answers to requests, for scripted autopilots."""

import struct
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

_ARDUPILOT = {
    "BATT_FS_LOW_ACT": 0,
    "BATT_CAPACITY": 3300,
    "BATT_LOW_MAH": 0,
    "BATT_CRT_MAH": 0,
    "BATT_CRT_VOLT": 0,
    "FENCE_ENABLE": 0,
    "FENCE_AUTOENABLE": 0,
    "FENCE_ACTION": 1,
    "FENCE_RADIUS": 300,
    "FENCE_ALT_MAX": 100,
}
_PX4 = {
    "COM_OBL_RC_ACT": 0,
    "COM_OF_LOSS_T": 1.0,
    "COM_RC_OVERRIDE": 1,
    "COM_RCL_EXCEPT": 0,
    "NAV_RCL_ACT": 2,
    "COM_LOW_BAT_ACT": 0,
    "BAT_LOW_THR": 0.15,
    "BAT_CRIT_THR": 0.07,
    "GF_ACTION": 2,
    "GF_MAX_HOR_DIST": 0.0,
    "GF_MAX_VER_DIST": 0.0,
}
DEFAULTS: dict[str, dict[str, float]] = {
    "arducopter": _ARDUPILOT
    | {"BATT_LOW_VOLT": 10.5, "FENCE_TYPE": 7, "FENCE_OPTIONS": 0, "FS_THR_ENABLE": 1}
    | {"GUID_TIMEOUT": 3.0, "WP_ACC": 2.5, "WP_SPD_UP": 2.5, "WP_SPD_DN": 1.5},
    "arduplane": _ARDUPILOT
    | {"BATT_LOW_VOLT": 0, "FENCE_TYPE": 4, "FENCE_OPTIONS": 1, "THR_FAILSAFE": 1}
    | {"GUIDED_TIMEOUT": 3.0, "Q_GUIDED_MODE": 0, "TECS_CLMB_MAX": 5.0, "TECS_SINK_MAX": 5.0},
    "px4_quad": _PX4 | {"MPC_ACC_HOR": 3.0, "MPC_Z_VEL_MAX_UP": 3.0, "MPC_Z_VEL_MAX_DN": 1.5},
    "px4_plane": _PX4 | {"NAV_LOITER_RAD": 80.0, "FW_T_CLMB_R_SP": 3.0, "FW_T_SINK_R_SP": 2.0},
}
"""Those of ArduPilot 4.8 and PX4 1.17. PX4's integers are ints."""

SAFE_PX4 = {"COM_OBL_RC_ACT": 5, "COM_RC_OVERRIDE": 3}
"""What the manual tells a crew to change, without which the bridge does not engage."""

_NO_CELL = 65535


def answer_request(
    codec: Any, request: Any, parameters: dict[str, float], version: tuple[int, int], is_px4: bool
) -> None:
    """Answer a request for a parameter or for the version. An unknown name gets no answer."""
    if request.get_type() == "PARAM_REQUEST_READ" and request.param_id in parameters:
        value, kind = parameters[request.param_id], mavlink.MAV_PARAM_TYPE_REAL32
        if is_px4 and isinstance(value, int):
            (value,) = struct.unpack("f", struct.pack("i", value))
            kind = mavlink.MAV_PARAM_TYPE_INT32
        codec.param_value_send(request.param_id.encode(), value, kind, 1, 0)
    elif request.get_type() == "COMMAND_LONG" and (request.command, request.param1) == (
        mavlink.MAV_CMD_REQUEST_MESSAGE,
        mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION,
    ):
        number = version[0] << 24 | version[1] << 16
        codec.autopilot_version_send(0, number, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0)


def send_battery(codec: Any, number: int, charge: float | None, voltage: float) -> None:
    cells = [round(1e3 * voltage), *[_NO_CELL] * 9]
    percent = -1 if charge is None else max(int(100 * charge), 0)
    codec.battery_status_send(number, 0, 0, 0, cells, -1, -1, -1, percent)
