"""Solve a scenario's table, and exit."""

from launch import LaunchDescription

from fim_planner.launching.description import describe
from fim_planner.launching.setup import Nodes, Setup


def nodes(setup: Setup) -> Nodes:
    return setup.node("table_node", "table", exit_when_done=True)


def generate_launch_description() -> LaunchDescription:
    return describe(nodes, "table", allow_remote="true")
