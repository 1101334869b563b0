"""How often the truth lies in the 95 % ellipse, of a log and in flight, if the receiver errs."""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fim_planner import locate
from fim_planner.estimation.target_estimator import TargetEstimator
from fim_planner.model.belief import ELLIPSE_95
from fim_planner.numerics.arrays import Array
from rigs import faulty_receiver as rig

SENSORS = {
    "bearing": rig.BEARING,
    "range": rig.RANGE,
    "doppler": rig.DOPPLER,
    "signal_strength": rig.STRENGTH,
    "line_of_sight": rig.CAMERA,
}
FAULTS = (
    rig.clean,
    rig.outliers,
    rig.outliers_at_first,
    rig.noisier,
    rig.correlated,
    rig.fading,
    rig.drifting,
    rig.climbing,
    rig.wandering,
    rig.false_alarms,
    rig.floor,
    rig.held,
    rig.late,
    rig.very_late,
    rig.compass,
    rig.crooked_mount,
    rig.shadowed,
    rig.hovering,
    rig.walking,
    rig.astray,
    rig.frozen_position,
)
_ONLY = {
    rig.floor: ["signal_strength"],
    rig.compass: ["bearing", "line_of_sight"],
    rig.crooked_mount: ["bearing", "line_of_sight"],
}
MOMENTS = 5, 11, 23, 47, 95


def _sensors(fault: Callable[..., None]) -> list[dict[str, Any] | None]:
    return [one if name in _ONLY.get(fault, SENSORS) else None for name, one in SENSORS.items()]


def final_row(fault: Callable[..., None], targets: int, seconds: int) -> list[str]:
    cells = []
    for sensor in _sensors(fault):
        if sensor is None:
            cells.append("")
            continue
        recording = rig.record(sensor, fault, targets, seconds, FAULTS.index(fault))
        with tempfile.TemporaryDirectory() as folder:
            fixes = locate(*recording.save(Path(folder))).targets
        covered = np.mean(rig.judge(recording, fixes)[1] <= ELLIPSE_95)
        doubted = np.mean([not fix.consistent for fix in fixes])
        cells.append(f"{100 * covered:.0f}" + f" ({100 * doubted:.0f})" * bool(doubted >= 0.025))
    return cells


def live_row(fault: Callable[..., None], targets: int) -> list[str]:
    distances = []
    for sensor in filter(None, sensors := _sensors(fault)):
        count = targets * len(sensors) // sum(map(bool, sensors))
        recording = rig.record(sensor, fault, count, MOMENTS[-1], FAULTS.index(fault))
        with tempfile.TemporaryDirectory() as folder:
            for name, estimators in rig.in_flight(recording, Path(folder)):
                distances.append(list(_live_distances(estimators, recording.walks[name])))
    return [f"{share:.0f}" for share in 100 * np.mean(np.array(distances) <= ELLIPSE_95, axis=0)]


def _live_distances(estimators: Iterator[TargetEstimator], truths: Array) -> Iterator[float]:
    for count, (live, truth) in enumerate(zip(estimators, truths, strict=True), start=1):
        if count in MOMENTS:
            mean, covariance = live.posterior(live.latest).moments
            miss = mean[:2] - truth
            yield miss @ np.linalg.solve(covariance[:2, :2], miss)


def growth(folder: Path) -> None:
    costs = []
    for seconds in (20_000, 200_000):
        files = rig.record(rig.BEARING, rig.outliers, 1, seconds).save(folder)
        began = time.perf_counter()
        locate(*files)
        spent = time.perf_counter() - began
        tracemalloc.start()
        locate(*files)
        costs.append((spent, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    (_, _), (spent, peak) = costs
    print(f"200,000 rows take {spent:.1f} s and {peak / 1e6:.0f} MB.", end=" ")
    print("Over a tenth as many: time × {:.1f}, memory × {:.1f}".format(*np.divide(*costs[::-1])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="*", help="default: all, and the cost of a long log")
    parser.add_argument("--targets", type=int, default=100)
    parser.add_argument("--seconds", type=int, default=130)
    options = parser.parse_args()
    faults = [fault for fault in FAULTS if fault.__name__ in options.faults or not options.faults]
    tables = (
        (SENSORS, partial(final_row, targets=options.targets, seconds=options.seconds)),
        (MOMENTS, partial(live_row, targets=max(options.targets * 3 // 10, 1))),
    )
    print("Coverage of a whole log, with the share that is not trusted in brackets; then in flight")
    with ProcessPoolExecutor(2) as pool:
        for heads, row in tables:
            print("| Receiver |", " | ".join(map(str, heads)), "|")
            for fault, cells in zip(faults, pool.map(row, faults), strict=True):
                print(f"| {fault.__name__} |", " | ".join(cells), "|", flush=True)
    if not options.faults:
        with tempfile.TemporaryDirectory() as folder:
            growth(Path(folder))


if __name__ == "__main__":
    main()
