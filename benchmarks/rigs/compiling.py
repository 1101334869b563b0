"""What `fim-planner prepare` costs, beside the first search of the release that had none."""

import os
import resource
import subprocess
import sys
import tempfile
from itertools import pairwise
from typing import Any

from rigs.swings import ROOT, release

_SCENARIO = "import fim_planner; scenario = fim_planner.load_scenario('jammer_fenced')"
_SEARCH = ["-m", "fim_planner.nodes.demo", "jammer_fenced", "--mission"]
# What its nodes compile for that search, with nothing compiled twice and no node waiting.
_JOBS = (
    "fim_planner.solve_table(scenario)",
    "from fim_planner.mission.rehearsal import compile_kernels; compile_kernels(scenario)",
    "from fim_planner.estimation.estimator import compile_kernels; compile_kernels(scenario)",
)


def preparation() -> dict[str, Any]:
    with release() as old:
        cold, warm = _cpu_seconds(str(old), _SEARCH, _SEARCH)
        kernels = sum(_cpu_seconds(str(old), *(["-c", f"{_SCENARIO}; {job}"] for job in _JOBS)))
    (prepare,) = _cpu_seconds(str(ROOT), ["-m", "fim_planner", "prepare"])
    return {
        "prepare_ratio": prepare / (cold - warm),
        "prepare_over_search_kernels": prepare / kernels,
        "prepare_cpu_seconds": {"prepare": prepare, "cold": cold, "warm": warm, "kernels": kernels},
    }


def _cpu_seconds(checkout: str, *commands: list[str]) -> list[float]:
    """Run commands in turn, beginning with empty caches."""
    times = [_cpu_of_children()]
    with tempfile.TemporaryDirectory() as cache:
        folders = dict.fromkeys(
            ["NUMBA_CACHE_DIR", "FIM_PLANNER_CACHE", "FIM_PLANNER_FLIGHTS"], cache
        )
        fresh = os.environ | folders | {"PYTHONPATH": checkout}
        for command in commands:
            subprocess.check_output([sys.executable, *command], cwd=checkout, env=fresh)
            times.append(_cpu_of_children())
    return [after - before for before, after in pairwise(times)]


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
