"""A simulated aircraft under the planner."""

from launch import LaunchDescription

from fim_planner.launching import describe_simulation


def generate_launch_description() -> LaunchDescription:
    return describe_simulation()
