import json
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from helpers import DATA, ENDLESS, ROOT, SMALL, python, write


def test_solve_info_and_plan_work_together(cli, tmp_path):
    scenario, table = write(tmp_path), tmp_path / "out" / "table.npz"
    assert cli("solve", scenario, "-o", table)[:2] == (0, f"{table}\n")
    assert ["aircraft.speed", "20.0"] in map(str.split, cli("info", table)[1].splitlines())
    code, out, _ = cli("plan", scenario, "--table", table, "--start", "-1e2", "40", "-3", "--json")
    plan = json.loads(out)
    assert code == 0
    assert (plan["times"][0], plan["times"][-1], plan["poses"][0]) == (
        0.0,
        30.0,
        [-100.0, 40.0, -3.0],
    )
    assert len(plan["times"]) == len(plan["poses"]) == len(plan["turn_rates"]) + 1
    # Under so narrow a prior, the median target gains about what the mean information does.
    assert plan["information_gain"] == pytest.approx(
        np.log(2500 * 900 / np.linalg.det(plan["covariance"])), abs=0.1
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan", "missing.yaml"], "missing.yaml: cannot be read"),
        (["plan", "paper", "--start", "0", "0", "90"], "can only be in degrees"),
        (["plan", "paper", "--start", "nan", "0", "0"], "--start: must be from"),
        (
            ["plan", "paper", "--table", DATA / "format_1.npz"],
            "solved for another problem: aircraft.speed",
        ),
        (["plan", "paper", "--geojson", "unused"], "need --origin"),
        (["info", DATA / "format_1.yaml"], "format_1.yaml: is not a table"),
        (["compare", "paper", "--runs", "1"], "--runs: must be from 2"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_no_output(cli, arguments, message):
    code, out, err = cli(*arguments)
    assert (code, out) == (2, "")
    assert message in err


def test_a_plot_shows_a_name_with_dollars_as_text(cli, tmp_path):
    pytest.importorskip("matplotlib", reason="the plot extra is not installed")
    assert (
        cli("plan", write(tmp_path, name=r"$\cost$.yaml"), "--plot", tmp_path / "plan.svg")[0] == 0
    )
    assert "95 %" in (tmp_path / "plan.svg").read_text()
    assert cli("plan", write(tmp_path), "--plot", tmp_path / "plan.doc")[0] == 2


@pytest.mark.slow
def test_the_figures_command_gives_the_best_and_worst_gains(cli, tmp_path):
    pytest.importorskip("matplotlib", reason="the plot extra is not installed")
    _, out, _ = cli("figures", "-o", tmp_path / "figures.png")
    rows = np.array([line.split() for line in out.splitlines()[1:]], float)
    assert rows[0] == pytest.approx([-36.6, 6.566, 2.93], abs=0.01)
    assert (rows[1, 0], rows[-1, 0]) == (-50, 50)
    assert (tmp_path / "figures.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_comparison_is_seeded_and_ranks_the_strategies(cli, tmp_path):
    scenario = write(tmp_path)
    result = json.loads(cli("compare", scenario, "--runs", 6, "--seed", 4, "--json")[1])[
        "strategies"
    ]
    gains = {name: summary["gain"] for name, summary in result.items()}
    assert max(gains, key=gains.get) == "refined"
    assert min(gains, key=gains.get) == "straight"
    picture = (
        ["--plot", tmp_path / "c.png"] if python("-c", "import matplotlib").returncode == 0 else []
    )
    table = cli("compare", scenario, "--runs", 6, "--seed", 4, *picture)[1]
    assert all(f"{summary['rms_error']:.2f} (" in table for summary in result.values())


def test_help_imports_no_numba():
    done = python("-X", "importtime", "-m", "fim_planner", "plan", "--help")
    assert "--policy" in done.stdout
    assert "fim_planner.cli" in done.stderr
    assert "numba" not in done.stderr


def seconds_of_work(pid):
    """Unlike the time since it began, this does not depend on how busy the machine is."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11]
    return int(ticks) / os.sysconf("SC_CLK_TCK")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_solve_exits_cleanly(cli, tmp_path, number):
    cli("solve", write(tmp_path, SMALL))
    command = [
        sys.executable,
        "-m",
        "fim_planner",
        "solve",
        write(tmp_path, ENDLESS),
        "-o",
        tmp_path / "t",
    ]
    # A shell's background jobs inherit an ignored SIGINT, which a terminal's do not.
    as_in_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    solver = subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=as_in_a_terminal)
    try:
        while solver.poll() is None and seconds_of_work(solver.pid) < 4:
            time.sleep(0.05)
        solver.send_signal(number)
        assert (solver.communicate(timeout=120)[1], solver.returncode) == (b"", 128 + number)
    finally:
        solver.kill()
    assert os.listdir(tmp_path) == ["scenario.yaml"]


@pytest.mark.slow
def test_it_runs_with_nowhere_to_cache(tmp_path):
    """Files stand where the folders would go, which stops even root."""
    shutil.copytree(
        ROOT / "fim_planner", tmp_path / "fim_planner", ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in (tmp_path / "fim_planner").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    nowhere = str(write(tmp_path) / "nowhere")
    places = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "FIM_PLANNER_CACHE"], nowhere
    )
    arguments = "plan", DATA / "format_1.yaml", "--table", DATA / "format_1.npz", "--json"
    done = python("-m", "fim_planner", *arguments, cwd=tmp_path, env=os.environ | places)
    assert json.loads(done.stdout)["information_gain"] > 1.0
    assert not list(tmp_path.rglob("*.nbi"))
