"""The commented scenario that `fim-planner init` writes. Its numbers are typical, and no more."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fim_planner.errors import InputError
from fim_planner.model.sensors import built_in_kinds
from fim_planner.receivers.programs import PROGRAMS


class _Aircraft(NamedTuple):
    speed: float
    turn_rate: float
    altitude: float
    climb_rate: float
    speed_is: str


_AIRCRAFT = {
    "fixed_wing": _Aircraft(18, 0.25, 100, 2, "through the air"),
    "multirotor": _Aircraft(9, 0.35, 60, 1.5, "over the ground; it must hold this upwind"),
}
_HEARING = """
  detection:
    range: 900              # m, at which half of the readings are lost
    probability: 0.9        # of a reading when well within that"""

_CAMERA = """
    fields: {value: [u, v], time: time}     # your detector's names for a target's pixel
    camera: {fx: 1280, fy: 1280, cx: 960, cy: 540}     # in pixels; this sets the half_angle"""
_ANY_SITE = """\
# Launch with search_area:=fence. The fence that you draw in the ground station is then both the
# airspace and the area to search, and the area below is only for simulation."""
_TERRAIN = """\
# The ground is taken to be flat. Over hills, uncomment these lines and give an origin.
# terrain:
#   file: elevations.tif    # an elevation model, relative to this file
#   clearance: 30           # m to keep above the model: more than any tree, mast or wire
#   ceiling: 120            # m above the ground below, at most. Check your own legal limit"""
_RATES = {"uavrt": 0.1}


def scenario_text(
    sensor_type: str | None,
    aircraft_kind: str,
    origin: Sequence[float] | None,
    receiver: str | None = None,
    *,
    any_site: bool = False,
) -> str:
    sensor_type, source = _sensor_type(sensor_type, receiver), _source(receiver, sensor_type)
    aircraft, sensor = _AIRCRAFT[aircraft_kind], built_in_kinds()[sensor_type].example
    assert sensor is not None
    keys = sensor.keys if "detection" in sensor.keys else sensor.keys + _HEARING
    if receiver == "camera":
        keys = re.sub(r"\n *half_angle:.*", "", keys)
    keys, rate = keys + source, _RATES.get(receiver or "", 1)
    side = (
        round(sensor.half_side * (aircraft.speed / _AIRCRAFT["fixed_wing"].speed) ** 0.7 / 50) * 50
    )
    wind = (
        ""
        if aircraft_kind == "multirotor"
        else "wind: [0, 0]".ljust(28) + "# m/s toward east and north\n"
    )
    fence = "" if any_site else _airspace(side + 300)
    return f"""\
# The numbers below are typical ones. Replace them with those of your own aircraft and receiver.
# Units are metres, seconds and radians. x is east, and y is north.

{_ANY_SITE if any_site else _origin(origin)}

aircraft:
  kind: {aircraft_kind}
  speed: {aircraft.speed:<19}# m/s {aircraft.speed_is}
  max_turn_rate: {aircraft.turn_rate:<11}# rad/s: 9.8 * tan(bank) / speed
  altitude: {aircraft.altitude:<16}# m above the target, or with terrain above the ground below
  max_climb_rate: {aircraft.climb_rate:<10}# m/s, both up and down. It is used only with terrain
{wind}horizon: 900                # s of flight for the search

# Where the target may be: anywhere in this polygon. For several targets, make this a list.
# About one place, write instead:  mean: [0, 0]  and  covariance: [[250000, 0], [0, 250000]]
prior:
  area: {_square(side)}

goal:
  radius: {sensor.goal:<18}# m: it is found once its 95 % ellipse is within this

sensors:
- type: {sensor_type}
  rate: {rate:<20}# readings a second, while the target is within reach{keys}

{_TERRAIN}

{fence}# x, y and heading from east, for simulation. In flight it starts wherever it is engaged.
start: [{-side}, {-side}, 0.8]
"""


def _origin(origin: Sequence[float] | None) -> str:
    return f"""\
# Latitude and longitude of x = y = 0. With it, a place may be {{latitude: 47.01, longitude: 8.02}}.
{"origin: [{}, {}]".format(*origin) if origin else "# origin: [47.0, 8.0]"}"""


def _airspace(half_side: int) -> str:
    return f"""\
# Where the aircraft may fly. It keeps to the autopilot's own fence as well.
airspace:
  keep_in: {_square(half_side)}
  # keep_out: [{{centre: [300, 200], radius: 100}}]
  # stand_off: 50           # m to keep from the target, so as not to disturb it

"""


def _sensor_type(stated: str | None, receiver: str | None) -> str:
    served = ["line_of_sight"] if receiver == "camera" else []
    served += PROGRAMS[receiver].sensor_types if receiver in PROGRAMS else []
    if stated and served and stated not in served:
        raise InputError(f"--receiver {receiver} serves --sensor {served[0]}")
    if not (stated or served):
        raise InputError("give --sensor" + ", or --receiver" * (receiver is None))
    return stated or served[0]


def _source(receiver: str | None, sensor_type: str | None) -> str:
    if receiver is None:
        return ""
    program = PROGRAMS.get(receiver, PROGRAMS["lines"])
    rest = _CAMERA if receiver == "camera" else program.example
    if receiver == "lines" and sensor_type == "line_of_sight":
        rest = rest.replace("value: value", "value: [east, north, up]")
    return f"""
  source:                   # try it with: fim-planner listen THIS_FILE
    program: {program.name}
    address: {program.address}{rest}"""


def _square(half_side: int) -> list[list[int]]:
    return [[x * half_side, y * half_side] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
