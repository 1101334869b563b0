"""The rows of log.csv and commands.csv. The first is a CSV log like any that `locate` reads."""

import csv
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fim_planner.errors import LogError
from fim_planner.formats.fix import printable
from fim_planner.formats.logs.columns import reading_columns, stem_of
from fim_planner.mission.feed import Row
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.recording.lines import whole_lines
from fim_planner.scenario.problem import Scenario

_VIEWPOINT = "time,x,y,z,heading,vx,vy,vz,bank,pitch"
_DECIMALS = 6, 3, 3, 3, 6, 4, 4, 4, 5, 5
_FIRST_READING = len(_DECIMALS) + 2


class Command(NamedTuple):
    time: float
    x: float
    y: float
    heading: float
    turn_rate: float
    commanded: float
    """The integral of the turn rates."""
    time_to_go: float
    mode: str

    def line(self) -> str:
        return ",".join([*map(_number, self[:-1], (6, 3, 3, 6, 5, 6, 2)), _text(self.mode)])


COMMAND_HEADER = ",".join(Command._fields)


class LogRows:
    """Between Rows and the lines of one scenario's log."""

    def __init__(self, scenario: Scenario) -> None:
        self._sensors = scenario.sensors
        self._columns = [
            reading_columns(scenario, i) + [f"{stem_of(scenario, i)}_sigma"] * sensor.own_sigma
            for i, sensor in enumerate(scenario.sensors)
        ]
        self._ends = np.cumsum([0, *map(len, self._columns)]).tolist()
        self._labels = list(map(_text, scenario.target_labels))
        self._targets = {next(csv.reader([label]))[0]: k for k, label in enumerate(self._labels)}
        names = [name for columns in self._columns for name in columns]
        viewpoint = _VIEWPOINT.replace(",z,", ",elevation,") if scenario.terrain else _VIEWPOINT
        self.header = ",".join([viewpoint, "listening_mask", "target", *names])

    def line(self, row: Row) -> str:
        cells, heard = list(map(_number, row.viewpoint, _DECIMALS)), row.detection
        readings = [""] * self._ends[-1]
        if heard is None:
            return ",".join([*cells, str(sum(1 << i for i in row.listening)), "", *readings])
        first, stop = self._ends[heard.sensor : heard.sensor + 2]
        sensor = self._sensors[heard.sensor]
        own = [repr(float(heard.sigma)) if heard.sigma else ""] * sensor.own_sigma
        readings[first:stop] = [*map(repr, heard.value[: sensor.kind.components].tolist()), *own]
        return ",".join([*cells, "", self._labels[heard.target], *readings])

    def read(self, path: Path, *, tail: bool = False) -> Iterator[Row]:
        """Yield a log's rows, or only its latest. Raises LogError, naming the line."""
        for number, cells in _records(path, self.header, tail):
            try:
                yield self._row(cells)
            except (ValueError, LookupError, StopIteration) as error:
                raise LogError(f"{path}:{number}: is damaged ({error!r})") from error

    def _row(self, cells: list[str]) -> Row:
        numbers = [float(cell or math.nan) for cell in cells[: len(_DECIMALS)]]
        viewpoint, (mask, label) = Viewpoint(*numbers), cells[len(_DECIMALS) : _FIRST_READING]
        if not math.isfinite(sum(numbers[:5] if mask else numbers)):
            raise ValueError("a number is missing")
        if mask:
            return Row(viewpoint, [i for i in range(len(self._columns)) if int(mask) >> i & 1])
        readings = cells[_FIRST_READING:]
        sensor = next(i for i, first in enumerate(self._ends[:-1]) if readings[first])
        mine = [readings[i] for i in range(*self._ends[sensor : sensor + 2])]
        sigma = float(mine.pop() or 0.0) if self._sensors[sensor].own_sigma else 0.0
        heard = self._targets[label], np.array(list(map(float, mine)))
        return Row(viewpoint, (), Detection(viewpoint.time, sensor, *heard, sigma=sigma or None))


def read_commands(path: Path, *, tail: bool = False) -> Iterator[Command]:
    for number, (*cells, mode) in _records(path, COMMAND_HEADER, tail):
        try:
            yield Command._make([*map(float, cells), mode])
        except (ValueError, TypeError) as error:
            raise LogError(f"{path}:{number}: is damaged ({error})") from error


def _records(path: Path, header: str, tail: bool) -> Iterable[tuple[int, list[str]]]:
    for number, line in enumerate(whole_lines(path, tail=tail), start=1):
        if number == 1 and not tail and line != header:
            raise LogError(f"{path}:1: the scenario's columns would be {header}")
        if line and line != header:
            yield number, next(csv.reader([line])) if '"' in line else line.split(",")


def _number(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".") if math.isfinite(value) else ""


def _text(text: str) -> str:
    """A spreadsheet would take some names for formulas, but for an apostrophe."""
    text = "'" * text.startswith(tuple("=+-@'")) + printable(text)
    return '"{}"'.format(text.replace('"', '""')) if set(text) & set(',";') else text
