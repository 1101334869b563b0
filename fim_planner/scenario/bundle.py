"""A scenario and its fence files, under names by which they load from any one folder."""

from pathlib import Path

from fim_planner.files import PathLike, read_at_most
from fim_planner.scenario.airspace_keys import fence_files, fence_path
from fim_planner.scenario.fence_file import MAX_FILE_BYTES
from fim_planner.scenario.file import scenario_fields

SCENARIO_NAME = "scenario.yaml"


def bundle(path: PathLike) -> dict[str, bytes]:
    """Return the files by name. The scenario keeps its comments and layout."""
    fields, files = scenario_fields(path), {}
    text = fields["aircraft"].node.start_mark.buffer.rstrip("\0")  # type: ignore[union-attr]
    named = fence_files(fields["airspace"]) if "airspace" in fields else []
    by_place = {value.node.start_mark.index: value for value in named}  # an alias is one value
    for number, (start, value) in reversed(list(enumerate(sorted(by_place.items()), start=1))):
        name = f"fence_{number}{'.plan' if Path(value.text()).suffix == '.plan' else '.geojson'}"
        files[name] = read_at_most(fence_path(value), MAX_FILE_BYTES)
        written = text[start : value.node.end_mark.index]
        anchor = written.split()[0] + " " if written.startswith("&") else ""
        after = written[len(written.rstrip()) :] + text[start + len(written) :]
        text = text[:start] + anchor + name + after
    return files | {SCENARIO_NAME: text.encode()}
