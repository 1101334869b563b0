"""How often the truth lies in the 95 % ellipse, of a log and in flight, if the receiver errs."""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fim_planner import locate
from fim_planner.estimation.estimator import TargetEstimator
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
    rig.junk_at_first,
    rig.noisier,
    rig.correlated,
    rig.fading,
    rig.drifting,
    rig.climbing,
    rig.wandering,
    rig.frozen_position,
)
MOMENTS = 5, 11, 23, 47, 95  # just before the reviews of a settled belief, when it is stalest


def coverage_table(folder: Path, targets: int, seconds: int) -> None:
    print("Coverage, and in brackets the share of targets whose readings fit no place")
    print("| Receiver |", " | ".join(f"`{name}`" for name in SENSORS), "|")
    for seed, fault in enumerate(FAULTS):
        cells = []
        for sensor in SENSORS.values():
            recording = rig.record(sensor, fault, targets, seconds, seed)
            fixes = locate(*recording.save(folder)).targets
            covered = np.mean(rig.judge(recording, fixes)[1] <= ELLIPSE_95)
            doubted = np.mean([not fix.consistent for fix in fixes])
            cells.append(
                f"{100 * covered:.0f}" + f" ({100 * doubted:.0f})" * bool(doubted >= 0.005)
            )
        print(f"| {fault.__name__} |", " | ".join(cells), "|", flush=True)


def live_table(folder: Path, targets: int) -> None:
    print("Coverage in flight after so many readings, over all the sensors")
    print("| Receiver |", " | ".join(map(str, MOMENTS)), "|")
    for seed, fault in enumerate(FAULTS[:6]):
        distances = []
        for sensor in SENSORS.values():
            recording = rig.record(sensor, fault, targets, MOMENTS[-1], seed)
            whole = locate(*recording.save(folder))
            for fix, estimator in zip(whole.targets, whole.estimators, strict=True):
                distances.append(list(_live_distances(estimator, recording.truths[fix.name])))
        covered = 100 * np.mean(np.array(distances) <= ELLIPSE_95, axis=0)
        print(f"| {fault.__name__} |", " | ".join(f"{c:.0f}" for c in covered), "|", flush=True)


def _live_distances(whole: TargetEstimator, truth: Array) -> Iterator[float]:
    live = TargetEstimator(whole.target, whole.target.scenario.heights.settled())
    for reading in np.split(whole.fit.readings, whole.count):
        live.update(reading)
        if live.count in MOMENTS:
            mean, covariance = live.moments(live.latest)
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
    parser.add_argument("--targets", type=int, default=300)
    parser.add_argument("--seconds", type=int, default=130)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        coverage_table(Path(folder), options.targets, options.seconds)
        live_table(Path(folder), max(options.targets // 10, 1))
        growth(Path(folder))


if __name__ == "__main__":
    main()
