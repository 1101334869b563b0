"""The second stage of the loop: rows in, and now and then a belief out."""

import math
from collections import deque
from collections.abc import Collection, Iterable
from typing import NamedTuple

from fim_planner.errors import InputError
from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.negative_information import listening_interval
from fim_planner.estimation.settings import GRID
from fim_planner.estimation.target_estimator import EstimatorError
from fim_planner.mission.feed import Row
from fim_planner.mission.stamps import RateLimit
from fim_planner.model.belief import Belief
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import Viewpoint

BELIEF_RATE = 1.0
"""Beliefs a second that go to the planner, unless the estimator's node is told otherwise."""

_TARGETS_A_SECOND = 4  # whose beliefs are worked out afresh for silence alone
_STALEST = 4.0  # seconds, which is less than a sweep's plan lasts
_NEARLY_FIXED = 3.0  # goals; one reading seldom fixes a wider belief, so that is not tested
_POSES_KEPT = 200  # rows, which reach back further than the longest delay


class _Told(NamedTuple):
    time: float
    readings: int
    belief: Belief


class Dismissal(NamedTuple):
    """An operator has said that what was found is not the target."""

    time: float
    target: int


class Unsought(NamedTuple):
    """Between two times an aircraft did not search for a target, so it ruled out no ground."""

    first: float
    last: float
    target: int
    aircraft: int = 0


class StampedBelief(NamedTuple):
    time: float
    """It holds all that was heard, or not heard, until then."""
    belief: Belief


class Tracker:
    """The estimator on the clock of a flight. Use it from one thread at a time."""

    def __init__(
        self, estimator: Estimator, epoch: float | None = None, unsought: Collection[Unsought] = ()
    ) -> None:
        """`epoch` is the time that the prior describes. With none, that of the first evidence."""
        self.estimator, self.epoch, self._unsought = estimator, epoch, unsought
        self.learns_from_silence = estimator.scenario.learns_from_silence(estimator.prior)
        self.latest: float | None = None
        """The time of the last detection, or of the last silence that counted."""
        self.dismissals: deque[Dismissal] = deque()
        """Each is carried out before the first row that is later. Any thread may add one."""
        self._told: dict[int, _Told] = {}
        self._fixed: set[int] = set()
        self._just_read: set[int] = set()
        self._poses: deque[tuple[Viewpoint, int]] = deque(maxlen=_POSES_KEPT)
        self._listened: dict[int, float] = {}
        self._now, self._limit = -math.inf, RateLimit()
        self._has_news = self._is_urgent = False

    def take(self, rows: Iterable[Row]) -> list[str]:
        """Absorb rows, and return why any was dropped."""
        problems = []
        for viewpoint, listening, detection, aircraft in rows:
            self.dismiss_before(viewpoint.time)
            self._now = max(self._now, viewpoint.time)
            try:
                if detection is None:
                    self._listen(viewpoint, listening, aircraft)
                elif problem := self._absorb(viewpoint, detection, aircraft):
                    problems.append(problem)
            except (InputError, EstimatorError) as error:
                problems.append(str(error))
        return problems

    def dismiss_before(self, time: float) -> None:
        while self.dismissals and self.dismissals[0].time < time:
            index = self.dismissals.popleft().target
            if self.estimator.targets[index].is_heard:
                self.estimator.targets[index].dismiss()
                self._told.pop(index, None)
                self._fixed.discard(index)
                self._has_news = self._is_urgent = True

    def wait_until(self, time: float) -> None:
        """Let the next belief be of a later time, by which the targets may have moved."""
        if self.latest is not None:
            self._note_evidence(time)

    def news(self, rate: float = BELIEF_RATE) -> StampedBelief | None:
        """Return the belief if one is due: at the `rate`, and at once on a new contact or fix."""
        if not self._has_news:
            return None
        assert self.latest is not None and self.epoch is not None, "there is news"
        time, targets = self.latest - self.epoch, range(len(self.estimator.targets))
        read, self._just_read = self._just_read - self._fixed, set()
        fixed = {index for index in read if self._meets_goal(index, time)}
        self._fixed |= fixed
        if not (fixed or self._is_urgent or self._limit.allows(self._now, rate)):
            return None
        self._has_news = self._is_urgent = False
        return StampedBelief(self.latest, Belief.joined([self._lately(i, time) for i in targets]))

    def _meets_goal(self, index: int, time: float) -> bool:
        goal, told = self.estimator.scenario.goal, self._told.get(index)
        if not (goal and told and told.belief.radii[0] < _NEARLY_FIXED * goal):
            return False
        return self.estimator.targets[index].posterior(time).is_found(goal)

    def _lately(self, index: int, time: float) -> Belief:
        """Of many targets, one that is still and has not been heard keeps its belief a while."""
        targets, told = self.estimator.targets, self._told.get(index)
        target, patience = targets[index], min((len(targets) - 1) // _TARGETS_A_SECOND, _STALEST)
        if not (
            told
            and target.prior.is_still
            and told.readings == target.readings
            and time - told.time < patience
        ):
            told = _Told(time, target.readings, self.estimator.posterior_of(index, time))
        self._told[index] = told
        return told.belief

    def _listen(self, viewpoint: Viewpoint, sensors: Collection[int], aircraft: int) -> None:
        time, since = viewpoint.time, self._listened.get(aircraft)
        self._poses.append((viewpoint, aircraft))
        self._lay_trail()
        if since is None or not self.learns_from_silence:
            self._listened[aircraft] = time
        elif time - since >= 0.9 * listening_interval(self.estimator.scenario):
            self.epoch, self._listened[aircraft] = since if self.epoch is None else self.epoch, time
            self._lay_trail()
            seconds = min(time - since, 2.0 * GRID.interval)  # a longer gap is unknown
            unsought = [
                one.target
                for one in self._unsought
                if one.aircraft == aircraft and one.first <= time <= one.last
            ]
            self.estimator.listen(
                viewpoint._replace(time=time - self.epoch), sensors, seconds, aircraft, unsought
            )
            # In a search it is news too that a deaf stretch has ruled nothing out.
            if sensors or self.estimator.is_search:
                self._note_evidence(time)

    def _absorb(self, viewpoint: Viewpoint, detection: Detection, aircraft: int) -> str:
        self.epoch = viewpoint.time if self.epoch is None else self.epoch
        self._lay_trail()
        since = viewpoint._replace(time=viewpoint.time - self.epoch)
        target = self.estimator.targets[detection.target]
        in_contact = target.in_contact(since.time)
        sound = self.estimator.update(since, detection, aircraft)
        self._is_urgent |= self.estimator.is_search and target.in_contact(since.time) > in_contact
        self._note_evidence(viewpoint.time)
        self._just_read.add(detection.target)
        return (
            "it is an outlier" if not sound and (in_contact or not self.estimator.is_search) else ""
        )

    def _lay_trail(self) -> None:
        """Poses wait for the epoch, since a late reading may have been taken before it."""
        while self._poses and self.epoch is not None:
            pose, aircraft = self._poses.popleft()
            self.estimator.trails[aircraft].add(pose._replace(time=pose.time - self.epoch))

    def _note_evidence(self, time: float) -> None:
        self.latest, self._has_news = time if self.latest is None else max(self.latest, time), True
