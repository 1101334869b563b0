"""Use every sensor and option briefly, and print each kernel that Numba compiles for it."""

import logging
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import yaml
from numba.core import event

from fim_planner import load_scenario, locate, plan_flight, solve_table
from fim_planner.cli import main
from fim_planner.estimation import estimator
from fim_planner.mission import homing, rehearsal
from fim_planner.mission.online import OnlinePlanner
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.shipped import shipped_scenarios
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance, fly_mission
from rigs import faulty_receiver as rig

_FENCE = {"keep_in": {"centre": [0, 0], "radius": 9000}, "stand_off": 30}
_SLOW_ERROR = {"correlated_noise": {"sigma": 2, "time": 5}}
_CHANGES = (
    *({"solver": {"accuracy": name, "nodes": [15, 15, 12]}} for name in ("eno2", "weno5")),
    {"solver": {"accuracy": "upwind", "nodes": [15, 15, 12], "symmetry": False}},
    {"expectation": "taylor", "metric": "trace_inverse"},
    {"expectation": "monte_carlo", "wind": [3, 1], "airspace": _FENCE, "ground": -20},
    {"goal": {"radius": 5}, "aircraft": {"kind": "multirotor"}},
    {"prior": {"wander": {"sigma": 20, "time": 60}}, "goal": {"radius": 5}},
    {"sensor": {"scale_sigma": 0.1, "offset_sigma": 5, "delay": 2, **_SLOW_ERROR}},
    {"sensor": {"false_alarms": 0.3, "own_sigma": True, "noise_growth": {"reference_range": 300}}},
    {"sensor": {"detection": {"range": 100}}, "airspace": _FENCE},
)
_WORLD = Disturbance(1.0, (2.0, 1.0), Faults(junk=0.1, false_alarms=0.2, late=1.0, hold=2.0))


def scenarios(folder: Path) -> Iterator[Scenario]:
    yield from map(load_scenario, shipped_scenarios())
    for change in _CHANGES:
        data = yaml.safe_load(shipped_scenarios()["low_doppler"].read_text())
        for key, value in change.items():
            if part := (data | {"sensor": data["sensors"][0]}).get(key):
                part |= value
            else:
                data[key] = value
        (path := folder / "changed.yaml").write_text(yaml.safe_dump(data))
        yield load_scenario(path)


def work_out(folder: Path) -> None:
    for whole in scenarios(folder):
        scenario = replace(whole, horizon=min(whole.horizon, 40.0))
        table = solve_table(scenario)
        rehearsal.compile_kernels(scenario, fenced=True)
        estimator.compile_kernels(scenario)
        homing.compile_kernels(scenario)
        for policy in ("bang_bang", "refined"):
            plan_flight(scenario, table, policy=policy)
        fly_mission(scenario, OnlinePlanner(scenario, table, refined=True), 0, _WORLD)
    for sensor in (rig.BEARING, rig.RANGE, rig.DOPPLER, rig.STRENGTH, rig.CAMERA):
        for fault in (rig.outliers, rig.outliers_at_first, rig.noisier):
            paths = rig.record(sensor, fault).save(folder)
            locate(*paths)
        main(["calibrate", *map(str, paths), "--at", "x=0,y=0"])


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as name, event.install_recorder("numba:compile") as record:
        work_out(Path(name))
    for _, happening in record.buffer:
        function = happening.data["dispatcher"].py_func
        if happening.is_start and function.__module__.startswith("fim_planner"):
            print("compiled", function.__qualname__)
