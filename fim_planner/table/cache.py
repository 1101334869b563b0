"""Tables kept on disk under a digest of what they were solved for."""

import hashlib
import json
import logging
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from fim_planner import __version__
from fim_planner.errors import TableError
from fim_planner.files import private_folder, user_path
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.march import Progress
from fim_planner.table.file import load_table, require_replaceable, save_table
from fim_planner.table.frame import anchor_of, frame_angle, in_frame, turns_freely
from fim_planner.table.layout import choose_layout
from fim_planner.table.patch import table_scenario
from fim_planner.table.solve import Table, describe_method, describe_problem, solve_table

CACHE_VARIABLE = "FIM_PLANNER_CACHE"
MAX_BYTES = 2e9

logger = logging.getLogger(__name__)


def cache_folder() -> Path:
    """Return the user's cache, or a private temporary folder if that cannot be written."""
    home = user_path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "fim_planner"
    wanted = user_path(os.environ.get(CACHE_VARIABLE) or home)
    with suppress(OSError):
        wanted.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not (os.path.isdir(wanted) and os.access(wanted, os.W_OK)):
        with suppress(OSError):
            return private_folder().absolute()
    return wanted.absolute()


@dataclass(frozen=True)
class TableCache:
    """A folder of at most `max_files` tables and MAX_BYTES. The least recently used go first."""

    folder: Path
    max_files: int = 64

    def path_for(self, scenario: Scenario) -> Path:
        return self.folder / f"table-{_digest(table_scenario(scenario))}.npz"

    def find(self, scenario: Scenario) -> Table | None:
        path = self.path_for(scenario)
        if table := _load_if_usable(path, scenario):
            with suppress(OSError):
                os.utime(path)
        return table

    def store(self, scenario: Scenario, table: Table) -> Path:
        path = self.path_for(scenario)
        save_table(table, path)
        self._evict(spare=path)
        return path

    def provide(self, scenario: Scenario, progress: Progress | None = None) -> tuple[Table, Path]:
        """Return a scenario's table and its file, solving it only if need be."""
        if table := self.find(scenario):
            return table, self.path_for(scenario)
        table = solve_table(scenario, progress=progress)
        return table, self.store(scenario, table)

    def _evict(self, spare: Path) -> None:
        others = []
        for path in set(self.folder.glob(f"table-{'[0-9a-f]' * 20}.npz")) - {spare}:
            with suppress(OSError):  # another process may be evicting too
                others.append((path.stat().st_mtime, path.stat().st_size, path))
        total = 0
        for count, (_, size, path) in enumerate(sorted(others, reverse=True), start=2):
            total += size
            if count > self.max_files or total > MAX_BYTES:
                with suppress(OSError):
                    path.unlink()


def cached_table(scenario: Scenario, progress: Progress | None = None) -> Table:
    """Return a scenario's table from the cache, or else solve it and try to keep it there."""
    cache = TableCache(cache_folder())
    table = cache.find(scenario)
    if table is None:
        table = solve_table(scenario, progress=progress)
        try:
            cache.store(scenario, table)
        except TableError as error:
            logger.warning("the table is not cached: %s", error)
    return table


def provide_at(path: Path, scenario: Scenario, progress: Progress | None = None) -> Table:
    """Make `path` hold a scenario's table, solving it only if need be."""
    require_replaceable(path)
    table = _load_if_usable(path, scenario)
    if (
        table is None
        or (table.layout, table.method)
        != (choose_layout(table_scenario(scenario)), describe_method(scenario))
        or table.staleness(scenario) > 1e-4
    ):
        table = solve_table(scenario, progress=progress)
        save_table(table, path)
    return table


def _load_if_usable(path: Path, scenario: Scenario) -> Table | None:
    scenario.require_plannable()  # so that a stored table gives the same answer as a new solve
    if not os.path.exists(path):
        return None
    try:
        table = load_table(path)
        table.require_fit(scenario, str(path))
    except TableError as error:
        logger.warning("%s; solving it again", error)
        return None
    return table


def _digest(scenario: Scenario) -> str:
    """Describe the problem in its own frame, so that a moved or turned prior shares the table."""
    angle = frame_angle(scenario)
    local = in_frame(scenario, angle)
    sigmas = np.sqrt(np.diagonal(local.prior.covariances, axis1=1, axis2=2))
    numbers = [
        np.log(sigmas),
        local.prior.covariances / sigmas[:, :, None] / sigmas[:, None, :],
        local.prior.means,
        np.array([*local.wind, 0.0 if turns_freely(local) else angle]),
        *([np.array(anchor_of(scenario))] if scenario.terrain else []),
    ]
    description = [
        __version__,
        describe_problem(scenario),
        describe_method(scenario),
        asdict(choose_layout(scenario)),
        [(np.round(array, 5) + 0.0).tolist() for array in numbers],  # adding 0.0 clears −0.0
    ]
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()[:20]
