"""Turn a recorded log into positions."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fim_planner.errors import LogError
from fim_planner.estimation.inputs.readings import SILENCE
from fim_planner.estimation.prior import TargetPrior
from fim_planner.estimation.target_estimator import TargetEstimator
from fim_planner.files import PathLike, user_path
from fim_planner.formats.fix import Fix
from fim_planner.formats.logs.ledger import Ledger
from fim_planner.formats.logs.listening import merged, silences_of
from fim_planner.formats.logs.log import Log
from fim_planner.formats.logs.reader import LogOptions, part_of, read_log
from fim_planner.formats.logs.sheet import SheetOptions
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.heights import Heights
from fim_planner.numerics.arrays import Array
from fim_planner.recording.finding_tracker import FindingTracker
from fim_planner.recording.merging import read_together
from fim_planner.recording.replay import Recording
from fim_planner.recording.result import fixes_of
from fim_planner.recording.searches import flight_at
from fim_planner.scenario.file import load_scenario
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.march import Progress

_READING_SHARE = 0.25  # of the whole work
_USUAL_PASSES = 3  # over a target's readings


@dataclass(frozen=True, eq=False)
class Located:
    """What `locate` returns. Only `targets` is public."""

    targets: tuple[Fix, ...]
    estimators: tuple[TargetEstimator, ...]
    tracks: Sequence[Array]
    origin: LocalFrame | None
    end: float
    """Seconds from the prior to the last row."""
    ledger: Ledger | None = None
    notes: Sequence[str] = ()
    """What was left out of recorded flights, or had to be assumed about them."""


def locate(
    scenario: Scenario | PathLike,
    log: PathLike | Sequence[PathLike] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    track: PathLike | None = None,
    time_offset: float = 0.0,
    system_id: int | None = None,
    namespace: str | None = None,
    where: Sequence[str] = (),
    progress: Progress | None = None,
) -> Located:
    """Return the position of each target in a CSV log, a rosbag2 or a flight's folder.

    A flight's folder may also be the only argument, as it has its scenario. A list of folders,
    one for each aircraft, is merged into one belief. See docs/logs.md.

    Args:
        columns: Takes a column's name to "HEADER", "HEADER:UNIT" or ":UNIT".
        encoding: Of a CSV log that is neither Unicode nor in Windows' Western code page.
        track: A .tlog, .bin, .ulg, GPX or CSV file that has the poses for a CSV log's readings.
        time_offset: Seconds to add to the readings' times, to put them on that track's clock.
        system_id: Whose track it is, if the .tlog has several.
        namespace: Of the nodes, if a bag has several.
        where: Conditions that a row must meet, such as "tag=7" or "snr>12".
        progress: Called now and then with the share that is done. It may raise to give up.

    Raises InputError, naming the line and the cause, if the log is unreadable or ambiguous.
    """
    paths = [] if log is None else [log] if isinstance(log, str | os.PathLike) else list(log)
    stated = None
    if not isinstance(scenario, Scenario) and flight_at(scenario).exists:
        paths.insert(0, scenario)
    elif not paths:
        raise LogError("give a scenario and a log, or the folder of a recorded flight")
    else:
        stated = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    path, report = user_path(paths[0]), progress or (lambda share: None)
    sheet = SheetOptions(columns or {}, [where] if isinstance(where, str) else where, encoding)
    options = LogOptions(sheet, track, time_offset, system_id, namespace)
    if stated is None or len(paths) > 1 or flight_at(path).exists:
        options.refuse_unused("a flight's folder")
        if others := [one for one in paths if not flight_at(one).exists]:
            raise LogError(f"{others[0]}: is not a flight's folder, and only those can be merged")
        recording = read_together(paths, stated)
        report(_READING_SHARE)
        located = located_by(recording.final_tracker(), recording)
        report(1.0)
        return located
    recorded = read_log(stated, path, options, part_of(report, 0.0, _READING_SHARE))
    return _estimate(stated, recorded, part_of(report, _READING_SHARE, 1.0))


def located_by(tracker: FindingTracker, recording: Recording) -> Located:
    """The tracker must have taken the whole recording."""
    estimator, origin = tracker.estimator, recording.scenario.origin
    tracks = [np.reshape([(v.x, v.y) for v in poses], (-1, 2)) for poses in recording.tracks]
    end = 0.0 if tracker.epoch is None else recording.rows[-1].time - tracker.epoch
    fixes, notes = fixes_of(tracker, origin, recording.history.to_utc), recording.notes.texts
    return Located(fixes, tuple(estimator.targets), tracks, origin, end, notes=notes)


def _estimate(scenario: Scenario, log: Log, progress: Progress) -> Located:
    if scenario.terrain:  # of which the log may have needed more
        scenario = replace(scenario, heights=log.heights)
    silences = silences_of(scenario, log)
    if not log.has_heading:  # then a view that turns with the aircraft rules nothing out
        sensors = (
            replace(one, field_of_view=None) if one.looks_about else one for one in scenario.sensors
        )
        scenario = replace(scenario, sensors=tuple(sensors))
    named = list(enumerate(zip(log.labels, log.by_target(), strict=True)))
    total, done, fixes, estimators = len(log.readings) + len(named) * len(silences) or 1, 0, [], []
    for number, (label, chosen) in named if log.numbered else sorted(named, key=_natural):
        rows = merged(log.readings[chosen], silences)
        prior = TargetPrior.of(
            scenario, scenario.prior, number if log.numbered else _index_of(scenario, label)
        )
        part = part_of(progress, done / total, (done + len(rows)) / total)
        estimators.append(_estimator(prior, log.heights, rows, part))
        fixes.append(Fix.of(label, estimators[-1], log.origin))
        done += len(rows)
        if log.ledger and log.lines is not None:
            for reason, rejected in estimators[-1].rejections().items():
                log.ledger.reject(
                    log.lines[chosen[rejected[rows["role"] != SILENCE]]].tolist(), reason
                )
    if log.ledger and log.lines is not None:
        once = np.concatenate([chosen for _, (_, chosen) in named])
        repeats = np.setdiff1d(log.lines, log.lines[once]).tolist()
        log.ledger.skip(repeats, "repeats another row", usual=True)
    progress(1.0)
    end = max((one.latest for one in estimators), default=0.0)
    return Located(tuple(fixes), tuple(estimators), [log.track], log.origin, end, log.ledger)


def _natural(item: tuple[int, tuple[str, Array]]) -> list[str]:
    """Put tag2 before tag10."""
    label = item[1][0]
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), label.casefold()), label]


def _index_of(scenario: Scenario, label: str) -> int | None:
    """A label that is no target's name may be any of them."""
    return scenario.target_names.index(label) if label in scenario.target_names else None


def _estimator(
    prior: TargetPrior, heights: Heights, readings: Array, progress: Progress
) -> TargetEstimator:
    passes = 0.0

    def note(count: int) -> None:
        nonlocal passes
        passes += count / len(readings)
        progress(1.0 - math.exp(-passes / _USUAL_PASSES))

    estimator = TargetEstimator(prior, heights, note)
    if len(readings):
        estimator.take(readings)
    return estimator
