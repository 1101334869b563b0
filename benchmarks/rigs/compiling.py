"""What `fim-planner prepare` costs, beside the first search of the release that had none."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

_RELEASE, _ROOT = "02ed930", Path(__file__).parents[2]
_SCENARIO = "import fim_planner; scenario = fim_planner.load_scenario('jammer_fenced')"
# What its table, planner and estimator nodes each do before they are ready.
_NODES = (
    "fim_planner.solve_table(scenario)",
    "from fim_planner.mission.rehearsal import compile_kernels; compile_kernels(scenario)",
    "from fim_planner.estimation.estimator import compile_kernels; compile_kernels(scenario)",
)


def preparation() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=release, check=True)
        then = _cold_cpu_seconds(release, *(["-c", f"{_SCENARIO}; {node}"] for node in _NODES))
    now = _cold_cpu_seconds(str(_ROOT), ["-m", "fim_planner", "prepare"])
    return {"prepare_ratio": now / then, "prepare_seconds": now, "released_search_seconds": then}


def _cold_cpu_seconds(checkout: str, *commands: list[str]) -> float:
    before = _cpu_of_children()
    with tempfile.TemporaryDirectory() as cache:
        fresh = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": checkout}
        for command in commands:
            subprocess.check_output([sys.executable, *command], cwd=checkout, env=fresh)
    return _cpu_of_children() - before


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
