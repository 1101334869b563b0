import itertools
import os
import shutil
import subprocess

import pytest

from fim_planner import load_scenario, save_table, solve_table
from fim_planner.mission.rehearsal import compile_kernels

from helpers import write

DOMAINS = itertools.count(os.getpid())
WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
WORKERS = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))


@pytest.fixture
def domain():
    """Tests that run at the same time never share one."""
    return 1 + next(DOMAINS) % (100 // WORKERS) * WORKERS + WORKER


@pytest.fixture
def probe(domain):
    from rigs.probe import Probe

    with Probe(domain) as probe:
        yield probe
        processes = [process for process in probe.processes if process.poll() is None]
    assert [process.returncode for process in processes] == [0] * len(processes)


@pytest.fixture(scope="session")
def installed():
    if (
        not shutil.which("ros2")
        or subprocess.run(["ros2", "pkg", "prefix", "fim_planner"]).returncode
    ):
        pytest.skip("build fim_planner with colcon, and source its install space")


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """The parameters of a planner with a small table, under an awkward path."""
    folder = tmp_path_factory.mktemp("small") / "vol à vue: 1"
    folder.mkdir()
    scenario = load_scenario(write(folder))
    save_table(solve_table(scenario), folder / "table.npz")
    compile_kernels(scenario)  # once, into the cache that the nodes read
    return {"scenario": str(folder / "scenario.yaml"), "table": str(folder / "table.npz")}
