"""A flight's result so far, as the files that its folder keeps."""

import json

from fim_planner.estimation.estimator import Estimator
from fim_planner.formats.fix import Fix, as_text
from fim_planner.formats.geojson import fixes_as_geojson, unplaced_fixes
from fim_planner.model.geodesy import LocalFrame
from fim_planner.recording.folder import RESULT_MAP, RESULT_TEXT


def fixes_of(estimator: Estimator, origin: LocalFrame | None) -> tuple[Fix, ...]:
    names = map(estimator.scenario.target_name, range(len(estimator.targets)))
    return tuple(Fix.of(*pair, origin) for pair in zip(names, estimator.targets, strict=True))


def result_files(estimator: Estimator, origin: LocalFrame | None) -> dict[str, bytes]:
    fixes = fixes_of(estimator, origin)
    places = fixes_as_geojson(fixes, [], origin) if origin else unplaced_fixes(fixes)
    return {RESULT_TEXT: f"{as_text(fixes)}\n".encode(), RESULT_MAP: json.dumps(places).encode()}
