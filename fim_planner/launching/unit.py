"""The systemd unit that runs `autopilot.launch.py` from boot, as the user who sets it up."""

import os
import shutil
from collections.abc import Mapping, Sequence

from fim_planner.errors import InputError, suggestion
from fim_planner.launching.arguments import ARGUMENTS, BRIDGE, COMMON, PLANNING

_CARRIED = (
    *("PATH", "PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_", "COLCON_"),
    *("ROS_", "RMW_", "CYCLONEDDS_", "FASTRTPS_", "FASTDDS_", "FIM_PLANNER_", "NUMBA_"),
)


def unit_text(arguments: Sequence[str], environment: Mapping[str, str], folder: str) -> str:
    """The service gets the part of a shell's `environment` that ROS needs, and its `folder`."""
    if (ros2 := shutil.which("ros2", path=environment.get("PATH"))) is None:
        raise InputError("ros2 is not on the path; source the workspace's install/setup.bash first")
    if not folder.isprintable() or folder.endswith(("\\", " ")):
        raise InputError(f"systemd cannot work in the folder {folder!r}")
    for argument in arguments:
        _check(argument)
    variables = {name: value for name, value in environment.items() if name.startswith(_CARRIED)}
    if not opens_to_remote(arguments):
        # The nodes shut other computers out themselves. This lets them find each other at a boot
        # with no network, and keeps them from announcing themselves on one.
        variables["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        if variables.get("ROS_DISTRO") == "humble":
            variables["ROS_LOCALHOST_ONLY"] = "1"
    settings = "\n".join(f"Environment={_quoted(f'{n}={v}')}" for n, v in sorted(variables.items()))
    launch = f"{_quoted(os.path.abspath(ros2))} launch fim_planner autopilot.launch.py"
    words = " ".join(_quoted(word.replace("$", "$$")) for word in arguments)
    return f"""\
[Unit]
Description=fim_planner: search with an autopilot
StartLimitIntervalSec=0

[Service]
WorkingDirectory={folder.replace("%", "%%")}
{settings}
ExecStart={launch} {words}
KillSignal=SIGINT
KillMode=mixed
Restart=always
RestartSec=5

[Install]
WantedBy=default.target
"""


def opens_to_remote(arguments: Sequence[str]) -> bool:
    """Return whether a launch with these arguments lets other computers in. The last one counts."""
    values = dict(argument.partition(":=")[::2] for argument in arguments)
    return values.get("allow_remote", "").lower() == "true"


def _check(argument: str) -> None:
    """At boot, nobody would see the launch's own warning."""
    name, sign, value = argument.partition(":=")
    if not (sign and value):
        raise InputError(f"expected NAME:=VALUE, found {argument!r}")
    if name not in (offered := f"{COMMON} {BRIDGE} {PLANNING}".split()):
        raise InputError(f"there is no argument {name!r}; {suggestion(name, offered)}")
    if (choices := ARGUMENTS[name].choices) and value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _quoted(text: str) -> str:
    plain = (
        chr(b) if 32 <= b < 127 and b not in b'"\\' else f"\\x{b:02x}" for b in os.fsencode(text)
    )
    return f'"{"".join(plain).replace("%", "%%")}"'
