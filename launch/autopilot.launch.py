"""The planner and the MAVLink bridge. Nothing is commanded until the bridge is engaged."""

from launch import LaunchDescription

from fim_planner.launching.description import PLANNING, describe
from fim_planner.launching.setup import Nodes, Setup

_BRIDGE = (
    "connection origin max_bank system_id setpoint_rate command_timeout telemetry_timeout "
    "px4_inverted_acceleration"
)


def nodes(setup: Setup) -> Nodes:
    return setup.node("mavlink_bridge", *_BRIDGE.split()) | setup.planning(wait_for_engage=True)


def generate_launch_description() -> LaunchDescription:
    return describe(nodes, f"{_BRIDGE} {PLANNING}")
