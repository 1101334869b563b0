"""A flight's result so far, as the files that its folder keeps."""

import json
from dataclasses import replace

from fim_planner.formats.fix import Fix, StandingFind, as_text
from fim_planner.formats.geojson import fixes_as_geojson, unplaced_fixes
from fim_planner.model.geodesy import LocalFrame
from fim_planner.recording.finding_tracker import FindingTracker
from fim_planner.recording.folder import RESULT_MAP, RESULT_TEXT


def fixes_of(
    tracker: FindingTracker, origin: LocalFrame | None, to_utc: float | None
) -> tuple[Fix, ...]:
    """`to_utc` is the seconds to add to the tracker's clock, if they are known."""
    scenario, fixes = tracker.estimator.scenario, []
    epoch = None if tracker.epoch is None or to_utc is None else tracker.epoch + to_utc
    for index, target in enumerate(tracker.estimator.targets):
        fix = Fix.of(scenario.target_name(index), target, origin)
        if find := tracker.find_of(index):
            moves = not target.prior.is_still
            fix = replace(fix, find=StandingFind.of(find, moves, origin, epoch))
        fixes.append(fix)
    return tuple(fixes)


def result_files(
    tracker: FindingTracker, origin: LocalFrame | None, to_utc: float | None
) -> dict[str, bytes]:
    fixes = fixes_of(tracker, origin, to_utc)
    places = fixes_as_geojson(fixes, [], origin) if origin else unplaced_fixes(fixes)
    return {RESULT_TEXT: f"{as_text(fixes)}\n".encode(), RESULT_MAP: json.dumps(places).encode()}
