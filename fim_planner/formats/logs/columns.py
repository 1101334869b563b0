"""Which of a CSV log's columns is which, and in what unit."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fim_planner.errors import LogError, suggestion
from fim_planner.formats.logs.times import DAY, ORDERS
from fim_planner.scenario.problem import Scenario

_DEGREE = math.pi / 180.0
_DEGREES = ("deg", "degree", "degrees", "°")
_UNITS: dict[str, dict[str, float]] = {
    "s": dict.fromkeys(["s", "sec", "seconds", "utc", *ORDERS], 1.0)
    | {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "days": DAY},
    "m": dict.fromkeys(["m", "metres", "meters", "agl"], 1.0)
    | {"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "feet": 0.3048},
    "rad": {"rad": 1.0, "radians": 1.0} | dict.fromkeys(_DEGREES, _DEGREE),
    "deg": {"rad": 1 / _DEGREE, "e7": 1e-7} | dict.fromkeys(_DEGREES, 1.0),
    "m/s": {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kt": 1852 / 3600},
    "Hz": {"hz": 1.0, "khz": 1e3, "mhz": 1e6},
    "dB": {"db": 1.0, "dbm": 1.0, "dbfs": 1.0},
}
_FIXED: dict[str, tuple[str, ...]] = {
    # A column's unit, and then the other headers that it goes by.
    "time": ("s", "timestamp", "time_stamp", "datetime", "date_time", "t"),
    "date": ("",),
    "x": ("m", "east"),
    "y": ("m", "north"),
    "latitude": ("deg", "lat"),
    "longitude": ("deg", "lon", "lng", "long"),
    "height": ("m",),
    "z": ("m",),
    "heading": ("rad",),
    "compass_heading": ("deg",),
    "bank": ("rad",),
    "pitch": ("rad",),
    "vx": ("m/s", "velocity_x", "velocity_east"),
    "vy": ("m/s", "velocity_y", "velocity_north"),
    "vz": ("m/s", "velocity_z", "velocity_up"),
    "target": ("",),
}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]\s*")


class Column(NamedTuple):
    place: int
    unit: str
    """As the header or the user states it, or empty."""
    factor: float


def reading_columns(scenario: Scenario, index: int) -> list[str]:
    """Return the names of a sensor's columns, one for each number that it reads."""
    labels = [normal(sensor.label) for sensor in scenario.sensors]
    name = labels[index]
    if labels.count(name) > 1 or name in _FIXED or not name:
        name = f"sensor_{index}"
    components = scenario.sensors[index].kind.components
    return [name] if components == 1 else [f"{name}_{axis}" for axis in "xyz"[:components]]


def compass_column(scenario: Scenario, index: int) -> str | None:
    """Return the name under which an angle from the nose may come as one from north."""
    is_angle = scenario.sensors[index].kind.period
    return f"compass_{reading_columns(scenario, index)[0]}" if is_angle else None


def normal(header: str) -> str:
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


class Columns:
    """`mapped` takes a column's name to "HEADER", "HEADER:UNIT" or ":UNIT"."""

    def __init__(self, scenario: Scenario, mapped: Mapping[str, str]) -> None:
        self._known = dict(_FIXED)
        angles = [index for index, sensor in enumerate(scenario.sensors) if sensor.kind.period]
        for index, sensor in enumerate(scenario.sensors):
            unit = "" if sensor.kind.unit_vector else sensor.kind.unit
            self._known |= dict.fromkeys(reading_columns(scenario, index), (unit,))
            if compass := compass_column(scenario, index):
                self._known[compass] = ("deg", *["compass_bearing"] * (len(angles) == 1))
        self._headers: dict[str, str] = {}
        self._units: dict[str, str] = {}
        for name, text in mapped.items():
            self._map(name, text)

    def score(self, cells: Sequence[str]) -> int:
        return sum(bool(self._matches(name, cells)) for name in self._known)

    def find(self, header: Sequence[str], units: Sequence[str] = ()) -> dict[str, Column]:
        """Return a header's columns. `units` is the row below it, if that states them."""
        found = {}
        for name in self._known:
            matches = self._matches(name, header)
            if len(matches) > 1:
                first, second = (header[index].strip() for index, _ in matches[:2])
                raise LogError(f"{first!r} and {second!r} may both be {name}; choose with --column")
            if matches:
                index, unit = matches[0]
                below = units[index].strip(" ()[]-").lower() if units else ""
                unit = self._units.get(name, unit or below)
                found[name] = Column(index, unit, self._factor(name, unit))
            elif name in self._headers or name in self._units:
                raise LogError(f"no column is called {self._headers.get(name, name)!r}")
        return found

    def _map(self, given: str, text: str) -> None:
        names = {alias: name for name, (_, *others) in self._known.items() for alias in others}
        name = normal(given) if normal(given) in self._known else names.get(normal(given))
        if name is None:
            raise LogError(f"--column: {given!r} is not known; {suggestion(given, self._known)}")
        header, colon, unit = text.rpartition(":")
        if colon and (not header or unit.lower() in self._table(name)):
            self._units[name] = unit.lower()
            self._factor(name, unit.lower())
            text = header
        if text:
            self._headers[name] = text

    def _table(self, name: str) -> dict[str, float]:
        return _UNITS.get(self._known[name][0], {})

    def _factor(self, name: str, unit: str) -> float:
        table = self._table(name)
        if unit and table and unit not in table:
            raise LogError(
                f"{unit!r} is not a unit of {name}; give --column {name}:UNIT, "
                f"with one of {', '.join(table)}"
            )
        return table.get(unit, 1.0)

    def _matches(self, name: str, header: Sequence[str]) -> list[tuple[int, str]]:
        """Return the index and unit of each cell that goes by the best name that any does."""
        cells = [(index, *self._split(name, cell)) for index, cell in enumerate(header)]
        if wanted := self._headers.get(name):
            exact = [(i, unit) for i, _, unit in cells if header[i].strip() == wanted.strip()]
            spelt = normal(wanted)
            return exact or [
                (i, unit) for i, bare, unit in cells if spelt in (bare, normal(header[i]))
            ]
        claimed = set(map(normal, self._headers.values()))
        cells = [cell for cell in cells if not claimed & {cell[1], normal(header[cell[0]])}]
        aliases = [alias for alias in self._known[name][1:] if alias not in self._known]
        named = [(index, unit) for index, bare, unit in cells if bare == name]
        return named or [(index, unit) for index, bare, unit in cells if bare in aliases]

    def _split(self, name: str, cell: str) -> tuple[str, str]:
        """Take the unit off a header such as "Height (ft)" or "bearing_deg"."""
        if normal(cell) not in self._known and (match := _BRACKETED.fullmatch(cell)):
            return normal(match[1]), match[2].lower()
        bare, _, unit = normal(cell).rpartition("_")
        return (bare, unit) if bare and unit in self._table(name) else (normal(cell), "")
