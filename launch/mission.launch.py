"""The whole mission in simulation: a hidden target, the estimator and the refined policy."""

from launch import LaunchDescription

from fim_planner.launching.arguments import SIMULATION
from fim_planner.launching.description import describe
from fim_planner.launching.setup import Setup


def generate_launch_description() -> LaunchDescription:
    return describe(
        Setup.simulation,
        SIMULATION,
        use_sim_time="true",
        policy="refined",
        estimator="true",
        allow_remote="true",
    )
