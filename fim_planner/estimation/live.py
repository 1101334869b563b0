"""Feed the estimator from streams: pair each stamped measurement with the pose at its time."""

import math
from bisect import bisect_left
from collections import deque
from typing import NamedTuple

import numpy as np

from fim_planner.errors import InputError
from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.observation import Measurement, Viewpoint
from fim_planner.model.aircraft import wrap_angle
from fim_planner.model.prior import Prior
from fim_planner.numerics.arrays import Pose
from fim_planner.scenario.problem import Scenario

_POSE_SPACING = 0.019  # seconds
_POSES_KEPT = 1000
_LONGEST_GAP = 1.5  # seconds between poses, across which a pose is still interpolated
_MOST_WAITING = 1000
_LONGEST_WAIT = 10.0


class _Fix(NamedTuple):
    time: float
    pose: Pose
    velocity: tuple[float, float] | None


class LiveEstimator:
    """All times are seconds on the clock that stamps the poses."""

    def __init__(self, scenario: Scenario, epoch: float | None = None) -> None:
        self._scenario = scenario
        self._fixes: deque[_Fix] = deque(maxlen=_POSES_KEPT)
        self._waiting: deque[tuple[float, Measurement]] = deque(maxlen=_MOST_WAITING)
        self.begin(scenario.prior, epoch)

    def begin(self, prior: Prior, epoch: float | None) -> None:
        """Start from a prior. With no `epoch`, it describes the time of the first measurement."""
        self.estimator = Estimator(self._scenario.with_prior(prior))
        self.epoch, self.absorbed = epoch, 0
        self.latest: float | None = None

    def forget_time(self) -> None:
        self._fixes.clear()
        self._waiting.clear()

    def add_pose(self, time: float, pose: Pose, velocity: tuple[float, float] | None) -> None:
        """With no `velocity`, it is taken from the change of position."""
        if not self._fixes or time - self._fixes[-1].time >= _POSE_SPACING:
            self._fixes.append(_Fix(time, pose, velocity))

    def add_measurement(self, time: float, measurement: Measurement) -> None:
        self._waiting.append((time, measurement))

    def absorb(self) -> list[str]:
        """Absorb what the poses have caught up with. Return why any measurement was dropped."""
        if len(self._fixes) < 3:
            return []
        problems, now = [], self._fixes[-1].time
        for _ in range(len(self._waiting)):
            time, measurement = self._waiting.popleft()
            if now < time <= now + _LONGEST_WAIT:
                self._waiting.append((time, measurement))
                continue
            try:
                self._absorb_one(time, measurement)
            except InputError as error:
                problems.append(str(error))
        return problems

    def posterior(self) -> tuple[float, Prior] | None:
        """Return the time of the latest measurement and the belief then, if there was any."""
        if self.latest is None or self.epoch is None:
            return None
        return self.latest, self.estimator.posterior(self.latest - self.epoch)

    def _absorb_one(self, time: float, measurement: Measurement) -> None:
        pose, velocity = self._state_at(time)
        if self.epoch is None:
            self.epoch = time
        if not self.estimator.update(Viewpoint(time - self.epoch, pose, velocity), measurement):
            raise InputError("it is an outlier")
        self.latest, self.absorbed = max(self.latest or time, time), self.absorbed + 1

    def _state_at(self, time: float) -> tuple[Pose, tuple[float, float]]:
        """Fit a parabola through the three nearest poses, which is exact enough in a turn."""
        fixes = self._fixes
        after = bisect_left(fixes, time, key=lambda fix: fix.time)
        first = min(max(after - 2, 0), len(fixes) - 3)
        near = [fixes[first + i] for i in range(3)]
        offsets = np.array([fix.time - time for fix in near])
        if not offsets[0] <= 0.0 <= offsets[2] or np.diff(offsets).max() > _LONGEST_GAP:
            raise InputError("no pose is near its stamp")
        heading = near[1].pose[2]
        states = [
            (x, y, wrap_angle(angle - heading), *(velocity or (math.nan, math.nan)))
            for _, (x, y, angle), velocity in near
        ]
        value, slope, _ = (np.linalg.inv(np.vander(offsets, increasing=True)) @ states).tolist()
        east, north = slope[:2] if math.isnan(value[3]) else value[3:]
        return (value[0], value[1], heading + value[2]), (east, north)
