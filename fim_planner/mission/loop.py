"""The closed loop in one thread: feed, tracker and pilot. The nodes join the same by topics."""

import logging
import math
from dataclasses import replace
from typing import Protocol

from fim_planner.estimation.estimator import Estimator
from fim_planner.mission.feed import Feed, Row
from fim_planner.mission.tracker import Dismissal, Tracker
from fim_planner.model.belief import Belief
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Pose
from fim_planner.scenario.problem import Scenario

logger = logging.getLogger(__name__)


class Pilot(Protocol):
    """The online planner, or a baseline to set beside it."""

    @property
    def climb_rate(self) -> float:
        """What goes with the last turn rate."""

    def believe(self, belief: Belief, epoch: float) -> None:
        """Take a belief that holds all that was heard until `epoch`."""

    def steer(self, time: float, pose: Pose, bank: float, z: float) -> float:
        """Return a turn rate."""


class Loop:
    """A viewpoint's z must be exact, as `scenario.heights` counts it."""

    def __init__(self, scenario: Scenario, pilot: Pilot) -> None:
        self._pilot, self._sensors = pilot, range(len(scenario.sensors))
        self._feed = Feed(len(scenario.sensors), _warn_of_unplaced)
        self._tracker = Tracker(Estimator(scenario, heights=scenario.heights.settled()))
        self.estimator = self._tracker.estimator
        self.now: float | None = None
        self.belief = scenario.prior
        """The last that the pilot was given."""

    @property
    def elapsed(self) -> float:
        """The seconds from the first pose to the last, which is the estimator's time."""
        epoch = self._tracker.epoch
        return 0.0 if self.now is None or epoch is None else self.now - epoch

    def steer(self, viewpoint: Viewpoint, listening: bool = True) -> float:
        """The command comes first, as it never waits for the estimator in flight either."""
        if self.now is None:
            self._tracker.epoch = viewpoint.time
        self.now = viewpoint.time
        turn_rate = self._pilot.steer(viewpoint.time, viewpoint.pose, viewpoint.bank, viewpoint.z)
        for sensor in self._sensors:
            self._feed.note_life(sensor, listening)
        self._pass_on(self._feed.add_pose(viewpoint))
        return turn_rate

    def detect(self, detection: Detection) -> None:
        self._pass_on(self._feed.add_detection(detection))

    def dismiss(self, target: int) -> None:
        self._tracker.dismissals.append(Dismissal(-math.inf, target))
        self._tracker.dismiss_before(math.inf)
        self._tell_pilot()

    def _pass_on(self, rows: list[Row]) -> None:
        self._tracker.take(rows)
        if rows:
            self._tell_pilot()

    def _tell_pilot(self) -> None:
        if news := self._tracker.news():
            # Rounding alone can tip a search toward another route, so round as a topic does.
            clouds = tuple(cloud.in_single_precision() for cloud in news.belief.clouds)
            self.belief = replace(news.belief, clouds=clouds)
            self._pilot.believe(self.belief, news.time)


def _warn_of_unplaced() -> None:
    logger.warning("dropped a reading: no pose is near its time")
