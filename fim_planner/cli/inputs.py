"""What several subcommands do first: read the scenario, and get its table."""

import math
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from tqdm import tqdm

from fim_planner.cli.warm_up import before_solving
from fim_planner.errors import InputError, degrees_hint
from fim_planner.scenario.file import load_scenario
from fim_planner.scenario.ground.fitting import starting_at
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.march import Progress
from fim_planner.table.cache import cached_table
from fim_planner.table.file import load_table_for
from fim_planner.table.solve import Table


def scenario_with_start(arguments: Namespace) -> Scenario:
    scenario = load_scenario(arguments.scenario, arguments.aircraft)
    if scenario.fleet:
        if arguments.start:
            raise InputError("--start: each aircraft of a fleet has its start in the scenario")
        return scenario
    if arguments.start is None:
        if scenario.start is None:
            raise InputError(f"{arguments.scenario}: 'start' is missing; add it, or give --start")
        return scenario
    x, y, heading = arguments.start
    if abs(heading) > math.tau + 0.01:
        raise InputError(f"--start: the heading {degrees_hint(heading)}")
    return starting_at(scenario, (x, y, heading))


def table_for(scenario: Scenario, path: str | None = None) -> Table:
    if path is not None:
        return load_table_for(scenario, path)
    before_solving(scenario)
    with progress_bar("solving") as progress:
        return cached_table(scenario, progress)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yield a callback whose first call puts a bar on standard error, if that is a terminal."""
    bars: list[tqdm] = []
    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    with ExitStack() as stack:

        def show(share: float) -> None:
            if not bars:
                bar = tqdm(desc=label, total=1000, bar_format=layout, leave=False, disable=None)
                bars.append(stack.enter_context(bar))
            bars[0].update(int(1000 * share) - bars[0].n)

        yield show
