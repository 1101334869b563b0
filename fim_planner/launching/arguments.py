"""The launch files' arguments, and warnings about those that would do nothing."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from fim_planner.errors import suggestion

_FLAG = ["true", "false", "True", "False"]
_OF_LAUNCH_ITSELF = {"launch-prefix", "launch-prefix-filter", "emulate_tty", "log_level"}


class Argument(NamedTuple):
    default: str
    description: str
    choices: list[str] | None = None

    @property
    def is_flag(self) -> bool:
        return self.choices == _FLAG


ARGUMENTS = {
    "scenario": Argument("paper", "A scenario file, or the name of a shipped one"),
    "aircraft": Argument("", "Which of the scenario's fleet this aircraft is"),
    "namespace": Argument("", "The namespace of every node and topic"),
    "use_sim_time": Argument("false", "Follow /clock", _FLAG),
    "params_file": Argument("", "A ROS parameters file, for any parameter of any node"),
    "record": Argument("true", "Record the flight, and resume it after a restart", _FLAG),
    "flight": Argument("", "The folder to record in, or to resume. If empty, a new one"),
    "search": Argument("", "A name under which each flight goes on from the one before"),
    "rviz": Argument("false", "Start rviz", _FLAG),
    "allow_remote": Argument(
        "false", "Let other computers see the nodes, as for rviz, and also command them", _FLAG
    ),
    "table": Argument("", "A table file. If empty, table_node solves any that is needed"),
    "policy": Argument("bang_bang", "How to fly a roughly known target", ["bang_bang", "refined"]),
    "horizon_mode": Argument(
        "fixed", "Count down and then orbit, or never end", ["fixed", "receding"]
    ),
    "frame_id": Argument("map", "The east-north-up frame of all poses and priors"),
    "pose_topic": Argument(
        "pose", "Where the pose comes from, such as /mavros/local_position/pose"
    ),
    "estimator": Argument("false", "Update the prior from measurements", _FLAG),
    "receiver": Argument(
        "auto",
        "Start receiver_node. With auto: if a sensor has a source, unless simulating",
        ["auto", *_FLAG],
    ),
    "time_scale": Argument("1.0", "How much faster than real time to run, with use_sim_time"),
    "turn_lag": Argument("0.0", "Time constant of the simulated turn rate, in seconds"),
    "extra_wind": Argument("", "East and north m/s that the planner does not know, as '3,0'"),
    "faults": Argument("", "Of the simulated receiver, as 'false_alarms=0.2,late=1'"),
    "seed": Argument("0", "Of the hidden target and the noise"),
    "connection": Argument(
        "udpin:127.0.0.1:14550", "udpin:, udpout: or tcp:HOST:PORT, or DEVICE,BAUD"
    ),
    "origin": Argument("", "Latitude and longitude of x = y = 0. If empty, the autopilot's"),
    "max_bank": Argument("0.7", "Most bank to ask for, in radians"),
    "system_id": Argument("0", "The aircraft's MAVLink id, or 0 for the first heard"),
    "setpoint_rate": Argument("20.0", "Setpoints a second"),
    "command_timeout": Argument("1.0", "Seconds for which a command is passed on"),
    "telemetry_timeout": Argument("1.0", "Seconds for which telemetry is trusted"),
    "px4_inverted_acceleration": Argument(
        "auto", "Whether PX4 needs that sign inverted", ["auto", *_FLAG]
    ),
    "max_distance": Argument("5000.0", "Most metres to the search area at which to engage"),
    "min_altitude_share": Argument("0.5", "Least share of the altitude at which to engage"),
    "max_height_error": Argument(
        "0.0", "Most metres between the terrain's and the autopilot's home. With 0, the clearance"
    ),
    "require_estimator": Argument("true", "If it is started, engage only when it is ready", _FLAG),
    "require_receiver": Argument("true", "If it is started, engage only when it is ready", _FLAG),
    "require_planner": Argument("true", "Engage only when it is ready", _FLAG),
    "skip_checks": Argument("", "The names of preflight checks to skip, with commas between them"),
    "search_area": Argument("scenario", "Where the targets may be", ["scenario", "fence"]),
    "keep_to_fence": Argument("true", "Keep to the autopilot's own fence too", _FLAG),
    "overrun": Argument("0.0", "Metres flown after setpoints cease. With 0, it is worked out"),
    "return_home": Argument("true", "End the search in time to fly home", _FLAG),
    "battery_reserve": Argument("0.2", "Share of the battery to land with"),
    "listen_on_ground": Argument("false", "Count what is heard near the ground", _FLAG),
    "buttons": Argument("false", "Obey a ground station's buttons", _FLAG),
    "engage_channel": Argument("0", "The switch that engages, or 0"),
    "dismiss_channel": Argument("0", "The switch that dismisses a find, or 0"),
    "resume_channel": Argument("0", "The switch that resumes a search, or 0"),
    "home_channel": Argument("0", "The switch that brings the aircraft home, or 0"),
    "map_marker": Argument(
        "photo", "What an estimate poses as on the map", ["photo", "vessel", "traffic", "none"]
    ),
}

COMMON = "scenario aircraft namespace use_sim_time params_file"
PLANNING = "rviz allow_remote table policy horizon_mode estimator receiver record flight search"
SIMULATION = f"{PLANNING} time_scale turn_lag extra_wind faults seed"
BRIDGE = (
    "connection origin max_bank system_id setpoint_rate command_timeout telemetry_timeout "
    "px4_inverted_acceleration max_distance min_altitude_share max_height_error require_estimator "
    "require_receiver require_planner search_area keep_to_fence overrun return_home "
    "battery_reserve listen_on_ground buttons engage_channel dismiss_channel resume_channel "
    "home_channel skip_checks map_marker"
)


def unknown_arguments(typed: Collection[str], offered: Collection[str]) -> Iterator[str]:
    """Yield a warning for each NAME:=VALUE whose name is not offered."""
    for name in (text.partition(":=")[0] for text in typed):
        if name not in offered and name not in _OF_LAUNCH_ITSELF:
            yield (
                f"the argument {name} is ignored; {suggestion(name, offered)} "
                "(any other parameter of a node goes in params_file)"
            )
