"""The planner, for an aircraft whose pose and steering come from elsewhere."""

from launch import LaunchDescription

from fim_planner.launching import Setup, describe


def generate_launch_description() -> LaunchDescription:
    return describe(Setup.planning, "rviz table policy horizon_mode estimator frame_id pose_topic")
