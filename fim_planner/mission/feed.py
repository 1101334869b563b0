"""The first stage of the loop: poses, detections and signs of life in, and rows out."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Collection
from itertools import islice
from typing import NamedTuple

import numpy as np

from fim_planner.estimation.inputs.track import CLIMB_SPAN, POSE_SPACING, viewpoints_at
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint

_POSE_ROWS_A_SECOND = 5
_LIFE = 2.5  # seconds for which a sign of life holds
_POSES_KEPT = 1000
_MOST_WAITING = 10_000
_LONGEST_WAIT = 10.0  # seconds by which a detection may be ahead of the poses


class Row(NamedTuple):
    """A detection with its viewpoint, or else a pose with the sensors that were listening there.

    Rows are all that the estimator is told, and all that a flight's log holds.
    """

    viewpoint: Viewpoint
    listening: Collection[int] = ()
    detection: Detection | None = None
    aircraft: int = 0
    """Which it is of, where several flights are merged."""

    @property
    def time(self) -> float:
        return self.viewpoint.time

    @property
    def key(self) -> tuple[object, ...]:
        """The same for one pose or detection, whichever node saw it."""
        time, heard = round(self.time, 6), self.detection
        return (time, heard.sensor, heard.target, float(heard.value[0])) if heard else (time,)


class Feed:
    """All times are seconds on the clock that stamps the poses."""

    def __init__(self, sensors: int, on_unplaced: Callable[[], None]) -> None:
        """`on_unplaced` is called for each detection that has no pose near its time."""
        self._on_unplaced, self._tick = on_unplaced, -math.inf
        self._poses: deque[Viewpoint] = deque(maxlen=_POSES_KEPT)
        self._waiting: deque[Detection] = deque(maxlen=_MOST_WAITING)
        self._placed: dict[float, Viewpoint] = {}
        self._alive_at, self._fresh = [-math.inf] * sensors, set[int]()
        self.listening: tuple[int, ...] = ()
        """The sensors that were known to be listening at the last pose."""
        self.aloft = True
        """Near the ground a receiver hears far less than is stated, so nothing counts there."""

    def note_life(self, sensor: int, alive: bool = True) -> None:
        """Silence is evidence only from a sensor that is known to be listening."""
        if alive:
            self._fresh.add(sensor)
        else:
            self._fresh.discard(sensor)
            self._alive_at[sensor] = -math.inf

    def add_pose(self, viewpoint: Viewpoint) -> list[Row]:
        """A velocity of NaN is taken from the change of position, and a z of NaN is the last."""
        time, last = viewpoint.time, self._poses[-1] if self._poses else None
        if math.isnan(viewpoint.z):
            viewpoint = viewpoint._replace(z=last.z if last else 0.0)
        if last is None or time - last.time >= POSE_SPACING:
            self._poses.append(viewpoint)
            self._placed.clear()
        while self._fresh:
            self._alive_at[self._fresh.pop()] = time
        self.listening = tuple(i for i, at in enumerate(self._alive_at) if time - at <= _LIFE)
        rows = self._caught_up()
        # By the clock and not by a count, so that every node picks the same poses.
        if (tick := math.floor(time * _POSE_ROWS_A_SECOND + 1e-3)) != self._tick:
            self._tick = tick
            rows.append(Row(self._poses[-1], self.listening if self.aloft else ()))
        return rows

    def add_detection(self, detection: Detection) -> list[Row]:
        """Return its row, unless it must wait for the poses to catch up with it."""
        self.note_life(detection.sensor)
        if self.aloft:
            self._waiting.append(detection)
        return self._caught_up()

    def _caught_up(self) -> list[Row]:
        if len(self._poses) < 3 or not self._waiting:
            return []
        now, rows = self._poses[-1].time, []
        for detection in [self._waiting.popleft() for _ in range(len(self._waiting))]:
            if now < detection.time <= now + _LONGEST_WAIT:
                self._waiting.append(detection)
            elif math.isfinite(sum(viewpoint := self._viewpoint_at(detection.time))):
                rows.append(Row(viewpoint, (), detection))
            else:
                self._on_unplaced()
        return rows

    def _viewpoint_at(self, time: float) -> Viewpoint:
        if time not in self._placed:  # the readings of several targets often share a stamp
            after = bisect_left(self._poses, time, key=lambda pose: pose.time)
            before = bisect_left(self._poses, time - CLIMB_SPAN, key=lambda pose: pose.time)
            first = max(min(before - 1, after - 3), 0)
            track = np.array(list(islice(self._poses, first, None)), VIEWPOINT)
            self._placed = {time: Viewpoint._make(viewpoints_at(track, np.array([time])).item())}
        return self._placed[time]
