"""The offline node: solve or reuse a table, announce it, and keep it fit for the present prior."""

import math
import os
import sys
import time
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from std_msgs.msg import Float32, String

from fim_planner.errors import InputError
from fim_planner.files import user_path
from fim_planner.model.belief import Belief
from fim_planner.nodes.base.health import OK, Status
from fim_planner.nodes.base.parameters import parameter
from fim_planner.nodes.base.runtime import CommonSettings, ScenarioNode, run_node
from fim_planner.nodes.topics.belief_input import BeliefInput
from fim_planner.nodes.topics.messages import LATCHED
from fim_planner.scenario.problem import Scenario
from fim_planner.table.cache import TableCache, cache_folder, provide_at
from fim_planner.table.patch import table_scenario
from fim_planner.table.solve import Table

_TICK = 0.1  # wall seconds
_LIVE_TABLES = 4
_NICENESS = 10


@dataclass
class Settings(CommonSettings):
    table: str = parameter("", "Where to keep the scenario's table. If empty, in the cache")
    follow_prior: bool = parameter(True, "Solve again when the prior has drifted", live=True)
    solve_pause: float = parameter(2.0, "Least wall seconds between solves", (0, 3600), live=True)
    exit_when_done: bool = parameter(False, "Exit once the scenario's table is stored")


class TableNode(ScenarioNode[Settings]):
    is_exclusive = False  # several tables may be solved at once

    def __init__(self) -> None:
        super().__init__("table_node", Settings)
        self._paths = self.create_publisher(String, "table_path", LATCHED)
        self._progress = self.create_publisher(Float32, "table_progress", LATCHED)
        self._solving = self.new_worker()
        self._solved: tuple[Table, Path] | None = None
        self._wanted, self._unjudged = self.scenario, False
        self._share, self._announced, self._rested_since = 0.0, 0, -math.inf
        self.scenario.require_plannable()
        # With a goal the planner reads no table, so one is solved only if it is to be stored.
        is_read, settings = self.scenario.goal is None, self.settings
        self._is_needed = is_read or bool(settings.table) or settings.exit_when_done
        if is_read:
            BeliefInput(self, self._on_belief)
        if self._is_needed:
            self.every_wall(_TICK, self._tick)
            self._solving.submit(partial(self._solve, self.scenario), self._on_solved)

    def _on_belief(self, belief: Belief, _: float | None) -> None:
        self._wanted, self._unjudged = table_scenario(self.scenario, belief), True

    def _tick(self) -> None:
        if self._solving.busy or self._solved is None:
            self._progress.publish(Float32(data=self._share))
        elif time.monotonic() - self._rested_since >= self.settings.solve_pause:
            table, path = self._solved
            drifted = (
                self._unjudged
                and self.settings.follow_prior
                and table.staleness(self._wanted) >= 1.0
            )
            self._unjudged = False
            # A planner that starts later must still find the announced file.
            if drifted or not os.path.exists(path):
                self._share = 0.0
                wanted = self._wanted if self.settings.follow_prior else self.scenario
                self._solving.submit(partial(self._solve, wanted), self._on_solved)

    def _solve(self, scenario: Scenario) -> tuple[Table, Path]:
        with suppress(OSError):  # leave the cores to the planner whenever it wants them
            os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)
        if scenario is not self.scenario:
            return TableCache(cache_folder() / "live", _LIVE_TABLES).provide(scenario, self._note)
        if self.settings.table:
            path = user_path(self.settings.table).absolute()
            return provide_at(path, scenario, self._note), path
        return TableCache(cache_folder()).provide(scenario, self._note)

    def _note(self, share: float) -> None:
        self._share = share
        if self._solving.closing.is_set():
            raise CancelledError

    def _on_solved(self, outcome: Future[tuple[Table, Path]]) -> None:
        self._rested_since = time.monotonic()
        try:
            self._solved = outcome.result()
        except InputError as error:
            if self._solved is None:
                raise
            self.health.warn("solve", f"no new table, so the old one stays: {error}")
            return
        self._share, self._announced = 1.0, self._announced + 1
        self._progress.publish(Float32(data=1.0))
        self._paths.publish(String(data=str(self._solved[1])))
        self.get_logger().info(f"table: {self._solved[1]}")
        self.finished = self.settings.exit_when_done

    def status(self) -> Status:
        path = self._solved[1] if self._solved else ""
        values = {"progress": self._share, "table": path, "tables announced": self._announced}
        if not self._is_needed:
            return Status(OK, "idle: a scenario with a goal needs no table", values)
        return Status(OK, "solving" if self._solving.busy else "ready", values)


def main() -> int:
    return run_node(TableNode)


if __name__ == "__main__":
    sys.exit(main())
