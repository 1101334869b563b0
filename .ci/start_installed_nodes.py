"""Start all five executables from a sourced colcon install space, and hear from each."""

import shutil
import sys
from pathlib import Path

import fim_planner
from rigs.probe import Probe
from rigs.sortie import free_port

install = Path(sys.argv[1]).absolute()
assert install in Path(fim_planner.__file__).parents, fim_planner.__file__
assert install in Path(shutil.which("fim-planner") or "").parents
share, programs = install / "fim_planner/share/fim_planner", install / "fim_planner/lib/fim_planner"
assert (share / "launch/mission.launch.py").is_file()
assert (programs / "fim_planner_preflight").is_file()

NODES = {
    "table_node": ("solving", []),
    "sim_node": ("holding at the start", []),
    "planner_node": ("compiling", []),
    "estimator_node": ("compiling", []),
    "mavlink_bridge": ("no link", ["-p", f"connection:=udpin:127.0.0.1:{free_port()}"]),
}
for name, (state, more) in NODES.items():
    with Probe(domain=101) as probe:  # the tests use the domains below it
        scenario = f"scenario:={share}/config/paper.yaml"
        probe.start([str(programs / name), "--ros-args", "-p", scenario, *more])
        print(f"{name}: {probe.wait_for(name, state).message}")
