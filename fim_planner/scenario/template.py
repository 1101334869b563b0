"""The commented scenario that `fim-planner init` writes. Its numbers are typical, and no more."""

from collections.abc import Sequence
from typing import NamedTuple

from fim_planner.model.sensors import built_in_kinds


class _Aircraft(NamedTuple):
    speed: float
    turn_rate: float
    altitude: float
    speed_is: str


_AIRCRAFT = {
    "fixed_wing": _Aircraft(18, 0.25, 100, "through the air"),
    "multirotor": _Aircraft(9, 0.35, 60, "over the ground; it must hold this upwind"),
}
_HEARING = """
  detection:
    range: 900              # m, at which half of the readings are lost
    probability: 0.9        # of a reading when well within that"""


def scenario_text(sensor_type: str, aircraft_kind: str, origin: Sequence[float] | None) -> str:
    aircraft, sensor = _AIRCRAFT[aircraft_kind], built_in_kinds()[sensor_type].example
    assert sensor is not None
    keys = sensor.keys if "detection" in sensor.keys else sensor.keys + _HEARING
    side = (
        round(sensor.half_side * (aircraft.speed / _AIRCRAFT["fixed_wing"].speed) ** 0.7 / 50) * 50
    )
    wind = (
        ""
        if aircraft_kind == "multirotor"
        else "wind: [0, 0]".ljust(28) + "# m/s toward east and north\n"
    )
    return f"""\
# The numbers below are typical ones. Replace them with those of your own aircraft and receiver.
# Units are metres, seconds and radians. x is east, and y is north.

# Latitude and longitude of x = y = 0. With it, a place may be {{latitude: 47.01, longitude: 8.02}}.
{"origin: [{}, {}]".format(*origin) if origin else "# origin: [47.0, 8.0]"}

aircraft:
  kind: {aircraft_kind}
  speed: {aircraft.speed:<19}# m/s {aircraft.speed_is}
  max_turn_rate: {aircraft.turn_rate:<11}# rad/s: 9.8 * tan(bank) / speed
  altitude: {aircraft.altitude:<16}# m above the target
{wind}horizon: 900                # s of flight for the search

# Where the target may be: anywhere in this polygon. For several targets, make this a list.
# About one place, write instead:  mean: [0, 0]  and  covariance: [[250000, 0], [0, 250000]]
prior:
  area: {_square(side)}

goal:
  radius: {sensor.goal:<18}# m: it is found once its 95 % ellipse is within this

sensors:
- type: {sensor_type}
  rate: 1                   # readings a second, while the target is within reach{keys}

# Where the aircraft may fly. Set the autopilot's own fence as well, a little outside this one.
airspace:
  keep_in: {_square(side + 300)}
  # keep_out: [{{centre: [300, 200], radius: 100}}]
  # stand_off: 50           # m to keep from the target, so as not to disturb it

# x, y and heading from east, for simulation. In flight it starts wherever it is engaged.
start: [{-side}, {-side}, 0.8]
"""


def _square(half_side: int) -> list[list[int]]:
    return [[x * half_side, y * half_side] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
