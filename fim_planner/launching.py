"""What the launch files share. Each of them only chooses nodes and defaults."""

from collections.abc import Callable, Iterator
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from fim_planner.scenario.shipped import config_folder

_FLAG = ["true", "false", "True", "False"]
_ARGUMENTS: dict[str, tuple[str, str, list[str] | None]] = {
    "scenario": ("paper", "A scenario file, or the name of a shipped one", None),
    "namespace": ("", "The namespace of every node and topic", None),
    "use_sim_time": ("false", "Follow /clock", _FLAG),
    "rviz": ("false", "Start rviz", _FLAG),
    "table": ("", "A table file. If empty, table_node solves one and caches it", None),
    "policy": ("bang_bang", "How to choose the turn rate", ["bang_bang", "refined"]),
    "horizon_mode": ("fixed", "Count down and then orbit, or never end", ["fixed", "receding"]),
    "frame_id": ("map", "The east-north-up frame of all poses and priors", None),
    "pose_topic": ("pose", "Where the pose comes from, such as /mavros/local_position/pose", None),
    "estimator": ("false", "Update the prior from measurements", _FLAG),
    "time_scale": ("1.0", "How much faster than real time to run, with use_sim_time", None),
    "turn_lag": ("0.0", "Time constant of the simulated turn rate, in seconds", None),
    "extra_wind": ("", "East and north m/s that the planner does not know, as '3,0'", None),
    "seed": ("0", "Of the hidden target and the noise", None),
    "connection": (
        "udpin:127.0.0.1:14550",
        "udpin:, udpout: or tcp:HOST:PORT, or DEVICE,BAUD",
        None,
    ),
    "origin": ("", "Latitude and longitude of x = y = 0. If empty, the autopilot's", None),
    "max_bank": ("0.7", "Most bank to ask for, in radians", None),
    "system_id": ("0", "The aircraft's MAVLink id, or 0 for the first heard", None),
    "setpoint_rate": ("20.0", "Setpoints a second", None),
    "command_timeout": ("1.0", "Seconds for which a command is passed on", None),
    "telemetry_timeout": ("1.0", "Seconds for which telemetry is trusted", None),
    "px4_inverted_acceleration": ("auto", "Whether PX4 needs that sign inverted", ["auto", *_FLAG]),
}
_SIMULATION = "rviz table policy horizon_mode estimator time_scale turn_lag extra_wind seed"


class Setup:
    """The values of a launch's arguments."""

    def __init__(self, values: dict[str, str]) -> None:
        self._values = values

    def __getitem__(self, name: str) -> str:
        return self._values[name]

    def flag(self, name: str) -> bool:
        return self[name].lower() == "true"

    def node(self, executable: str, *passed: str, vital: bool = True, **fixed: bool) -> Node:
        """Return a node that gets the `passed` arguments as parameters.

        The launch ends when a `vital` node does, so that its error is the last thing shown.
        """
        parameters: dict[str, Any] = {"use_sim_time": self.flag("use_sim_time"), **fixed}
        for name in ("scenario", "frame_id", *passed):
            # As text, lest launch read a path as YAML. The nodes convert numbers themselves.
            parameters[name] = ParameterValue(TextSubstitution(text=self[name]), value_type=str)
        return Node(
            package="fim_planner",
            executable=executable,
            namespace=self["namespace"],
            parameters=[parameters],
            remappings=[("pose", self["pose_topic"])],
            output="screen",
            on_exit=Shutdown() if vital else None,
        )

    def planning(self, **fixed: bool) -> Iterator[Node]:
        """Yield the planner, and whichever of its companions are asked for."""
        yield self.node("planner_node", "table", "policy", "horizon_mode", **fixed)
        if not self["table"]:
            yield self.node("table_node", vital=False)
        if self.flag("estimator"):
            yield self.node("estimator_node", vital=False)
        if self.flag("rviz"):
            yield Node(
                package="rviz2",
                executable="rviz2",
                namespace=self["namespace"],
                arguments=["-d", f"{config_folder()}/fim_planner.rviz", "-f", self["frame_id"]],
                parameters=[{"use_sim_time": self.flag("use_sim_time")}],
            )


def describe(
    nodes: Callable[[Setup], Iterator[Node]], offered: str, **defaults: str
) -> LaunchDescription:
    """Declare the `offered` arguments, beside those that every launch has, and start `nodes`."""
    values = {name: default for name, (default, _, _) in _ARGUMENTS.items()} | defaults
    names = ["scenario", "namespace", "use_sim_time", *offered.split()]

    def start(context: LaunchContext) -> list[Node]:
        return list(nodes(Setup(values | {n: context.launch_configurations[n] for n in names})))

    declarations = [
        DeclareLaunchArgument(
            name,
            default_value=values[name],
            description=_ARGUMENTS[name][1],
            choices=_ARGUMENTS[name][2],
        )
        for name in names
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def describe_simulation(**defaults: str) -> LaunchDescription:
    def nodes(setup: Setup) -> Iterator[Node]:
        passed = "time_scale", "turn_lag", "extra_wind", "seed"
        # The source of the clock has no need to listen to it.
        yield setup.node(
            "sim_node", *passed, publish_clock=setup.flag("use_sim_time"), use_sim_time=False
        )
        yield from setup.planning()

    return describe(nodes, _SIMULATION, use_sim_time="true", **defaults)
