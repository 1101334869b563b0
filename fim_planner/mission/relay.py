"""Before the loop: what other programs have heard, as detections on the clock of the poses."""

import math
import time
from collections import Counter

import numpy as np

from fim_planner.mission.feed import Feed, Row
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint
from fim_planner.receivers.intake import Condition
from fim_planner.receivers.tap import taps_of
from fim_planner.scenario.problem import Scenario

_LOSS_SHOWN = 2.0  # wall seconds


class Relay:
    """A camera's pixel waits for the pose at its time, which turns it into a line of sight."""

    def __init__(self, scenario: Scenario) -> None:
        self.taps = taps_of(scenario.sensors, scenario.target_labels)
        self.counts = Counter[str]()
        sources = enumerate(sensor.source for sensor in scenario.sensors)
        self._cameras = {index: one.camera for index, one in sources if one and one.camera}
        self._feed = self._new_feed()
        self._placed: list[Row] = []
        self._lost_at = self._posed_at = -math.inf

    @property
    def needs_poses(self) -> bool:
        return bool(self._cameras)

    def add_pose(self, viewpoint: Viewpoint, rewound: bool) -> None:
        self._feed, self._posed_at = self._new_feed() if rewound else self._feed, time.monotonic()
        self._placed += self._feed.add_pose(viewpoint)

    def detections(self, now: float) -> list[Detection]:
        """Return what has come since the last call. `now` is on the clock of the poses."""
        ready, offset = [], now - time.time()
        for index, tap in self.taps.items():
            for heard in tap.drain():
                whose = "of other labels" if heard.target is None else "of targets"
                self.counts[f"sensor_{index} readings {whose}"] += 1
                if heard.target is not None and (taken := heard.time + offset) > 0.0:
                    values = np.array(heard.values)
                    one = Detection(taken, index, heard.target, values, 0, heard.sigma)
                    if index in self._cameras:
                        self._placed += self._feed.add_detection(one)
                    else:
                        ready.append(one)
        rows, self._placed = self._placed, []
        return ready + list(filter(None, map(self._sighting, rows)))

    def condition(self, index: int) -> Condition:
        condition, now = self.taps[index].condition(), time.monotonic()
        if index in self._cameras and condition.listening:
            if now - self._posed_at > _LOSS_SHOWN:
                return Condition(False, "a pixel needs the aircraft's pose, and none has come")
            if now - self._lost_at < _LOSS_SHOWN:
                return Condition(False, "a pixel has no pose near its time, or is beyond the lens")
        return condition

    def close(self) -> None:
        for tap in self.taps.values():
            tap.close()

    def _new_feed(self) -> Feed:
        return Feed(max(self.taps, default=0) + 1, self._note_loss)

    def _note_loss(self) -> None:
        self._lost_at = time.monotonic()

    def _sighting(self, row: Row) -> Detection | None:
        if (one := row.detection) is None:
            return None
        (sight,) = self._cameras[one.sensor].sights(
            one.value[None], np.array([row.viewpoint], VIEWPOINT)
        )
        if np.isfinite(sight).all():
            return one._replace(value=sight)
        self._note_loss()
        return None
