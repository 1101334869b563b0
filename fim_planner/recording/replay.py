"""Read a recorded flight, and learn from it again what the estimator learnt."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from fim_planner.errors import LogError
from fim_planner.estimation.estimator import Estimator
from fim_planner.files import PathLike, user_path
from fim_planner.mission.feed import Row
from fim_planner.mission.tracker import Tracker
from fim_planner.recording.events import History, StatedPrior, read_history
from fim_planner.recording.folder import COMMANDS, LOG, Folder
from fim_planner.recording.rows import Command, LogRows, read_commands
from fim_planner.scenario.bundle import SCENARIO_NAME
from fim_planner.scenario.file import load_scenario
from fim_planner.scenario.problem import Scenario


@dataclass(frozen=True, eq=False)
class Recording:
    folder: Folder
    scenario: Scenario
    history: History
    rows: list[Row]
    """In the order of their times."""

    @classmethod
    def read(cls, path: PathLike, scenario: Scenario | None = None) -> "Recording":
        """Read a flight as of its own scenario, or of another with the same sensors and targets."""
        folder = Folder(user_path(path))
        folder.manifest()
        scenario = scenario or load_scenario(folder / SCENARIO_NAME)
        try:
            history = read_history(folder, scenario.prior)
            rows = {row.key: row for row in LogRows(scenario).read(folder / LOG)}
        except OSError as error:
            raise LogError(f"{error.filename}: cannot be read: {error.strerror}") from error
        scenario = replace(scenario, origin=scenario.origin or history.origin)
        return cls(folder, scenario, history, sorted(rows.values(), key=lambda row: row.time))

    @cached_property
    def commands(self) -> list[Command]:
        return list(read_commands(self.folder / COMMANDS))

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
