"""The table's file: a NumPy .npz archive of a JSON header and the values. See docs/formats.md."""

import json
import logging
import math
import zipfile
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from fim_planner.errors import TableError
from fim_planner.files import PathLike, replacing, user_path
from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.lanes import FEW
from fim_planner.solver.symmetry import Symmetry
from fim_planner.table.information_to_go import InformationToGo
from fim_planner.table.layout import Layout
from fim_planner.table.solve import Table

FORMAT = 3

_ZIP_SIGNATURE = b"PK"

logger = logging.getLogger(__name__)


def save_table(table: Table, path: PathLike) -> None:
    """Write a table. Whatever goes wrong, a table that is already at `path` stays whole."""
    header = np.frombuffer(json.dumps(table_header(table)).encode(), np.uint8)
    members = {"header": header, "values": table.values}
    members |= {"outlook": table.to_go.halves} if table.to_go else {}
    with replacing(path, TableError) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                # Unlike np.savez, this copies nothing, and closes the archive on a full disk.
                description = np.lib.format.header_data_from_array_1_0(array)
                np.lib.format.write_array_header_1_0(member, description)
                member.write(array.reshape(-1).view(np.uint8).data)


def load_table(path: PathLike) -> Table:
    """Read a table. Raises TableError, naming the file, if it is missing, damaged or too new."""
    try:
        file = user_path(path).open("rb")
    except OSError as error:
        raise TableError(f"{path}: cannot be read: {error.strerror}") from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            header = json.loads(_read_array(archive, "header").tobytes())
            if header["format"] <= FORMAT:
                table = _table(header, _read_array(archive, "values"))
                if "outlook" not in header:
                    return table
                return _with_to_go(table, header["outlook"], _read_array(archive, "outlook"))
    # Damage can surface as almost any error of zipfile, json or NumPy.
    except Exception as error:
        raise TableError(f"{path}: is not a table, or is damaged ({error})") from error
    raise TableError(
        f"{path}: has table format {header['format']}, and this fim_planner reads up to {FORMAT}; "
        "upgrade it, or solve the table again"
    )


def load_table_for(scenario: Scenario, path: PathLike) -> Table:
    """Read a table, refuse it if it does not fit a scenario, and warn if it is stale."""
    table = load_table(path)
    table.require_fit(scenario, str(path))
    if table.staleness(scenario) >= 1.0:
        logger.warning(
            "%s was solved for a markedly different prior; a new one will do better", path
        )
    return table


def require_replaceable(path: Path) -> None:
    """Refuse to write a table over anything else, such as the scenario itself."""
    with suppress(OSError):  # writing will report it
        if path.is_file():
            with path.open("rb") as file:
                if not _ZIP_SIGNATURE.startswith(file.read(len(_ZIP_SIGNATURE))):
                    raise TableError(f"{path}: exists and is not a table, so it is left alone")


def table_header(table: Table) -> dict[str, Any]:
    """Return all but the values, as plain data."""
    to_go = table.to_go
    more = (
        {"outlook": {"span": to_go.span, "step": to_go.step, "units": to_go.units}} if to_go else {}
    )
    return {
        "format": FORMAT if table.anchor else 2 if to_go else 1,
        "problem": table.problem,
        "method": table.method,
        "layout": asdict(table.layout),
        "frame": {
            "angle": table.angle,
            "wind": table.wind,
            "means": table.prior.means.tolist(),
            "covariances": table.prior.covariances.tolist(),
            **({"anchor": table.anchor} if table.anchor else {}),
        },
        **more,
    }


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(f"{name}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        # The checksum is compared only when the member's end is reached.
        if member.read(1):
            raise ValueError(f"{name} is longer than it says")
    return array


def _table(header: dict[str, Any], values: Array) -> Table:
    stated, frame, problem = header["layout"], header["frame"], header["problem"]
    symmetry = Symmetry(**stated["symmetry"])
    layout = Layout(stated["extent"], tuple(stated["nodes"]), stated["time_slices"], symmetry)
    # Kernels index the values unchecked.
    if values.dtype != np.float32 or values.shape != layout.shape or layout.time_slices < 2:
        raise ValueError("the values do not match the grid")
    if not all(np.isfinite(time_slice).all() for time_slice in values):
        raise ValueError("a value is not finite")
    angle, (wind_x, wind_y) = frame["angle"], frame["wind"]
    if not math.isfinite((angle or 0.0) + wind_x + wind_y):
        raise ValueError("the frame is not finite")
    moving = problem["prior"]["moving"]
    prior = Belief(np.array(frame["means"]), np.array(frame["covariances"]), moving).checked()
    values = np.ascontiguousarray(values)
    table = Table(values, layout, problem, dict(header["method"]), prior, (wind_x, wind_y), angle)
    if "anchor" not in frame:
        return table
    x, y, z = map(float, frame["anchor"])
    return replace(table, anchor=(x, y, z))


def _with_to_go(table: Table, stated: dict[str, Any], halves: Array) -> Table:
    prior, units = table.prior, tuple(map(float, stated["units"]))
    shape = *table.values.shape, 1 + prior.targets * prior.size * (prior.size + 1) // 2, FEW
    if halves.dtype != np.float16 or halves.shape != shape or len(units) != prior.size:
        raise ValueError("the outlook does not match the grid")
    if not all(0.0 < number < math.inf for number in (stated["span"], stated["step"], *units)):
        raise ValueError("the outlook's times or units are not positive")
    to_go = InformationToGo(
        np.ascontiguousarray(halves), float(stated["span"]), float(stated["step"]), units
    )
    return replace(table, to_go=to_go)
