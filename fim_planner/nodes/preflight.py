"""Before a launch starts any node: refuse what they all would, once, and make what they share."""

import json
import logging
import os
import sys
from contextlib import suppress
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

from rclpy.utilities import get_rmw_implementation_identifier

from fim_planner.errors import InputError, needs_extra, suggestion
from fim_planner.files import user_path
from fim_planner.flights import search_path
from fim_planner.formats.fix import printable
from fim_planner.nodes.base.confinement import allows_remote, require_confinable
from fim_planner.nodes.base.parameters import checked_settings
from fim_planner.plots.rviz_view import fitted_view
from fim_planner.recording.folder import Folder
from fim_planner.recording.searches import first_flight_of
from fim_planner.scenario.bundle import bundle
from fim_planner.scenario.file import load_scenario

_OF_EVERY_NODE = "use_sim_time", "start_type_description_service", "qos_overrides"


def main() -> int:
    """The argument is the launch's request, in a folder that takes what is made."""
    request_path = Path(sys.argv[1])
    request, folder = json.loads(request_path.read_text()), request_path.parent
    logging.disable()  # the nodes give the scenario's warnings
    try:
        if not allows_remote(os.environ):
            require_confinable(get_rmw_implementation_identifier(), os.environ)
        settings = {node: _settings(node, values) for node, values in request["nodes"].items()}
        _warn_of_unknown_names(request["sections"], settings)
        for node, some in settings.items():
            _prepare(node, some, folder)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    recording = [some for some in settings.values() if getattr(some, "record", False)]
    for place in {str(search_path(one.search)) if one.search else one.flight for one in recording}:
        print(f"Recording in {printable(place)}")
    return 0


def _settings(node: str, values: dict[str, Any]) -> Any:
    with needs_extra("mavlink"):
        kind = import_module(f"fim_planner.nodes.{node}").Settings
    try:
        return checked_settings(kind, values)
    except InputError as error:
        raise InputError(f"{node}: {error}") from error


def _warn_of_unknown_names(sections: dict[str, Any], settings: dict[str, Any]) -> None:
    for section, use in sections.items():
        known = sorted({field.name for node in use["nodes"] for field in fields(settings[node])})
        for name in use["names"] if known else ():
            if name not in known and not name.startswith(_OF_EVERY_NODE):
                hint = suggestion(name, known)
                print(f"warning: params_file: {section}: {name} is ignored; {hint}")


def _prepare(node: str, settings: Any, folder: Path) -> None:
    scenario, files = load_scenario(settings.scenario, settings.aircraft), bundle(settings.scenario)
    if node in ("planner_node", "table_node", "mavlink_bridge"):
        scenario.require_plannable()
    if node == "sim_node":
        scenario.required_start()
    if node == "receiver_node" and not any(sensor.source for sensor in scenario.sensors):
        raise InputError("receiver_node: no sensor of the scenario has a 'source'")
    if node == "planner_node":
        (folder / "view.rviz").write_text(fitted_view(scenario), encoding="utf-8")
    (folder / node).mkdir()
    for name, data in files.items():
        (folder / node / name).write_bytes(data)
    if getattr(settings, "search", ""):
        settings.require_one_place()
        first_flight_of(settings.search)
    if getattr(settings, "record", False) and settings.flight:
        with suppress(OSError):  # the nodes warn of that, and fly on
            Folder(user_path(settings.flight)).require_usable(files)
