"""No command writes over a file that it reads, or writes two outputs to one file."""

import os
from collections.abc import Hashable, Iterable
from pathlib import Path

from fim_planner.errors import InputError
from fim_planner.files import PathLike, noted_inputs, user_path
from fim_planner.model.custom_sensors import PLUGINS_VARIABLE
from fim_planner.recording.folder import MANIFEST
from fim_planner.recording.searches import flights_before, last_flights_at

# GDAL reads these beside a raster or a shapefile, in place of its suffix or after it.
_SIDE_SUFFIXES = ".prj .aux .aux.xml .ovr .msk .hdr .tfw .tifw .wld .tab .shx .dbf .cpg"
_BAG_INDEX, _BAG_PARTS = "metadata.yaml", ("*.db3*", "*.mcap*")


def spare_inputs(inputs: Iterable[PathLike | None], outputs: Iterable[PathLike | None]) -> None:
    """Raise InputError if an output would replace an input, a part of one, or another output.

    The files that the command has read so far count as inputs, so call this once the scenario is
    loaded and before anything is written.
    """
    plugins = os.environ.get(PLUGINS_VARIABLE, "").split(os.pathsep)
    read = noted_inputs() | {user_path(path) for path in (*inputs, *plugins) if path}
    taken = {_identity(part): "is an input" for one in read for part in _parts_of(one)}
    for path in (one for one in outputs if one):
        if (identity := _identity(user_path(path))) in taken:
            raise InputError(f"{path}: {taken[identity]} of this command, so it is left alone")
        taken[identity] = "is another output"


def _parts_of(path: Path) -> list[Path]:
    """Return an input with its side files, or with the other files of its recording or bag."""
    folder = path.parent if path.name in (MANIFEST, _BAG_INDEX) else path
    if os.path.isdir(folder):
        last = [flight for flight in last_flights_at(folder) if flight.exists]
        if flights := [*last, *(earlier for flight in last for earlier in flights_before(flight))]:
            return [path, *(file for flight in flights for file in flight.own_files())]
        return [
            path,
            folder / _BAG_INDEX,
            *(one for part in _BAG_PARTS for one in folder.glob(part)),
        ]
    suffixes = f"{_SIDE_SUFFIXES} {_SIDE_SUFFIXES.upper()}".split()
    sides = [path.parent / (name + end) for name in (path.stem, path.name) for end in suffixes]
    return [path, *filter(os.path.exists, sides)]


def _identity(path: Path) -> Hashable:
    """Links, and file systems that ignore case, give one file several names."""
    real = os.path.realpath(path)
    try:
        status = os.stat(real)
    except OSError:
        return real
    return status.st_dev, status.st_ino
