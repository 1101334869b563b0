"""The planner and the MAVLink bridge. Nothing is commanded until the bridge is engaged."""

from collections.abc import Iterator

from launch import LaunchDescription
from launch_ros.actions import Node

from fim_planner.launching import Setup, describe

_BRIDGE = (
    "connection origin max_bank system_id setpoint_rate command_timeout telemetry_timeout "
    "px4_inverted_acceleration"
)


def nodes(setup: Setup) -> Iterator[Node]:
    yield setup.node("mavlink_bridge", *_BRIDGE.split())
    yield from setup.planning(wait_for_engage=True)


def generate_launch_description() -> LaunchDescription:
    return describe(nodes, f"{_BRIDGE} rviz table policy horizon_mode estimator")
