"""One flight's folder, read in the terms of the scenario with which it was flown."""

from dataclasses import dataclass, replace

import numpy as np

from fim_planner.errors import LogError
from fim_planner.mission.feed import Row
from fim_planner.recording.events import History, read_history
from fim_planner.recording.folder import LOG, Folder
from fim_planner.recording.joining import Move
from fim_planner.recording.lines import Damage
from fim_planner.recording.rows import LogRows
from fim_planner.scenario.problem import Scenario


@dataclass(frozen=True, eq=False)
class RecordedFlight:
    folder: Folder
    scenario: Scenario
    """What the metres, the heights and the indices of the history and the rows refer to."""
    history: History
    rows: list[Row]
    """In the order of their times."""


def read_flight(folder: Folder, scenario: Scenario, damage: Damage) -> RecordedFlight:
    """`scenario` is the one with which it was flown. Raises LogError if a file cannot be read."""
    try:
        history = read_history(folder, scenario, damage)
        unique = {row.key: row for row in LogRows(scenario).read(folder / LOG, damage)}
    except OSError as error:
        raise LogError(f"{error.filename}: cannot be read: {error.strerror}") from error
    rows = sorted(unique.values(), key=lambda row: row.time)
    origin, start = scenario.origin or history.origin, 0
    for until, former in history.former_origins:
        stop = int(np.searchsorted([row.time for row in rows], until + 1e-5))
        rows[start:stop] = Move(0.0, former, origin).rows(rows[start:stop])
        start = max(start, stop)
    return RecordedFlight(folder, replace(scenario, origin=origin), history, rows)
