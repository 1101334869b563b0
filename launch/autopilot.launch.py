"""The planner and the MAVLink bridge. Nothing is commanded until the bridge is engaged."""

from launch import LaunchDescription

from fim_planner.launching.arguments import BRIDGE, PLANNING
from fim_planner.launching.description import describe
from fim_planner.launching.setup import Nodes, Setup


def nodes(setup: Setup) -> Nodes:
    return setup.autopilot(*BRIDGE.split())


def generate_launch_description() -> LaunchDescription:
    return describe(nodes, f"{BRIDGE} {PLANNING}")
