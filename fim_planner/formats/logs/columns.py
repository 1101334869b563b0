"""Which of a CSV log's columns is which, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from fim_planner.errors import LogError, suggestion
from fim_planner.formats.logs.log import MAX_COLUMNS
from fim_planner.formats.logs.times import ORDERS
from fim_planner.model.units import UNITS
from fim_planner.scenario.problem import Scenario

_TIME_UNITS = UNITS["s"] | dict.fromkeys(["utc", "local", *ORDERS], 1.0)
_LABELS = "tag_id tag tagid target_id animal_id animal individual collar_id transmitter_id"
_ACCURACIES = (
    "horizontal_accuracy horizontalaccuracy gps_accuracy position_accuracy location_accuracy "
    "accuracymeters h_acc hacc eph"
)
_FIXED: dict[str, tuple[str, ...]] = {
    # A column's own unit, and then the other headers that it goes by.
    "time": ("s", "timestamp", "time_stamp", "datetime", "date_time", "t"),
    "date": ("",),
    "x": ("m", "east"),
    "y": ("m", "north"),
    "latitude": ("deg", "lat"),
    "longitude": ("deg", "lon", "lng", "long"),
    "accuracy": ("m", *_ACCURACIES.split()),
    "height": ("m",),
    "z": ("m",),
    "heading": ("rad",),
    "compass_heading": ("deg",),
    "bank": ("rad",),
    "pitch": ("rad",),
    "vx": ("m/s", "velocity_x", "velocity_east"),
    "vy": ("m/s", "velocity_y", "velocity_north"),
    "vz": ("m/s", "velocity_z", "velocity_up"),
    "target": ("", *_LABELS.split()),
}
_OVER_TERRAIN: dict[str, tuple[str, ...]] = {"elevation": ("m", "altitude_msl", "alt_msl", "amsl")}
_BRACKETED = re.compile(r"([^(\[]*)[(\[](.*)[)\]]")


class Column(NamedTuple):
    places: tuple[int, ...]
    """One, unless a label is made of several cells."""
    unit: str
    """As the header or the user states it, or empty."""
    factor: float

    def cell(self, cells: Sequence[str]) -> str:
        if len(self.places) == 1:
            return cells[self.places[0]]
        return " ".join(filter(None, (cells[place].strip() for place in self.places)))


def stem_of(scenario: Scenario, index: int) -> str:
    """Return the name with which each of a sensor's columns begins."""
    labels = [normal(sensor.label) for sensor in scenario.sensors]
    name = labels[index]
    is_taken = name in _FIXED or (scenario.terrain and name in _OVER_TERRAIN)
    return f"sensor_{index}" if labels.count(name) > 1 or is_taken or not name else name


def reading_columns(scenario: Scenario, index: int) -> list[str]:
    """Return the names of a sensor's columns, one for each number that it reads."""
    name, components = stem_of(scenario, index), scenario.sensors[index].kind.components
    return [name] if components == 1 else [f"{name}_{axis}" for axis in "xyz"[:components]]


def compass_column(scenario: Scenario, index: int) -> str | None:
    """Return the name under which an angle from the nose may come as one from north."""
    is_angle = scenario.sensors[index].kind.period
    return f"compass_{reading_columns(scenario, index)[0]}" if is_angle else None


def pixel_columns(scenario: Scenario, index: int) -> list[str]:
    """Return the names under which a camera's reading may come as a pixel."""
    source = scenario.sensors[index].source
    return (
        [f"{stem_of(scenario, index)}_{axis}" for axis in "uv"] if source and source.camera else []
    )


def columns_with_readings(scenario: Scenario) -> list[str]:
    """Return every name under which some sensor's reading may come."""
    return [
        name
        for index in range(len(scenario.sensors))
        for name in (
            *reading_columns(scenario, index),
            *pixel_columns(scenario, index),
            compass_column(scenario, index),
        )
        if name
    ]


@lru_cache(maxsize=2 * MAX_COLUMNS)
def normal(header: str) -> str:
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


class Columns:
    """`mapped` takes a column's name to "HEADER", "HEADER:UNIT" or ":UNIT".

    `usual` does the same for a known kind of log, and holds only where the log has that header.
    """

    def __init__(
        self, scenario: Scenario, mapped: Mapping[str, str], usual: Mapping[str, str] = {}
    ) -> None:
        self._known = _FIXED | (_OVER_TERRAIN if scenario.terrain else {})
        self._tables = {name: UNITS.get(unit, {}) for name, (unit, *_) in self._known.items()}
        self._tables["time"] = _TIME_UNITS
        angles = [index for index, sensor in enumerate(scenario.sensors) if sensor.kind.period]
        for index, sensor in enumerate(scenario.sensors):
            stem, units = stem_of(scenario, index), sensor.kind.units
            own = dict.fromkeys(reading_columns(scenario, index), units)
            own |= {name: {} for name in (*pixel_columns(scenario, index), f"{stem}_confidence")}
            own[f"{stem}_sigma"] = UNITS.get(sensor.kind.unit, {})
            self._known |= dict.fromkeys(own, ("",))
            self._tables |= own
            if compass := compass_column(scenario, index):
                self._known[compass] = ("deg", *["compass_bearing"] * (len(angles) == 1))
                self._tables[compass] = UNITS["deg"]
        self._headers: dict[str, str] = {}
        self._units: dict[str, str] = {}
        self._usual = _of_sources(scenario) | _by_stem(scenario, usual)
        for name, text in mapped.items():
            self._usual.pop(self._map(name, text), None)

    def score(self, cells: Sequence[str]) -> int:
        """Return how many known columns a line would have, were it the header."""
        mapped = (self._parted(name, text)[0] for name, text in self._usual.items())
        wanted = (part for one in (*mapped, *self._headers.values()) for part in one.split("+"))
        names = [alias for name, (_, *others) in self._known.items() for alias in (name, *others)]
        # Few cells begin like any name, and trying each name on all the others would be slow.
        starts = {one.partition("_")[0] for one in (*names, *map(normal, wanted))}
        cells = [cell for cell in dict.fromkeys(cells) if normal(cell).partition("_")[0] in starts]
        usual = sum(self._is_there(name, text, cells) for name, text in self._usual.items())
        return usual + sum(bool(self._matches(name, cells)) for name in self._known)

    def find(self, header: Sequence[str], units: Sequence[str] = ()) -> dict[str, Column]:
        """Return a header's columns. `units` is the row below it, if that states them."""
        for name, text in self._usual.items():
            if self._is_there(name, text, header):
                self._map(name, text)
        found = {}
        for name in self._known:
            matches, wanted = self._matches(name, header), self._headers.get(name, "")
            if len(matches) > 1 and name in ("target", "accuracy") and not wanted:
                matches = matches[:1]
            if len(matches) > 1:
                first, second = (header[index].strip() for index, _ in matches[:2])
                raise LogError(f"{first!r} and {second!r} may both be {name}; choose with --column")
            if name == "target" and len(places := _joined(wanted, header)) > 1:
                found[name] = Column(places, "", 1.0)
            elif matches:
                index, unit = matches[0]
                below = units[index].strip(" ()[]-").lower() if units else ""
                unit = self._units.get(name, unit or below)
                found[name] = Column((index,), unit, self._factor(name, unit))
            elif name in self._headers or name in self._units:
                raise LogError(f"no column is called {self._headers.get(name, name)!r}")
        return found

    def _is_there(self, name: str, text: str, header: Sequence[str]) -> bool:
        wanted = self._parted(name, text)[0] or name
        return bool(_joined(wanted, header)) and normal(wanted) not in map(
            normal, self._headers.values()
        )

    def _parted(self, name: str, text: str) -> tuple[str, str | None]:
        header, colon, unit = text.rpartition(":")
        is_unit = colon and (not header or unit.lower() in self._tables[name])
        return (header, unit.lower()) if is_unit else (text, None)

    def _map(self, given: str, text: str) -> str:
        names = {alias: name for name, (_, *others) in self._known.items() for alias in others}
        name = normal(given) if normal(given) in self._known else names.get(normal(given))
        if name is None:
            raise LogError(f"--column: {given!r} is not known; {suggestion(given, self._known)}")
        header, unit = self._parted(name, text)
        if unit is not None:
            self._units[name] = unit
            self._factor(name, unit)
        if header:
            self._headers[name] = header
        return name

    def _factor(self, name: str, unit: str) -> float:
        table = self._tables[name]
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
        return named or [(i, unit) for one in aliases for i, bare, unit in cells if bare == one]

    def _split(self, name: str, cell: str) -> tuple[str, str]:
        """Take the unit off a header such as "Height (ft)" or "bearing_deg"."""
        if (whole := normal(cell)) not in self._known and (
            match := _BRACKETED.fullmatch(cell.rstrip())
        ):
            return normal(match[1]), match[2].strip().lower()
        bare, _, unit = whole.rpartition("_")
        return (bare, unit) if bare and unit in self._tables[name] else (whole, "")


def _joined(wanted: str, header: Sequence[str]) -> tuple[int, ...]:
    """Return the place of a header, or of each in one such as "model+id", if all are there."""
    names = [normal(cell) for cell in header]
    parts = [normal(part) for part in ([wanted] if normal(wanted) in names else wanted.split("+"))]
    return tuple(map(names.index, parts)) if wanted and set(parts) <= set(names) else ()


def _by_stem(scenario: Scenario, usual: Mapping[str, str]) -> dict[str, str]:
    """A layout names a reading by its sensor's type, and means the first sensor of that type."""
    renamed = {name: text for name, text in usual.items() if name in _FIXED}
    for index, sensor in reversed(list(enumerate(scenario.sensors))):
        if sensor.type not in (other.type for other in scenario.sensors[:index]):
            mine = {name: text for name, text in usual.items() if name.startswith(sensor.type)}
            stem = stem_of(scenario, index)
            renamed |= {name.replace(sensor.type, stem): text for name, text in mine.items()}
    return renamed


def _of_sources(scenario: Scenario) -> dict[str, str]:
    """A program's log has the fields that the scenario names for its live stream."""
    usual: dict[str, str] = {}
    for index, sensor in enumerate(scenario.sensors):
        if (source := sensor.source) is None or not source.fields:
            continue
        stem, unit = stem_of(scenario, index), f":{source.unit}" * bool(source.unit)
        names = pixel_columns(scenario, index) or reading_columns(scenario, index)
        usual |= {name: one + unit for name, one in zip(names, source.fields["value"], strict=True)}
        parts = {"time": "time", "label": "target", "confidence": f"{stem}_confidence"}
        usual |= {
            parts[part]: "+".join(source.fields[part]) for part in parts if part in source.fields
        }
        if "sigma" in source.fields:
            size = {"clockwise": ":deg", "rad_clockwise": ""}.get(source.unit, unit)
            usual[f"{stem}_sigma"] = source.fields["sigma"][0] + size
    return usual
