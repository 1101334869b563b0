"""Pair each stamped measurement of a stream with the pose at its time."""

import math
from bisect import bisect_left
from collections import deque
from itertools import islice

import numpy as np

from fim_planner.estimation.inputs.readings import VIEWPOINT, Measurement, Viewpoint
from fim_planner.estimation.inputs.track import viewpoints_at

LONGEST_GAP = 1.5
"""Seconds between poses, across which a pose is still interpolated."""
POSE_SPACING = 0.019
"""Seconds. Poses that come sooner than this add nothing."""

_POSES_KEPT = 1000
_MOST_WAITING = 10_000
_LONGEST_WAIT = 10.0

Pair = tuple[Viewpoint, Measurement]


class Pairing:
    """All times are seconds on the clock that stamps the poses."""

    def __init__(self, longest_gap: float = LONGEST_GAP) -> None:
        self._longest_gap = longest_gap
        self._poses: deque[Viewpoint] = deque(maxlen=_POSES_KEPT)
        self._waiting: deque[tuple[float, Measurement]] = deque(maxlen=_MOST_WAITING)

    def add_pose(self, viewpoint: Viewpoint) -> None:
        """A velocity of NaN is taken from the change of position, and a z of NaN is the last."""
        last = self._poses[-1] if self._poses else None
        if math.isnan(viewpoint.z):
            viewpoint = viewpoint._replace(z=last.z if last else 0.0)
        if last is None or viewpoint.time - last.time >= POSE_SPACING:
            self._poses.append(viewpoint)

    @property
    def latest(self) -> Viewpoint:
        return self._poses[-1]

    def add_measurement(self, time: float, measurement: Measurement) -> None:
        self._waiting.append((time, measurement))

    def take(self) -> tuple[list[Pair], int]:
        """Return what the poses have caught up with, and how many had no pose near their stamp."""
        if len(self._poses) < 3 or not self._waiting:
            return [], 0
        now, waiting = self._poses[-1].time, list(self._waiting)
        self._waiting.clear()
        self._waiting.extend(item for item in waiting if now < item[0] <= now + _LONGEST_WAIT)
        due = [item for item in waiting if not now < item[0] <= now + _LONGEST_WAIT]
        if not due:
            return [], 0
        times = np.array([time for time, _ in due])
        first = bisect_left(
            self._poses, times.min() - 2 * self._longest_gap, key=lambda pose: pose.time
        )
        track = np.array(list(islice(self._poses, first, None)), VIEWPOINT)
        viewpoints = map(Viewpoint._make, viewpoints_at(track, times, self._longest_gap).tolist())
        pairs = [
            (viewpoint, measurement)
            for viewpoint, (_, measurement) in zip(viewpoints, due, strict=True)
            if math.isfinite(sum(viewpoint))
        ]
        return pairs, len(due) - len(pairs)
