"""`fim-planner solve`: print the path of the solved table."""

from argparse import Namespace

from fim_planner.cli.inputs import progress_bar
from fim_planner.cli.outputs import spare_inputs
from fim_planner.cli.warm_up import before_solving
from fim_planner.files import user_path
from fim_planner.scenario.file import load_scenario
from fim_planner.table.cache import TableCache, cache_folder, provide_at


def run(arguments: Namespace) -> None:
    scenario = load_scenario(arguments.scenario, arguments.aircraft)
    spare_inputs([], [arguments.output])
    before_solving(scenario)
    with progress_bar("solving") as progress:
        if arguments.output is None:
            _, path = TableCache(cache_folder()).provide(scenario, progress)
        else:
            path = user_path(arguments.output)
            provide_at(path, scenario, progress)
    print(path)
