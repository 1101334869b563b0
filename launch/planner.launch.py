"""The planner, for an aircraft whose pose and steering come from elsewhere."""

from launch import LaunchDescription

from fim_planner.launching.arguments import PLANNING
from fim_planner.launching.description import describe
from fim_planner.launching.setup import Setup


def generate_launch_description() -> LaunchDescription:
    return describe(Setup.planning, f"{PLANNING} frame_id pose_topic")
