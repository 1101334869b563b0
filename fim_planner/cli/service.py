"""`fim-planner service`."""

import os
import subprocess
from argparse import Namespace
from pathlib import Path

from fim_planner.errors import InputError
from fim_planner.files import replacing
from fim_planner.launching.unit import opens_to_remote, unit_text
from fim_planner.nodes.base.confinement import FAST_DDS, require_confinable
from fim_planner.scenario.file import load_scenario

_NAME = "fim-planner.service"


def run(arguments: Namespace) -> None:
    path = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "systemd/user", _NAME)
    if arguments.remove:
        _systemctl("disable", "--now", _NAME)
        path.unlink(missing_ok=True)
        return
    if arguments.scenario is None:
        raise InputError("give a scenario, or --remove")
    load_scenario(arguments.scenario)
    text = unit_text(
        [f"scenario:={arguments.scenario}", *arguments.launch], os.environ, os.getcwd()
    )
    if not opens_to_remote(arguments.launch):
        require_confinable(os.environ.get("RMW_IMPLEMENTATION") or FAST_DDS, os.environ)
    if arguments.print:
        print(text, end="")
        return
    with replacing(path) as file:
        file.write(text.encode())
    _systemctl("daemon-reload")
    _systemctl("enable", _NAME)
    # Without this, a user's services start at a login and end with it.
    _call("loginctl", "enable-linger", remedy="run: sudo loginctl enable-linger $USER")
    _systemctl("restart", _NAME)
    print(f"It runs now, and from every boot. For its log: journalctl --user -u {_NAME} -f")


def _systemctl(*words: str) -> None:
    _call("systemctl", "--user", *words, remedy="log in as the user who flies, and without sudo")


def _call(*command: str, remedy: str) -> None:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise InputError(f"{command[0]} cannot be run, so this needs systemd") from error
    if done.returncode:
        raise InputError(f"{' '.join(command)} failed ({done.stderr.strip()}); {remedy}")
