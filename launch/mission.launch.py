"""The whole mission in simulation: a hidden target, the estimator and the refined policy."""

from launch import LaunchDescription

from fim_planner.launching import describe_simulation


def generate_launch_description() -> LaunchDescription:
    return describe_simulation(policy="refined", estimator="true")
