"""Start all five executables from a sourced colcon install space, and see the aircraft fly."""

import sys
from pathlib import Path

import fim_planner
from rigs.probe import Probe
from rigs.sortie import free_port

install = Path(sys.argv[1]).absolute()
assert install in Path(fim_planner.__file__).parents, fim_planner.__file__
share, programs = install / "fim_planner/share/fim_planner", install / "fim_planner/lib/fim_planner"
assert (share / "launch/mission.launch.py").is_file()

NODES = {
    "table_node": ("ready", []),
    "sim_node": ("flying", []),
    "planner_node": ("flying the table's policy", []),
    "estimator_node": ("estimating", []),
    "mavlink_bridge": ("no link", ["-p", f"connection:=udpin:127.0.0.1:{free_port()}"]),
}
with Probe(domain=101) as probe:  # the tests use the domains below it
    for name, (_, more) in NODES.items():
        probe.start(
            [
                str(programs / name),
                "--ros-args",
                "-p",
                f"scenario:={share}/config/paper.yaml",
                *more,
            ]
        )
    for name, (state, _) in NODES.items():
        print(f"{name}: {probe.wait_for(name, state).message}")
