"""`fim-planner prepare`."""

from argparse import Namespace

from fim_planner.cli.inputs import progress_bar
from fim_planner.preparation import prepare


def run(_: Namespace) -> None:
    with progress_bar("compiling") as progress:
        prepare(progress)
    print("Everything is compiled.")
