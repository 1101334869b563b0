"""The files that `locate` and `report` hand on."""

import json
import math
from argparse import Namespace

from fim_planner.errors import InputError
from fim_planner.estimation.remainder import remainder
from fim_planner.files import replacing, user_path
from fim_planner.formats.belief_files import belief_file, require_belief_format
from fim_planner.formats.geojson import fixes_as_geojson
from fim_planner.formats.gpx import fixes_as_gpx
from fim_planner.formats.kml import fixes_as_kml
from fim_planner.locating import Located

_MOST_TRACK_POINTS = 20_000


def export_paths(arguments: Namespace) -> list[str | None]:
    """Raises InputError for a name that cannot be written, before any long work."""
    for path in arguments.belief:
        require_belief_format(user_path(path))
    return [arguments.geojson, arguments.kml, arguments.gpx, *arguments.belief]


def export(located: Located, arguments: Namespace) -> None:
    frame, fixes, files = located.origin, located.targets, {}
    if arguments.geojson or arguments.kml or arguments.gpx:
        if frame is None:
            raise InputError(
                "--geojson, --kml and --gpx need latitudes: give the scenario an origin"
            )
        tracks = [one[:: math.ceil(len(one) / _MOST_TRACK_POINTS) or 1] for one in located.tracks]
        if arguments.geojson:
            files[arguments.geojson] = json.dumps(fixes_as_geojson(fixes, tracks, frame)).encode()
        if arguments.kml:
            files[arguments.kml] = fixes_as_kml(fixes, tracks, frame)
        if arguments.gpx:
            files[arguments.gpx] = fixes_as_gpx(fixes, frame)
    if arguments.belief:
        sought = [one for fix, one in zip(fixes, located.estimators, strict=True) if not fix.find]
        chances = remainder(sought or located.estimators, located.end)
        files |= {path: belief_file(user_path(path), chances, frame) for path in arguments.belief}
    for path, data in files.items():
        with replacing(path) as file:
            file.write(data)
