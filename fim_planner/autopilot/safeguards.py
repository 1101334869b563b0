"""What an autopilot does by itself, as its parameters tell. An unread one has its default."""

from collections.abc import Mapping
from typing import NamedTuple

Values = Mapping[str, float]

ROLL_LIFETIME = 3.0
"""Seconds for which ArduPlane holds its last roll."""

_ARDUPILOT_NAMES = (
    "BATT_FS_LOW_ACT BATT_FS_CRT_ACT BATT_LOW_MAH BATT_CAPACITY "
    "FENCE_ENABLE FENCE_AUTOENABLE FENCE_TYPE FENCE_ACTION FENCE_RADIUS FENCE_ALT_MAX"
)
_PX4_NAMES = (
    "COM_LOW_BAT_ACT BAT_CRIT_THR COM_OBL_RC_ACT COM_OF_LOSS_T COM_RCL_EXCEPT "
    "GF_ACTION GF_MAX_HOR_DIST GF_MAX_VER_DIST"
)
NAMES = {
    ("ardupilot", "multirotor"): f"{_ARDUPILOT_NAMES} FS_THR_ENABLE GUID_TIMEOUT WPNAV_ACCEL",
    ("ardupilot", "fixed_wing"): f"{_ARDUPILOT_NAMES} THR_FAILSAFE Q_GUIDED_MODE",
    ("px4", "multirotor"): f"{_PX4_NAMES} COM_RC_OVERRIDE MPC_ACC_HOR",
    ("px4", "fixed_wing"): f"{_PX4_NAMES} NAV_LOITER_RAD",
}
"""The parameters to read, for each firmware and kind of aircraft."""

CLIMB_LIMITS = {
    ("ardupilot", "multirotor"): {"WPNAV_SPEED_UP": 0.01, "WPNAV_SPEED_DN": 0.01},
    ("ardupilot", "fixed_wing"): {"TECS_CLMB_MAX": 1.0, "TECS_SINK_MAX": 1.0},
    ("px4", "multirotor"): {"MPC_Z_VEL_MAX_UP": 1.0, "MPC_Z_VEL_MAX_DN": 1.0},
    ("px4", "fixed_wing"): {"FW_T_CLMB_R_SP": 1.0, "FW_T_SINK_R_SP": 1.0},
}
"""Those that limit a climb or a descent, each with its unit in m/s."""

_CEILING_BIT, _CIRCLE_BIT, _DRAWN_BIT = 1, 2, 4  # of FENCE_TYPE
_OFFBOARD_EXCEPTED, _OFFBOARD_OVERRIDDEN = 4, 2  # of COM_RCL_EXCEPT and COM_RC_OVERRIDE
_PX4_RETURN_LAND_HOLD = 3, 4, 5
_RESPONSE = 1.75  # seconds that a multirotor loses in easing into and out of its braking


class Safeguards(NamedTuple):
    overrun: float
    """Metres that the aircraft may go on for once its setpoints cease."""
    has_drawn_fence: bool
    """Whether the polygons and circles that it stores are in force."""
    home_radius: float
    """Of a fence round home, or 0. So is the next, for the height above home."""
    ceiling: float
    battery_floor: float
    """The share of the battery at which its own failsafe takes over."""
    cautions: Mapping[str, str]
    """What is unsafe, by the name of the parameter."""


def safeguards_of(
    firmware: str, kind: str, values: Values, speed: float, climb: float = 0.0
) -> Safeguards:
    read = _px4 if firmware == "px4" else _ardupilot
    found = read(values, kind == "fixed_wing", speed)
    slow = {
        name: unit * values.get(name, 0.0) < climb and "below max_climb_rate"
        for name, unit in CLIMB_LIMITS[firmware, kind].items()
    }
    return found._replace(cautions={**found.cautions, **_named(values, **slow)})


def _ardupilot(values: Values, winged: bool, speed: float) -> Safeguards:
    get = values.get
    fenced = get("FENCE_ENABLE", 1) or get("FENCE_AUTOENABLE", 0)
    kinds = int(get("FENCE_TYPE", _DRAWN_BIT)) if fenced else 0
    only_warns = get("BATT_FS_LOW_ACT") == get("BATT_FS_CRT_ACT") == 0
    cautions = _named(
        values,
        BATT_FS_LOW_ACT=only_warns and "a low battery only warns",
        FENCE_ENABLE=not fenced and "the autopilot's fence is off",
        FENCE_ACTION=bool(fenced) and get("FENCE_ACTION") == 0 and "a breach only warns",
        FS_THR_ENABLE=get("FS_THR_ENABLE") == 0 and "no radio failsafe",
        THR_FAILSAFE=get("THR_FAILSAFE") != 1 and "no radio failsafe",
        Q_GUIDED_MODE=get("Q_GUIDED_MODE") != 0 and "no safe circle is kept",
    )
    timeout, braking = get("GUID_TIMEOUT", 3.0), get("WPNAV_ACCEL", 250.0) / 100
    acts = get("BATT_FS_LOW_ACT", 0) and get("BATT_CAPACITY", 0) > 0
    return Safeguards(
        speed * ROLL_LIFETIME if winged else _stopping(speed, timeout, braking),
        bool(kinds & _DRAWN_BIT),
        get("FENCE_RADIUS", 0.0) if kinds & _CIRCLE_BIT else 0.0,
        get("FENCE_ALT_MAX", 0.0) if kinds & _CEILING_BIT else 0.0,
        get("BATT_LOW_MAH", 0.0) / values["BATT_CAPACITY"] if acts else 0.0,
        cautions,
    )


def _px4(values: Values, winged: bool, speed: float) -> Safeguards:
    get = values.get
    # In Position mode, which is the default, a multirotor stops and an aeroplane does not.
    safe_losses = _PX4_RETURN_LAND_HOLD + (0,) * (not winged)
    sticks, excepted = int(get("COM_RC_OVERRIDE", 0)), int(get("COM_RCL_EXCEPT", 0))
    cautions = _named(
        values,
        COM_LOW_BAT_ACT=get("COM_LOW_BAT_ACT") == 0 and "a low battery only warns",
        COM_OBL_RC_ACT=get("COM_OBL_RC_ACT") not in safe_losses and "set it to Hold",
        COM_RC_OVERRIDE=not sticks & _OFFBOARD_OVERRIDDEN and "sticks do not take over",
        COM_RCL_EXCEPT=bool(excepted & _OFFBOARD_EXCEPTED) and "no radio failsafe",
        GF_ACTION=get("GF_ACTION", 2) < 2 and "a breach does not stop it",
    )
    timeout, fenced = get("COM_OF_LOSS_T", 1.0), get("GF_ACTION", 2) > 0
    # An aeroplane that holds circles the place at which it gave up.
    circling = speed * timeout + abs(get("NAV_LOITER_RAD", 80.0))
    return Safeguards(
        circling if winged else _stopping(speed, timeout, get("MPC_ACC_HOR", 3.0)),
        fenced,
        get("GF_MAX_HOR_DIST", 0.0) * fenced,
        get("GF_MAX_VER_DIST", 0.0) * fenced,
        get("BAT_CRIT_THR", 0.0) * (get("COM_LOW_BAT_ACT", 0) != 0),
        cautions,
    )


def _stopping(speed: float, timeout: float, braking: float) -> float:
    return speed * (timeout + _RESPONSE) + speed**2 / (2.0 * max(braking, 0.5))


def _named(values: Values, **faults: str | bool) -> dict[str, str]:
    """Keep the faults that hold, of the parameters that have been read."""
    found = {name: fault for name, fault in faults.items() if fault and name in values}
    return {name: f"{name} is {values[name]:g}: {fault}" for name, fault in found.items()}
