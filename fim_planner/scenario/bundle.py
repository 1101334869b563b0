"""A scenario with its shapes and its ground, under names by which they load from one folder."""

from pathlib import Path

from fim_planner.files import PathLike, read_at_most
from fim_planner.model.chance_map import ChanceMap
from fim_planner.scenario.airspace_keys import fence_files
from fim_planner.scenario.file import load_scenario, scenario_fields
from fim_planner.scenario.ground.excerpts import excerpt_of, kept_map
from fim_planner.scenario.ground.keys import terrain_fields
from fim_planner.scenario.shape_files import file_path
from fim_planner.scenario.shapes.reader import MAX_FILE_BYTES
from fim_planner.scenario.target_keys import area_files, map_files

SCENARIO_NAME = "scenario.yaml"
SUFFIXES = ".geojson", ".plan", ".kml", ".kmz", ".poly", ".fen", ".waypoints"


def bundle(path: PathLike) -> dict[str, bytes]:
    """Return the files by name. The scenario keeps its comments and layout."""
    fields, files = scenario_fields(path), {}
    text = fields["aircraft"].node.start_mark.buffer.rstrip("\0")  # type: ignore[union-attr]
    named = fence_files(fields["airspace"]) if "airspace" in fields else []
    named += area_files(fields["prior"])
    model = terrain_fields(fields["terrain"])["file"] if "terrain" in fields else None
    maps = map_files(fields["prior"])
    kept: dict[int, tuple[str, bytes]] = {}
    if model or maps:
        scenario = load_scenario(path)
        if model and scenario.terrain:
            kept[model.node.start_mark.index] = excerpt_of(scenario.terrain.relief)
        for target, value in maps.items():
            chances = scenario.prior.region(target)
            assert isinstance(chances, ChanceMap)
            kept[value.node.start_mark.index] = kept_map(chances)
    named += [*maps.values(), *([model] if model else [])]
    by_place = {value.node.start_mark.index: value for value in named}  # an alias is one value
    for number, (start, value) in reversed(list(enumerate(sorted(by_place.items()), start=1))):
        if start in kept:
            name, data = kept[start]
        else:
            suffix = Path(value.text()).suffix
            name = f"fence_{number}{suffix if suffix in SUFFIXES else SUFFIXES[0]}"
            data = read_at_most(file_path(value), MAX_FILE_BYTES)
        files[name] = data
        written = text[start : value.node.end_mark.index]
        anchor = written.split()[0] + " " if written.startswith("&") else ""
        after = written[len(written.rstrip()) :] + text[start + len(written) :]
        text = text[:start] + anchor + name + after
    return files | {SCENARIO_NAME: text.encode()}
