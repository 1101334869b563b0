"""Read a file of shapes, whichever kind its content shows it to be."""

import json
from pathlib import Path

from fim_planner.errors import InputError
from fim_planner.files import decoded, read_at_most
from fim_planner.scenario.shapes.geojson import geojson_shapes
from fim_planner.scenario.shapes.kml import kml_in, kml_shapes
from fim_planner.scenario.shapes.mission_planner import mission_planner_shapes
from fim_planner.scenario.shapes.qgroundcontrol import qgroundcontrol_shapes
from fim_planner.scenario.shapes.shape import Shape

MAX_FILE_BYTES = 16 * 2**20


def read_shapes(path: Path) -> list[Shape]:
    """Raises InputError, with a reason that leaves out the file's name."""
    data = read_at_most(path, MAX_FILE_BYTES)
    text = decoded(kml_in(data, MAX_FILE_BYTES) if data.startswith(b"PK") else data).strip()
    try:
        if text.startswith("<"):
            return kml_shapes(text)
        return _json_shapes(text) if text.startswith(("{", "[")) else mission_planner_shapes(text)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"is neither GeoJSON nor KML nor a ground station's fence ({error!r})"
        ) from error


def _json_shapes(text: str) -> list[Shape]:
    try:
        document = json.loads(text)
    except ValueError as error:
        raise InputError(f"is not JSON: {error}") from error
    return geojson_shapes(document) if "type" in document else qgroundcontrol_shapes(document)
