"""The planner and the MAVLink bridge. Nothing is commanded until the bridge is engaged."""

from launch import LaunchDescription

from fim_planner.launching.description import PLANNING, describe
from fim_planner.launching.setup import Nodes, Setup

_BRIDGE = (
    "connection origin max_bank system_id setpoint_rate command_timeout telemetry_timeout "
    "px4_inverted_acceleration max_distance min_altitude_share require_estimator require_receiver "
    "require_planner search_area keep_to_fence overrun return_home battery_reserve "
    "listen_on_ground buttons engage_channel dismiss_channel resume_channel map_marker "
    "max_height_error"
)


def nodes(setup: Setup) -> Nodes:
    return setup.autopilot(*_BRIDGE.split())


def generate_launch_description() -> LaunchDescription:
    return describe(nodes, f"{_BRIDGE} {PLANNING}")
