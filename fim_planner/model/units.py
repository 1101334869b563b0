"""The units that people's files and programs use, each as a factor to our own."""

import math

_DEGREE = math.pi / 180.0
_DEGREES = ("deg", "degree", "degrees", "°")
_RADIANS = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(_DEGREES, _DEGREE)

FROM_THE_NOSE = "rad from the nose"

UNITS: dict[str, dict[str, float]] = {
    "s": dict.fromkeys(["s", "sec", "seconds"], 1.0)
    | {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "days": 86400.0},
    "m": dict.fromkeys(["m", "metres", "meters", "agl"], 1.0)
    | {"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "feet": 0.3048},
    "rad": _RADIANS,
    FROM_THE_NOSE: _RADIANS | {"clockwise": -_DEGREE, "rad_clockwise": -1.0},
    "deg": {"rad": 1 / _DEGREE, "e7": 1e-7} | dict.fromkeys(_DEGREES, 1.0),
    "m/s": {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kt": 1852 / 3600},
    "Hz": {"hz": 1.0, "khz": 1e3, "mhz": 1e6},
    "dB": {"db": 1.0, "dbm": 1.0, "dbfs": 1.0},
}
