"""The estimator node's slow work: rows in, and out whatever it publishes and records."""

import logging
import math
from dataclasses import dataclass, field
from typing import Any

from fim_planner.errors import LogError
from fim_planner.estimation.live import LiveEstimator
from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.model.geodesy import LocalFrame
from fim_planner.recording.folder import Folder
from fim_planner.recording.replay import Recording, feed, time_of
from fim_planner.recording.result import result_files
from fim_planner.recording.rows import Row
from fim_planner.scenario.problem import Scenario

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    dropped: list[str] = field(default_factory=list)
    posterior: tuple[float, Belief] | None = None
    clouds: tuple[Cloud, ...] = ()
    problem: str = ""
    figures: dict[str, Any] = field(default_factory=lambda: {"measurements": 0})
    files: dict[str, bytes] = field(default_factory=dict)

    def differs_from(self, other: "Outcome") -> bool:
        times = (one.posterior and one.posterior[0] for one in (self, other))
        return len(set(times)) > 1 or self.figures != other.figures


class Absorber:
    """Use it from one thread at a time."""

    def __init__(self, scenario: Scenario, prior: Belief, stamp: float | None) -> None:
        self._scenario, self.live = scenario, LiveEstimator(scenario.with_prior(prior), stamp)
        self._replayed: set[tuple[object, ...]] = set()
        self._replayed_until = -math.inf

    def resume(self, folder: Folder) -> None:
        """Take up all that a flight has recorded. Rows that it had will not count again."""
        try:
            recording = Recording.read(folder.path, self._scenario)
        except LogError as error:
            logger.warning("the flight so far cannot be resumed: %s", error)
            return
        if recording.rows:
            self.live = recording.final_estimator()
            self._replayed_until = time_of(recording.rows[-1])
            self._replayed = {row.key for row in recording.rows}

    def absorb(self, rows: list[Row], origin: LocalFrame | None, with_files: bool) -> Outcome:
        live, until = self.live, self._replayed_until
        fresh = (
            row for row in rows if time_of(row) > until + 1e-5 or row.key not in self._replayed
        )
        dropped, estimator, posterior = feed(live, fresh), live.estimator, live.posterior()
        files = result_files(estimator, origin) if with_files and posterior else {}
        return Outcome(
            dropped, posterior, live.clouds(), estimator.problem, estimator.figures(), files
        )
