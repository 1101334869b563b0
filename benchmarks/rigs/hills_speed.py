"""What terrain costs, beside the same work over flat ground."""

import math
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import yaml

from fim_planner import load_scenario, solve_table
from fim_planner.mission.replanning import Replanner
from fim_planner.scenario.problem import Scenario, SolverSettings
from fim_planner.scenario.shipped import shipped_scenarios
from rigs import report
from rigs.hills_honesty import fly_to_a_fix, search_over_hills

PEAK_OF_LOADING = """
import re, sys, time
from fim_planner import load_scenario
load_scenario(sys.argv[1])
start = time.process_time()
load_scenario(sys.argv[1])
seconds = time.process_time() - start
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], seconds)
"""
_PATCH = 512  # pixels


def sparse_geotiff(path: Path, side: int, whole: bool = False) -> None:
    """It lies round 47° N, 8° E. Unless it is `whole`, only its middle takes room on disk."""
    import rasterio
    from rasterio.windows import Window

    corner = rasterio.Affine(3e-4, 0, 8 - 1.5e-4 * side, 0, -3e-4, 47 + 1.5e-4 * side)
    profile = {"width": side, "height": side, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    rise = np.add.outer(np.arange(_PATCH), np.arange(_PATCH)).astype(np.float32)
    with rasterio.open(path, "w", transform=corner, tiled=True, sparse_ok=True, **profile) as file:
        starts = range(0, side, _PATCH) if whole else [(side - _PATCH) // 2]
        for column, row in ((column, row) for row in starts for column in starts):
            file.write(rise, 1, window=Window(column, row, _PATCH, _PATCH))


def _without_terrain(path: Path, folder: Path) -> Scenario:
    description = yaml.safe_load(path.read_text())
    del description["terrain"]
    (folder / "flat.yaml").write_text(yaml.safe_dump(description))
    return load_scenario(folder / "flat.yaml")


def _replans(scenario: Scenario, seed: int) -> list[float]:
    seconds, replan = [], Replanner.replan

    def timed(*arguments: Any) -> Any:
        start, plan = time.process_time(), replan(*arguments)
        seconds.append(time.process_time() - start)
        return plan

    with patch.object(Replanner, "replan", timed):
        fly_to_a_fix(scenario, seed)
    return seconds


def _replan_ratios(folder: Path) -> dict[str, float]:
    cases = [(sensor, "multirotor") for sensor in ("camera", "bearing", "strength")]
    ratios = {}
    for sensor, flier in (*cases, ("bearing", "aeroplane")):
        hilly, flat = [], []
        for seed in range(5):
            path = search_over_hills(sensor, seed, folder, 1000.0, flier)
            pair = (
                _replans(load_scenario(path), seed),
                _replans(_without_terrain(path, folder), seed),
            )
            if seed:  # the first compiles
                hilly, flat = hilly + pair[0], flat + pair[1]
        ratios[f"{flier}_{sensor}"] = float(np.percentile(hilly, 99) / np.percentile(flat, 99))
    return ratios


def _table_ratio(folder: Path) -> float:
    flat = _without_terrain(shipped_scenarios()["gorge"], folder)
    cases = {"gorge": load_scenario("gorge")}
    cases["flat"] = replace(flat, solver=SolverSettings(symmetry=False))
    seconds = report.medians(3, **{name: partial(solve_table, one) for name, one in cases.items()})
    return seconds["gorge"] / seconds["flat"]


def _growth(folder: Path) -> dict[str, float]:
    """Load a camera's search, and fly its first minute."""
    costs = []
    for half_side in (1000.0, 1000.0 * math.sqrt(10.0)):
        path = search_over_hills("camera", 1, folder, half_side)

        def work(path: Path = path) -> None:
            fly_to_a_fix(load_scenario(path), 1, 60.0)

        seconds = report.medians(1, work=work)["work"]
        tracemalloc.start()
        work()
        costs.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    return dict(zip(("time", "memory"), np.divide(costs[1], costs[0]).tolist(), strict=True))


def _large_file(folder: Path) -> dict[str, float]:
    description = yaml.safe_load(search_over_hills("bearing", 0, folder).read_text())
    description["terrain"]["file"], description["origin"] = "model.tif", [47, 8]
    (path := folder / "model.yaml").write_text(yaml.safe_dump(description))
    costs = []
    for side in (_PATCH, 46 * _PATCH):  # 1 MB and 2.2 GB
        sparse_geotiff(folder / "model.tif", side, whole=True)
        output = subprocess.check_output([sys.executable, "-c", PEAK_OF_LOADING, path])
        costs.append(list(map(float, output.split())))
    return dict(zip(("memory", "time"), np.divide(costs[1], costs[0]).tolist(), strict=True))


def terrain() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        replans = _replan_ratios(folder := Path(name))
        return {
            "terrain_replan_ratio": max(replans.values()),
            "terrain_replan_ratios": replans,
            "terrain_table_ratio": _table_ratio(folder),
            "terrain_of_ten_times_the_area": _growth(folder),
            "terrain_from_2_GB_over_1_MB": _large_file(folder),
        }
