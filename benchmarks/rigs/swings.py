"""How often the command swings from a hard turn one way to the other, through the real nodes."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fim_planner import load_scenario
from fim_planner.numerics.arrays import Array

RELEASE, ROOT = "02ed930", Path(__file__).parents[2]
_HARD = 0.5  # of the limit


def swings(turn_rates: Array, limit: float) -> int:
    return int(np.count_nonzero(np.diff(np.sign(turn_rates[np.abs(turn_rates) > _HARD * limit]))))


@contextmanager
def release(commit: str = RELEASE) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


def demo_flight(checkout: Path, name: str, seed: int) -> tuple[int, float]:
    """Return the swings and the seconds of `scripts/demo --mission`, from its recorded commands."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fim_planner.nodes.demo", name, "--mission"]
        command += ["--seed", str(seed), "--plot", f"{folder}/demo.png"]
        variables = os.environ | {"FIM_PLANNER_FLIGHTS": folder, "PYTHONPATH": str(checkout)}
        subprocess.run(command, cwd=checkout, env=variables, check=True, capture_output=True)
        (commands,) = Path(folder).glob("*/commands.csv")
        times, rates = np.loadtxt(commands, delimiter=",", skiprows=1, usecols=(0, 4)).T
    return swings(rates, load_scenario(name).aircraft.max_turn_rate), float(np.ptp(times))


def demo_swing_rates(seeds: Sequence[int]) -> dict[str, dict[str, float]]:
    """Fly the README's demo, here and in the release."""
    figures = {}
    with release() as old:
        for name, checkout in (("release", old), ("now", ROOT)):
            counts, seconds = np.array([demo_flight(checkout, "jammer", k) for k in seeds]).T
            rate = 60.0 * counts.sum() / seconds.sum()
            figures[name] = {"swings_a_minute": rate, "seconds": seconds.mean()}
    return figures
