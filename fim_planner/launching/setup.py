"""What a launch has been asked for: its arguments, and each node's parameters."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from fim_planner.errors import InputError
from fim_planner.files import config_folder, user_path
from fim_planner.flights import new_flight_path
from fim_planner.launching.arguments import ARGUMENTS
from fim_planner.launching.parameters_file import ParametersFile
from fim_planner.yaml_reader import Value, read_yaml

Nodes = dict[str, dict[str, Any]]
"""The parameters of each executable."""

_SHARED = "scenario", "aircraft", "frame_id"
_RECORDING = "record", "flight", "search"
_COMPANIONS = "estimator", "receiver", "planner"
_UNRECORDED = "table_node", "receiver_node"
_LOCAL_DISCOVERY = ("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"), ("ROS_LOCALHOST_ONLY", "1")
_OF_THE_PLANNER = *_SHARED, *_RECORDING, "use_sim_time", "table"


class Setup:
    """An argument that was `given` beats the parameters file, and that beats the `defaults`."""

    def __init__(self, defaults: Mapping[str, str], given: Mapping[str, str]) -> None:
        self.given, self._values = given, {**defaults, **given}
        path = self["params_file"]
        self.file = ParametersFile.read(path) if path else ParametersFile()
        # These decide which nodes start, or must be the same for all.
        filed = self.file.values_for(self["namespace"], "planner_node")
        self._values |= {n: str(filed[n]) for n in _OF_THE_PLANNER if n in filed and n not in given}
        self._named_flight = bool(self["flight"])
        if not (self["flight"] or self["search"]):
            self._values["flight"] = str(new_flight_path(self["scenario"]))

    def __getitem__(self, name: str) -> str:
        return self._values[name]

    def flag(self, name: str) -> bool:
        return self[name].lower() == "true"

    def node(self, executable: str, *passed: str, **defaults: bool) -> Nodes:
        """Return a node that gets the `passed` arguments as text, which it converts itself."""
        names = [*_SHARED, *passed, *(_RECORDING if executable not in _UNRECORDED else ())]
        values = {
            name: self.flag(name) if ARGUMENTS[name].is_flag else self[name] for name in names
        }
        values["use_sim_time"] = self.flag("use_sim_time")
        given = {name: value for name, value in values.items() if name in self.given}
        filed = self.file.values_for(self["namespace"], executable)
        return {executable: values | defaults | filed | given}

    def planning(self, **defaults: bool) -> Nodes:
        """Return the planner and its companions. A receiver needs the estimator."""
        receiver = self["receiver"] == "auto" and _names_a_source(self["scenario"])
        return self._planning(receiver or self.flag("receiver"), **defaults)

    def _planning(self, receiver: bool, **defaults: bool) -> Nodes:
        nodes = self.node("planner_node", "table", "policy", "horizon_mode", **defaults)
        # With a goal, the whole flight is a search, which reads no table.
        if not (self["table"] or _stated(self["scenario"], "goal")):
            nodes |= self.node("table_node")
        nodes |= self.node("receiver_node") if receiver else {}
        estimator = self.flag("estimator") or (receiver and "estimator" not in self.given)
        return nodes | (self.node("estimator_node") if estimator else {})

    def autopilot(self, *passed: str) -> Nodes:
        """Return the planning nodes, and a bridge that waits for those that it needs."""
        nodes = self.planning(wait_for_engage=True)
        needs = {f"require_{part}": f"{part}_node" in nodes for part in _COMPANIONS}
        return self.node("mavlink_bridge", *passed, **needs) | nodes

    def simulation(self) -> Nodes:
        passed, clock = (
            ("time_scale", "turn_lag", "extra_wind", "faults", "seed"),
            self.flag("use_sim_time"),
        )
        nodes = self.node("sim_node", *passed, publish_clock=clock, own_clock=True)
        nodes["sim_node"]["use_sim_time"] = False  # the source of the clock need not listen to it
        nodes["sim_node"]["real_sources"] = self.flag("receiver")
        return nodes | self._planning(self.flag("receiver"))

    def idle(self, nodes: Nodes) -> Iterator[str]:
        """Yield a warning for each argument or section that these nodes leave with no effect."""
        if "time_scale" in self.given and not nodes.get("sim_node", {}).get("publish_clock"):
            yield "the argument time_scale is ignored without use_sim_time"
        if self._named_flight and not self.flag("record"):
            yield "the argument flight is ignored, as record is false"
        if "allow_remote" in self.given and self.flag("allow_remote"):
            for name, value in _LOCAL_DISCOVERY:
                if os.environ.get(name) == value:
                    yield f"other computers may not find the nodes while {name} is {value}"
        used = {name for node in nodes for name in self.file.sections_for(self["namespace"], node)}
        for section in self.file.sections:
            if section not in used:
                yield f"params_file: {section} is ignored; this launch starts {', '.join(nodes)}"


def _stated(scenario: str, key: str) -> Value | None:
    """A scenario that cannot be read is left for the preflight to explain."""
    with suppress(InputError):
        path, shipped = user_path(scenario), config_folder()
        if shipped and not os.path.isfile(path):
            path = shipped / f"{scenario}.yaml"
        return read_yaml(path).peek(key)
    return None


def _names_a_source(scenario: str) -> bool:
    with suppress(InputError):
        sensors = _stated(scenario, "sensors")
        return sensors is not None and any(one.peek("source") for one in sensors.items(1, 1000))
    return False
