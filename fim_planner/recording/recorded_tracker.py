"""A tracker for a recorded flight: it can resume one, and it gives the files of the result."""

import logging
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fim_planner.errors import InputError
from fim_planner.estimation.estimator import Estimator
from fim_planner.mission.feed import Row
from fim_planner.mission.tracker import StampedBelief
from fim_planner.model.belief import Belief
from fim_planner.model.geodesy import LocalFrame
from fim_planner.recording.finding_tracker import FindingTracker
from fim_planner.recording.folder import Folder
from fim_planner.recording.replay import Present, Recording
from fim_planner.recording.result import result_files
from fim_planner.recording.unknowns import marginal
from fim_planner.scenario.problem import Scenario

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrackerReport:
    """All that the estimator's node publishes and records after some rows."""

    dropped: list[str] = field(default_factory=list)
    news: StampedBelief | None = None
    has_evidence: bool = False
    problem: str = ""
    figures: dict[str, Any] = field(default_factory=lambda: {"measurements": 0})
    files: dict[str, bytes] = field(default_factory=dict)
    heard: tuple[int, ...] = ()
    """The targets that have all but surely been heard."""


class Resumed(NamedTuple):
    earlier_flights: int = 0
    problem: str = ""


class RecordedTracker:
    """Use it from one thread at a time."""

    def __init__(self, scenario: Scenario, prior: Belief, stamp: float | None) -> None:
        self._scenario, self.tracker = scenario, FindingTracker(Estimator(scenario, prior), stamp)
        self._replayed: set[tuple[object, ...]] = set()
        self._replayed_until = -math.inf
        self._chances: dict[str, float] = {}
        self._damaged_lines = 0

    def resume(self, folder: Folder, present: Present) -> Resumed:
        """Take up all that a search has recorded. Rows that it had will not count again."""
        try:
            recording = Recording.so_far(folder, present)
        except InputError as error:
            logger.warning("the flight so far cannot be resumed: %s", error)
            return Resumed(0, str(error))
        self._damaged_lines = recording.notes.damaged_lines
        if recording.rows:
            self.tracker = recording.final_tracker()
            self._replayed_until = recording.rows[-1].time
            self._replayed = {row.key for row in recording.rows}
        if recording.earlier:
            self.tracker.wait_until(present.time)
        return Resumed(len(recording.earlier), recording.break_in_search)

    def take(
        self,
        rows: list[Row],
        rate: float,
        origin: LocalFrame | None,
        with_files: bool,
        to_utc: float | None = None,
    ) -> TrackerReport:
        tracker, estimator, until = (
            self.tracker,
            self.tracker.estimator,
            self._replayed_until + 1e-5,
        )
        dropped = tracker.take(r for r in rows if r.time > until or r.key not in self._replayed)
        has_evidence = tracker.latest is not None
        files = result_files(tracker, origin, to_utc) if with_files and has_evidence else {}
        if news := tracker.news(rate):
            self._chances = estimator.chances()
            # Other nodes know nothing of the receivers that only earlier flights had.
            news = news._replace(belief=marginal(news.belief, estimator.scenario, self._scenario))
        figures = estimator.figures() | self._chances
        if self._damaged_lines:
            figures["damaged lines"] = self._damaged_lines
        heard = (i for i, one in enumerate(estimator.targets) if one.is_heard)
        return TrackerReport(
            dropped, news, has_evidence, estimator.problem, figures, files, tuple(heard)
        )
