"""Read a log, whether it is a bag, a table of text, or such a table beside a track."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from fim_planner.errors import LogError, needs_extra
from fim_planner.files import PathLike, user_path
from fim_planner.formats.logs.columns import columns_with_readings
from fim_planner.formats.logs.csv_log import log_of_sheet, log_of_sheet_and_track
from fim_planner.formats.logs.log import Log
from fim_planner.formats.logs.sheet import NEEDS_POSITION, NEEDS_TIME, SheetOptions, read_sheet
from fim_planner.formats.logs.sheet_track import POSE_LIMITS
from fim_planner.formats.tracks.reader import kind_of, read_track_file
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.march import Progress


@dataclass(frozen=True)
class LogOptions:
    sheet: SheetOptions = field(default_factory=SheetOptions)
    track: PathLike | None = None
    time_offset: float = 0.0
    system_id: int | None = None
    namespace: str | None = None

    def refuse_unused(self, source: str, used: str = "") -> None:
        sheet = self.sheet
        given = {"column": sheet.columns, "where": sheet.where, "encoding": sheet.encoding}
        for name, value in (given | vars(self)).items():
            if value and name not in ("sheet", *used.split()):
                raise LogError(f"--{name.replace('_', '-')} has no meaning for {source}")


def read_log(scenario: Scenario, path: Path, options: LogOptions, progress: Progress) -> Log:
    if path.is_dir() or path.suffix in (".db3", ".mcap") or path.name == "metadata.yaml":
        options.refuse_unused("a bag", "namespace system_id")
        with needs_extra("bag"):
            from fim_planner.formats.logs.bag import read_bag
        return read_bag(scenario, path, options.namespace, progress)
    if path.suffix.lower() == ".tlog" or kind_of(path) != "text":
        raise LogError(f"{path}: holds no readings; give a CSV log of them, and this as --track")
    readings = {"the readings": columns_with_readings(scenario)}
    if options.track is None:
        options.refuse_unused("a CSV log with no --track", "column where encoding")
        whole = replace(options.sheet, needs=NEEDS_POSITION | readings, limits=POSE_LIMITS)
        log = log_of_sheet(scenario, read_sheet(path, scenario, whole, progress))
    else:
        options.refuse_unused("a CSV log", "column where encoding track time_offset system_id")
        absolute = replace(options.sheet, absolute=True, needs=NEEDS_TIME | readings)
        sheet = read_sheet(path, scenario, absolute, part_of(progress, 0.0, 0.5))
        track = user_path(options.track), scenario, options.system_id, part_of(progress, 0.5, 1.0)
        log = log_of_sheet_and_track(scenario, sheet, read_track_file(*track), options.time_offset)
    if log.ledger:
        log.ledger.warn()
    return log


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    return lambda share: progress(start + (stop - start) * share)
