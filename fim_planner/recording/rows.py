"""The rows of log.csv and commands.csv. The first is a CSV log like any that `locate` reads."""

import csv
import math
import re
from collections.abc import Callable
from itertools import compress, islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from fim_planner.errors import LogError
from fim_planner.estimation.estimator import MAX_READING
from fim_planner.formats.fix import printable
from fim_planner.formats.logs.columns import reading_columns, stem_of
from fim_planner.mission.feed import Row
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.recording.lines import UNREADABLE, Damage, whole_lines
from fim_planner.scenario.problem import Scenario

_VIEWPOINT = "time,x,y,z,heading,vx,vy,vz,bank,pitch"
_DECIMALS = 6, 3, 3, 3, 6, 4, 4, 4, 5, 5
_FIRST_READING = len(_DECIMALS) + 2
_HEADER = re.compile(
    _VIEWPOINT.replace(",z,", ",(z|elevation),") + r",listening_mask,target(,\w+)+"
)
_NEIGHBOURS = 5
_FARTHEST_IN_TIME = 600.0  # seconds, in which a flight records thousands of rows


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

_Record = TypeVar("_Record", Row, Command)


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

    def read(self, path: Path, damage: Damage, *, tail: bool = False) -> list[Row]:
        """Return a log's rows, or only its latest. Raises LogError if it is another scenario's."""
        for _, line in islice(whole_lines(path, Damage()), 0 if tail else 1):
            if _HEADER.fullmatch(line) and not self.header.startswith(line):
                raise LogError(f"{path}:1: the scenario's columns would be {self.header}")
        return _records(path, self.header, self._row, damage, tail)

    def _row(self, cells: list[str]) -> Row:
        if len(cells) != _FIRST_READING + self._ends[-1]:
            raise ValueError("a cell is missing, or two rows have run together")
        numbers = [float(cell or math.nan) for cell in cells[: len(_DECIMALS)]]
        viewpoint, (mask, label) = Viewpoint(*numbers), cells[len(_DECIMALS) : _FIRST_READING]
        if not math.isfinite(sum(numbers[:5] if mask else numbers)):
            raise ValueError("a number is missing")
        if max(map(abs, numbers[1:])) > MAX_DISTANCE:
            raise ValueError("a number is out of range")
        if mask:
            if (bits := int(mask)) >> len(self._columns):
                raise ValueError("a sensor is not the scenario's")
            return Row(viewpoint, [i for i in range(len(self._columns)) if bits >> i & 1])
        readings = cells[_FIRST_READING:]
        (sensor,) = (i for i, first in enumerate(self._ends[:-1]) if readings[first])
        mine = readings[self._ends[sensor] : self._ends[sensor + 1]]
        sigma = float(mine.pop() or 0.0) if self._sensors[sensor].own_sigma else 0.0
        values = list(map(float, mine))
        if not (sum(map(abs, values)) < MAX_READING and 0.0 <= sigma < MAX_READING):
            raise ValueError("a reading is out of range")
        target = self._targets[label] if len(self._labels) > 1 else 0
        detection = Detection(viewpoint.time, sensor, target, np.array(values), sigma=sigma or None)
        return Row(viewpoint, (), detection)


def _out_of_sequence(times: Array) -> Array:
    """Return which times are far from their neighbours' median, as one that lost a digit is."""
    if len(times) < _NEIGHBOURS:
        return np.zeros(len(times), bool)
    medians = np.median(np.lib.stride_tricks.sliding_window_view(times, _NEIGHBOURS), axis=1)
    return np.abs(times - np.pad(medians, _NEIGHBOURS // 2, "edge")) > _FARTHEST_IN_TIME


def read_commands(path: Path, damage: Damage, *, tail: bool = False) -> list[Command]:
    return _records(path, COMMAND_HEADER, _command, damage, tail)


def _command(cells: list[str]) -> Command:
    command = Command._make([*map(float, cells[:-1]), cells[-1]])
    if not math.isfinite(sum(command[:-1])):
        raise ValueError("a number is not finite")
    return command


def _records(
    path: Path, header: str, parse: Callable[[list[str]], _Record], damage: Damage, tail: bool
) -> list[_Record]:
    records, numbers = [], []
    for number, line in whole_lines(path, damage, tail=tail):
        if line != header:
            try:
                records.append(parse(next(csv.reader([line])) if '"' in line else line.split(",")))
                numbers.append(number)
            except UNREADABLE:
                damage.note(path, number)
    mistimed = _out_of_sequence(np.array([record.time for record in records]))
    for number in compress(numbers, mistimed):
        damage.note(path, number)
    return list(compress(records, ~mistimed))


def _number(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".") if math.isfinite(value) else ""


def _text(text: str) -> str:
    """A spreadsheet would take some names for formulas, but for an apostrophe."""
    text = "'" * text.startswith(tuple("=+-@'")) + printable(text)
    return '"{}"'.format(text.replace('"', '""')) if set(text) & set(',";') else text
