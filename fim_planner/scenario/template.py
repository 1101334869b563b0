"""The commented scenario that `fim-planner init` writes. Its numbers are typical, and no more."""

from collections.abc import Sequence
from typing import NamedTuple


class _Aircraft(NamedTuple):
    speed: float
    turn_rate: float
    altitude: float
    speed_is: str


class _Sensor(NamedTuple):
    half_side: int
    """Of an area that an aeroplane can search within the horizon."""
    goal: int
    keys: str


_AIRCRAFT = {
    "fixed_wing": _Aircraft(18, 0.25, 100, "through the air"),
    "multirotor": _Aircraft(9, 0.35, 60, "over the ground; it must hold this upwind"),
}
_HEARING = """
  detection:
    range: 900              # m, at which half of the readings are lost
    probability: 0.9        # of a reading when well within that"""
_SENSORS = {
    "bearing": _Sensor(
        1200,
        30,
        """
  noise: 0.12               # rad (7 deg), of one reading. A reading is the angle left of the nose
  offset_sigma: 0.05        # rad: how far the array may be out of line with the nose
  correlated_noise: {sigma: 0.05, time: 10}   # rad and s: reflections, which change slowly"""
        + _HEARING,
    ),
    "signal_strength": _Sensor(
        1000,
        40,
        """
  noise: 2.5                # dB, from one reading to the next
  offset_mean: 0            # dB: what you would read 1 m from the transmitter, along the antenna
  offset_sigma: 40          # dB: how unsure that is
  correlated_noise: {sigma: 3, time: 8}       # dB and s: fading
  path_loss_exponent: 2.5   # 2 in free space, and about 3 over woods
  mount: body               # the antenna banks with the aircraft
  antenna:                  # leave this out if it hears equally all round
    azimuth: 0              # rad left of the nose
    depression: 0.3         # rad below level
    gains: [0, -2, -8, -16, -15, -12, -11]    # dB, at even angles from ahead to behind"""
        + _HEARING,
    ),
    "line_of_sight": _Sensor(
        450,
        20,
        """
  noise: 0.04               # rad on each axis, with the error of the aircraft's attitude
  mount: body               # or stabilised, on a gimbal
  field_of_view:
    azimuth: 0              # rad left of the nose
    depression: 1.5708      # rad below level: this is straight down
    half_angle: 0.7         # rad from the middle of the picture to its nearer edge
  detection:
    probability: 0.7        # that a target in view is noticed in one picture""",
    ),
    "doppler": _Sensor(
        900,
        30,
        """
  noise: 2                  # Hz, of one reading. A reading is Hz above the carrier
  carrier_frequency: 433.0e+6
  offset_sigma: 2000        # Hz: how far the transmitter may be off that
  correlated_noise: {sigma: 2, time: 120}     # Hz and s: the drift of both oscillators"""
        + _HEARING,
    ),
    "range": _Sensor(
        1000,
        20,
        """
  noise: 8                  # m, of one slant range
  offset_sigma: 10          # m: any delay that has not been calibrated away"""
        + _HEARING,
    ),
    "time_of_arrival": _Sensor(
        900,
        30,
        """
  noise: 3.0e-8             # s, of one pulse's time of arrival, less its whole periods
  offset_sigma: 1.0e-3      # s: the unknown phase of the pulses"""
        + _HEARING,
    ),
}


def scenario_text(sensor_type: str, aircraft_kind: str, origin: Sequence[float] | None) -> str:
    aircraft, sensor = _AIRCRAFT[aircraft_kind], _SENSORS[sensor_type]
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
  rate: 1                   # readings a second, while the target is within reach{sensor.keys}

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
