"""After `fim-planner prepare`, nothing is compiled."""

import os
import subprocess
import sys

import pytest

from helpers import ROOT, python, write


@pytest.mark.slow
def test_no_sensor_option_or_scenario_compiles_again(tmp_path):
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert python("-m", "fim_planner", "prepare", env=fresh).returncode == 0

    def compiled():
        done = python("-m", "rigs.workout", env=fresh, cwd=ROOT / "benchmarks")
        assert done.returncode == 0, done.stderr
        return [line for line in done.stdout.splitlines() if line.startswith("compiled")]

    # The one kernel that is taken away shows that a compilation would be counted.
    for file in tmp_path.rglob("*.optimality_gap_*"):
        file.unlink()
    assert [line.rpartition("_")[0] for line in compiled()] == ["compiled optimality_gap"]


def test_the_scripts_say_what_to_do_where_ros_has_no_wheels(tmp_path):
    write(tmp_path, "import platform\nplatform.machine = lambda: 'aarch64'", "sitecustomize.py")
    arm = os.environ | {"PYTHON": sys.executable, "PYTHONPATH": str(tmp_path), "ROS_DISTRO": ""}
    done = subprocess.run([ROOT / "scripts/demo"], env=arm, capture_output=True, text=True)
    assert (done.returncode, "only for x86-64" in done.stderr) == (2, True)
