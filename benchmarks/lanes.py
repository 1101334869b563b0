"""Lanes over made-up maps: what they see beside the patterns, and what they cost to plan."""

import subprocess
import sys
import tempfile
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from fim_planner import load_scenario
from fim_planner.numerics.arrays import Array
from fim_planner.planning.search.whole import plan_search
from rigs import maps, report
from rigs.swings import ROOT, release

SEEDS, CELLS, PARTS = range(4), 120, 200
FLIERS: dict[str, dict[str, Any]] = {
    "multirotor": {"aircraft": maps.MULTIROTOR},
    "aeroplane_in_wind": {
        "aircraft": {"speed": 20, "max_turn_rate": 0.2, "altitude": maps.ALTITUDE},
        "wind": [5, 2],
    },
}


def patterns() -> dict[str, Any]:
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for (name, keys), length in product(FLIERS.items(), (20e3, 50e3, 100e3)):
            ratios, misses, horizon = [], [], length / keys["aircraft"]["speed"]
            for chances in (maps.countryside(seed, CELLS) for seed in SEEDS):
                path = maps.search_of(Path(folder), chances, horizon=horizon, **keys)
                plan = plan_search(scenario := load_scenario(path))
                seen = maps.seen(chances, plan.poses)
                ratios.append(seen / maps.best_pattern(chances, scenario, plan.poses))
                misses.append(abs(plan.chance_of_hearing - seen))
            figures[f"{name}_{length / 1e3:g}_km"] = {
                "over_the_better_pattern": [min(ratios), max(ratios)],
                "worst_promise": max(misses),
            }
    return figures


def plan_cost() -> dict[str, Any]:
    """Time `plan` for 100 km, and the release's on the same map as Gaussians."""
    chances = maps.countryside(0, CELLS)
    with tempfile.TemporaryDirectory() as ours, release() as old:
        paths = {
            ROOT: maps.search_of(Path(ours), chances, horizon=1e4),
            old: maps.search_of(old, chances, horizon=1e4, prior={"mixture": _gaussians(chances)}),
        }

        def plan(checkout: Path) -> None:
            words = [
                sys.executable,
                "-m",
                "fim_planner",
                "plan",
                paths[checkout],
                "--policy",
                "refined",
            ]
            subprocess.run(words, cwd=checkout, check=True, capture_output=True)

        seconds = report.medians(2, lanes=partial(plan, ROOT), release=partial(plan, old))
    return {"coverage_plan_ratio": seconds["lanes"] / seconds["release"], "seconds": seconds}


def _gaussians(chances: Array) -> list[dict[str, Any]]:
    """Return one for each of the heaviest blocks of a map."""
    side = CELLS // 15
    blocks = chances.reshape(15, side, 15, side).sum(axis=(1, 3))
    covariance = ((0.5 * side * maps.CELL) ** 2 * np.eye(2)).tolist()
    return [
        {
            "weight": float(blocks[i, j]),
            "mean": [float((k - 7) * side * maps.CELL) for k in (i, j)],
            "covariance": covariance,
        }
        for i, j in np.argwhere(blocks > np.sort(blocks, axis=None)[-PARTS - 1])
    ]


if __name__ == "__main__":
    report.run(__doc__, patterns, plan_cost)
