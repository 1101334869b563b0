"""The planner and the MAVLink bridge. Nothing is commanded until the bridge is engaged."""

from collections.abc import Iterator

from launch import LaunchDescription
from launch_ros.actions import Node

from fim_planner.launching import Setup, describe


def nodes(setup: Setup) -> Iterator[Node]:
    yield setup.node("mavlink_bridge", "connection", "origin", "max_bank")
    yield from setup.planning(wait_for_engage=True)


def generate_launch_description() -> LaunchDescription:
    offered = "connection origin max_bank rviz table policy horizon_mode estimator"
    return describe(nodes, offered)
