"""Solve a scenario's table, and exit."""

from collections.abc import Iterator

from launch import LaunchDescription
from launch_ros.actions import Node

from fim_planner.launching import Setup, describe


def nodes(setup: Setup) -> Iterator[Node]:
    yield setup.node("table_node", "table", vital=False, exit_when_done=True)


def generate_launch_description() -> LaunchDescription:
    return describe(nodes, "table")
