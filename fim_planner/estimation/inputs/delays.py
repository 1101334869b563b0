"""Move readings whose stamps are late back to where the receiver was when they were taken."""

import math
from typing import Any

import numpy as np

from fim_planner.estimation.inputs.readings import POSE_FIELDS, SECONDS_BACK
from fim_planner.estimation.inputs.track import LONGEST_GAP
from fim_planner.model.geometry import (
    BANK_COS,
    HEIGHT,
    NOSE_EAST,
    PITCH_COS,
    SPEED_UP,
    TURN_RATE,
    VX,
    VY,
    X,
    Y,
)
from fim_planner.model.sensor import MAX_DELAY
from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf, kernel
from fim_planner.scenario.problem import Scenario

_SPACING = 0.09  # seconds between the viewpoints of a trail
_KEPT = math.ceil((2.0 * MAX_DELAY + SECONDS_BACK) / _SPACING)
_BEFORE_START = 2.5  # seconds for which a track's first leg is carried backward
_FASTEST = 4.0  # airspeeds; a track that is faster has a counter where its time should be
_HEADING, _BANK, _PITCH = map(POSE_FIELDS.index, ("heading", "bank", "pitch"))
# Where each of the POSE_FIELDS is in a geometry. An angle's sine follows its cosine.
_ROWS = X, Y, HEIGHT, NOSE_EAST, VX, VY, SPEED_UP, BANK_COS, PITCH_COS
_SPEED = POSE_FIELDS.index("speed_east")
_FIELDS = len(POSE_FIELDS)


class Trail:
    """The last half minute or more of a track."""

    def __init__(self) -> None:
        self._rows, self._count, self._last = (
            np.zeros((2 * _KEPT, len(Viewpoint._fields))),
            0,
            -math.inf,
        )

    def add(self, viewpoint: Viewpoint) -> None:
        if viewpoint.time >= self._last + _SPACING:
            if self._count == len(self._rows):
                self._rows[:_KEPT], self._count = self._rows[_KEPT:], _KEPT
            self._rows[self._count], self._last = viewpoint, viewpoint.time
            self._count += 1

    @property
    def track(self) -> Array:
        return self._rows[: self._count]


def place_on(track: Array, readings: Array, scenario: Scenario) -> None:
    """Move READINGs back by their sensors' stated delays, and fill in their `before`.

    `track` has VIEWPOINTs, or their numbers (n, fields). A reading that it does not reach back to
    is left with an x of NaN.
    """
    if track.dtype == VIEWPOINT:
        track = (
            track[np.isfinite(track["x"] + track["y"])]
            .view(float)
            .reshape(-1, len(Viewpoint._fields))
        )
    numbers = readings.view(float).reshape(len(readings), readings.itemsize // 8)
    _place(track, readings, numbers, scenario.delays, _FASTEST * scenario.aircraft.speed)


def earlier(readings: Array, delays: Array) -> Array:
    """Return READINGs as taken earlier still, by up to SECONDS_BACK for each sensor."""
    if not np.count_nonzero(delays):
        return readings
    moved, back = readings.copy(), delays[readings["sensor"]][:, None]
    one, two = readings["before"][:, :_FIELDS], readings["before"][:, _FIELDS:]
    changes = np.where(back <= 1.0, back * one, one + (back - 1.0) * (two - one))
    moved.view(float).reshape(len(moved), moved.itemsize // 8)[:, 1 : 1 + _FIELDS] += changes
    return moved


@inner_leaf
def step_back(reading: Any, seconds: Array, geometry: Array) -> None:
    """Move each column of a batch that has a READING's viewpoint back along the track."""
    for field, row in enumerate(_ROWS):
        first, second = reading.before[field], reading.before[_FIELDS + field]
        if first == 0.0 and second == 0.0:
            continue
        values, sines = geometry[row], geometry[row + 1]
        if field in (_HEADING, _BANK, _PITCH):
            for i in range(len(seconds)):
                angle = _on_parabola(first, second, seconds[i])
                cos = 1.0 - angle**2 / 2 + angle**4 / 24
                sin = angle - angle**3 / 6 + angle**5 / 120
                scale = 1.0 / math.sqrt(cos**2 + sin**2)
                turned = scale * (values[i] * cos - sines[i] * sin)
                values[i], sines[i] = turned, scale * (values[i] * sin + sines[i] * cos)
        else:
            for i in range(len(seconds)):
                values[i] += _on_parabola(first, second, seconds[i])
    for i in range(len(seconds)):
        geometry[TURN_RATE, i] = -reading.before[_HEADING]


@inlined
def _on_parabola(first: float, second: float, back: float) -> float:
    back = min(max(back, -1.0), SECONDS_BACK + 1.0)
    return back * (first + (back - 1.0) * (0.5 * second - first))


@kernel
def _place(track: Array, readings: Array, numbers: Array, delays: Array, fastest: float) -> None:
    change = np.empty(_FIELDS)
    for at in range(len(readings)):
        reading = readings[at]
        delay = delays[reading.sensor]
        if delay > 0.0:
            if not _change(track, reading.time, delay, math.inf, change):
                change[0] = math.nan
            reading.time -= delay
            for field in range(_FIELDS):
                numbers[at, 1 + field] += change[field]
        for second in range(SECONDS_BACK):
            known = _change(track, reading.time, second + 1.0, fastest, change)
            for field in range(_FIELDS):
                reading.before[second * _FIELDS + field] = change[field] if known else 0.0


@inner_leaf
def _change(track: Array, time: float, back: float, fastest: float, change: Array) -> bool:
    """Fill in how the pose differed some seconds before a time, and say if that is known."""
    if len(track) < 2 or time - back < track[0, 0] - _BEFORE_START:
        return False
    now, then = _leg_at(track, time), _leg_at(track, time - back)
    for field in range(_FIELDS):
        gap = _on_leg(track, then, time - back, field) - _on_leg(track, now, time, field)
        if math.isnan(gap) and _SPEED <= field < _SPEED + 3:  # which a pose need not state
            gap = _rate_on_leg(track, then, field - _SPEED) - _rate_on_leg(
                track, now, field - _SPEED
            )
        gap = _short_way(gap, field)
        change[field] = 0.0 if math.isnan(gap) else gap
    longest = max(track[now + 1, 0] - track[now, 0], track[then + 1, 0] - track[then, 0])
    return longest <= 2.0 * LONGEST_GAP and math.hypot(change[0], change[1]) <= fastest * back


@inner_leaf
def _leg_at(track: Array, time: float) -> int:
    low, high = 0, len(track) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if track[middle, 0] < time else (low, middle)
    return low


@inner_leaf
def _on_leg(track: Array, leg: int, time: float, field: int) -> float:
    share = (time - track[leg, 0]) / max(track[leg + 1, 0] - track[leg, 0], 1e-9)
    first = track[leg, 1 + field]
    return first + share * _short_way(track[leg + 1, 1 + field] - first, field)


@inner_leaf
def _rate_on_leg(track: Array, leg: int, field: int) -> float:
    rise = track[leg + 1, 1 + field] - track[leg, 1 + field]
    return rise / max(track[leg + 1, 0] - track[leg, 0], 1e-9)


@inner_leaf
def _short_way(gap: float, field: int) -> float:
    return gap - math.tau * np.rint(gap / math.tau) if field in (_HEADING, _BANK) else gap
