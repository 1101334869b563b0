"""Clearance in random flights, and fixes over hills that differ from their model."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from rigs import report
from rigs.hills import random_flight
from rigs.hills_honesty import SENSORS, fix_over_wrong_hills

FLIGHTS, SEARCHES = 1000, 30


def clearance() -> dict[str, Any]:
    with ProcessPoolExecutor() as pool:
        margins = np.array(list(pool.map(random_flight, range(FLIGHTS), chunksize=5)))
    return {
        name: {"flights_that_broke_it": int((column < 0).sum()), "least_metres": column.min()}
        for name, column in zip(("clearance", "ceiling", "fence"), margins.T, strict=False)
    }


def fixes() -> dict[str, Any]:
    figures = {}
    with ProcessPoolExecutor() as pool:
        for sensor in SENSORS:
            found, inside, wrong, seconds = np.array(
                list(pool.map(partial(fix_over_wrong_hills, sensor), range(SEARCHES)))
            ).T
            counts = {"found": found, "inside_the_ellipse": found * inside, "wrong": wrong}
            figures[sensor] = {name: int(one.sum()) for name, one in counts.items()}
            figures[sensor]["mean_seconds"] = seconds.mean()
    return figures


if __name__ == "__main__":
    report.run(__doc__, clearance, fixes)
