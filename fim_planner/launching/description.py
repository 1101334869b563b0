"""From a choice of nodes and arguments to a launch description."""

import sys
from collections.abc import Callable
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.logging import get_logger

from fim_planner.errors import InputError
from fim_planner.launching.arguments import ARGUMENTS, COMMON, unknown_arguments
from fim_planner.launching.setup import Nodes, Setup
from fim_planner.launching.supervisor import Supervisor


def describe(choose: Callable[[Setup], Nodes], offered: str, **defaults: str) -> LaunchDescription:
    """Declare the `offered` arguments, beside those that every launch has, and start nodes."""
    values = {name: argument.default for name, argument in ARGUMENTS.items()} | defaults
    names = f"{COMMON} {offered}".split()
    given: dict[str, str] = {}

    def note_given(context: LaunchContext) -> None:
        known = context.launch_configurations
        given.update({name: known[name] for name in names if name in known})

    def start(context: LaunchContext) -> list[Action]:
        setup = Setup(values, given)
        nodes = choose(setup)
        for warning in (*unknown_arguments(_typed_for_us(context), names), *setup.idle(nodes)):
            get_logger("fim_planner").warning(warning)
        if setup.flag("rviz"):
            _require_rviz()
        return [Supervisor(context, setup, nodes).preflight()]

    declarations = [
        DeclareLaunchArgument(
            name,
            default_value=values[name],
            description=ARGUMENTS[name].description,
            choices=ARGUMENTS[name].choices,
        )
        for name in names
    ]
    return LaunchDescription(
        [OpaqueFunction(function=note_given), *declarations, OpaqueFunction(function=start)]
    )


def _typed_for_us(context: LaunchContext) -> list[str]:
    """If another launch file includes this one, the command line's arguments are for that."""
    path = Path(context.locals.current_launch_file_path)
    ours = path.name in sys.argv and "fim_planner" in sys.argv
    return context.argv if ours or path in (Path(word).absolute() for word in sys.argv) else []


def _require_rviz() -> None:
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise InputError("rviz2 is not installed; install it, or leave out rviz:=true") from None
