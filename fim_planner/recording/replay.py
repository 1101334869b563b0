"""Read a recorded flight, and learn from it again what the estimator learnt."""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property

from fim_planner.errors import InputError, LogError
from fim_planner.estimation.estimator import Estimator
from fim_planner.files import PathLike
from fim_planner.mission.feed import Row
from fim_planner.mission.tracker import Tracker
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.recording.events import History, StatedPrior, read_history
from fim_planner.recording.folder import COMMANDS, LOG, Folder
from fim_planner.recording.joining import Move, pause_between
from fim_planner.recording.rows import Command, LogRows, read_commands
from fim_planner.recording.searches import flight_at
from fim_planner.scenario.bundle import SCENARIO_NAME
from fim_planner.scenario.file import load_scenario
from fim_planner.scenario.fleet_keys import member_of
from fim_planner.scenario.problem import Scenario

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Recording:
    folder: Folder
    scenario: Scenario
    history: History
    rows: list[Row]
    """In the order of their times."""
    earlier: tuple[tuple[Folder, float], ...] = ()
    """The search's flights before this one, each with the seconds that were added to its times."""
    break_in_search: str = ""
    """Why a flight before those could not be read, or empty."""
    aircraft: tuple[str, ...] = ("",)
    """Their names, if several flights are merged."""

    @classmethod
    def read(
        cls, path: PathLike, scenario: Scenario | None = None, now: float | None = None
    ) -> "Recording":
        """Read a flight, and every earlier one of its search, on its own clock and map.

        `scenario` may be another with the same sensors and targets. A flight that has recorded no
        row yet begins `now`.
        """
        folder = flight_at(path)
        folder.manifest()
        scenario = scenario or load_scenario(folder / SCENARIO_NAME)
        recording = first = cls._alone(folder, scenario)
        while earlier := first.history.earlier:
            try:
                if earlier in (folder, *dict(recording.earlier)):
                    raise LogError(f"{earlier.path}: goes on from itself")
                earlier.manifest()
                first = cls._alone(earlier, scenario)
            except InputError as error:
                logger.warning("an earlier flight of the search is left out: %s", error)
                recording = replace(recording, break_in_search=str(error))
                break
            recording = recording._after(first, now)
        return replace(recording, scenario=recording.history.site.applied_to(recording.scenario))

    @classmethod
    def _alone(cls, folder: Folder, scenario: Scenario) -> "Recording":
        try:
            history = read_history(folder, scenario.prior)
            rows = {row.key: row for row in LogRows(scenario).read(folder / LOG)}
        except OSError as error:
            raise LogError(f"{error.filename}: cannot be read: {error.strerror}") from error
        scenario = replace(scenario, origin=scenario.origin or history.origin)
        if scenario.fleet and scenario.fleet.own is None and history.aircraft:
            scenario = member_of(scenario, history.aircraft)
        return cls(folder, scenario, history, sorted(rows.values(), key=lambda row: row.time))

    def _after(self, earlier: "Recording", now: float | None) -> "Recording":
        if not earlier.rows:
            return self
        ended = earlier.rows[-1].time
        began = self.rows[0].time if self.rows else ended if now is None else now
        seconds = began - pause_between(earlier.history, ended, self.history, began) - ended
        origin = self.scenario.origin or earlier.scenario.origin
        move = Move(seconds, earlier.scenario.origin, origin)
        return replace(
            self,
            scenario=replace(self.scenario, origin=origin),
            history=move.joined(earlier.history, self.history, began),
            rows=move.rows(earlier.rows) + self.rows,
            earlier=((earlier.folder, seconds), *self.earlier),
        )

    @cached_property
    def tracks(self) -> list[list[Viewpoint]]:
        """The poses of each aircraft."""
        poses = [row for row in self.rows if not row.detection]
        return [
            [row.viewpoint for row in poses if row.aircraft == k] for k in range(len(self.aircraft))
        ]

    @cached_property
    def commands(self) -> list[Command]:
        return [
            command._replace(time=command.time + seconds)
            for folder, seconds in (*self.earlier, (self.folder, 0.0))
            for command in read_commands(folder / COMMANDS)
        ]

    @cached_property
    def priors(self) -> list[StatedPrior]:
        """The scenario's, and then each that was given."""
        return [StatedPrior(self.scenario.prior, None, -math.inf), *self.history.priors]

    def tracker_from(self, stated: StatedPrior) -> Tracker:
        """Return a tracker as it was once a prior had come."""
        started = next((start for start in self.history.starts if start >= stated.time), math.inf)
        heard = (row for row in self.rows if row.detection and row.time > stated.time)
        first = next((row.time for row in heard), math.inf)
        epoch = stated.stamp or (started if started <= first and math.isfinite(started) else None)
        tracker = Tracker(Estimator(self.scenario, stated.prior), epoch)
        tracker.dismissals.extend(one for one in self.history.dismissals if one.time > stated.time)
        return tracker

    def final_tracker(self) -> Tracker:
        """Return the tracker after the last prior and all that followed it."""
        stated = self.priors[-1]
        tracker = self.tracker_from(stated)
        rows = [row for row in self.rows if row.time > stated.time]
        tracker.take(rows)
        tracker.dismiss_before(math.inf)
        return tracker
