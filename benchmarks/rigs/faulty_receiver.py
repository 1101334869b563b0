"""Logs from receivers that err in ways that their scenario does not mention.

Nothing of the package's own simulator or sensor models is used.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.signal import lfilter

from fim_planner.numerics.arrays import Array

SPEED, ALTITUDE, PRIOR_SIGMA = 22.0, 110.0, 90.0

BEARING = {"type": "bearing", "noise": 0.07}
RANGE = {"type": "range", "noise": 4.0}
DOPPLER = {"type": "doppler", "carrier_frequency": 433e6, "noise": 2.0, "offset_sigma": 3000.0}
STRENGTH = {"type": "signal_strength", "noise": 1.2, "offset_sigma": 25.0}
CAMERA = {"type": "line_of_sight", "noise": 0.04}


@dataclass
class Sortie:
    """One target's readings. A fault changes whichever of these it likes."""

    time: Array
    place: Array
    height: Array
    heading: Array
    target: Array
    """(n, 2)."""
    errors: Array
    """(n, 3), in stated σ."""
    random: np.random.Generator
    garble: Callable[[Array], Array] = lambda values: values
    logged_place: Array | None = None

    def slow(self, seconds: float) -> Array:
        """Return a Gauss-Markov error (n, 3) of unit σ."""
        memory, draws = math.exp(-(self.time[1] - self.time[0]) / seconds), self.draws()
        draws[1:] *= math.sqrt(1 - memory**2)
        return lfilter([1.0], [1.0, -memory], draws, axis=0)

    def draws(self) -> Array:
        return self.random.standard_normal(self.errors.shape)


def clean(sortie: Sortie) -> None:
    pass


def outliers(sortie: Sortie) -> None:
    struck = sortie.random.random((len(sortie.time), 1)) < 0.1
    sortie.errors += struck * sortie.random.uniform(-20, 20, sortie.errors.shape)


def junk_at_first(sortie: Sortie) -> None:
    sortie.errors[:12] += 60.0


def noisier(sortie: Sortie) -> None:
    sortie.errors *= 2.0


def correlated(sortie: Sortie) -> None:
    """As large as stated, but no longer white."""
    sortie.errors = 0.4 * sortie.errors + 0.9 * sortie.slow(10.0)


def fading(sortie: Sortie) -> None:
    sortie.errors += 1.5 * sortie.slow(12.0)


def drifting(sortie: Sortie) -> None:
    sortie.errors += 0.05 * sortie.time[:, None]


def climbing(sortie: Sortie) -> None:
    sortie.height = ALTITUDE + 60.0 * np.sin(sortie.time / 30.0) + 25.0


def on_the_ground(sortie: Sortie) -> None:
    sortie.height = 0.0 * sortie.time


def wandering(sortie: Sortie) -> None:
    """By 2 m in a second, which the scenario must state."""
    sortie.target = sortie.target + 2.0 * np.cumsum(sortie.draws()[:, :2], axis=0)


def reversed_at_first(sortie: Sortie) -> None:
    sortie.garble = lambda values: values + math.pi * (sortie.time[:, None] < 25)


def reversed_in_bursts(sortie: Sortie) -> None:
    sortie.garble = lambda values: values + math.pi * (sortie.time[:, None] % 40 < 8)


def wrong_sense(sortie: Sortie) -> None:
    sortie.garble = np.negative


def in_degrees(sortie: Sortie) -> None:
    sortie.garble = np.degrees


def no_elevation(sortie: Sortie) -> None:
    sortie.garble = lambda values: values * (1.0, 1.0, 0.0)


def frozen_position(sortie: Sortie) -> None:
    sortie.logged_place = sortie.place[np.minimum(np.arange(len(sortie.time)), 45)]


@dataclass
class Recording:
    scenario: dict[str, Any]
    header: list[str]
    rows: list[list[Any]] = field(default_factory=list)
    truths: dict[str, Array] = field(default_factory=dict)

    def text(self) -> str:
        lines = (
            ",".join(c if isinstance(c, str) else f"{c:.5f}" for c in row) for row in self.rows
        )
        return "\n".join([",".join(self.header), *lines, ""])

    def save(self, folder: Path) -> tuple[Path, Path]:
        (folder / "scenario.yaml").write_text(yaml.safe_dump(self.scenario))
        (folder / "log.csv").write_text(self.text())
        return folder / "scenario.yaml", folder / "log.csv"


def record(
    sensor: dict[str, Any],
    fault: Callable[[Sortie], None] = clean,
    targets: int = 1,
    seconds: int = 130,
    seed: int = 0,
) -> Recording:
    """Fly a lopsided loop round targets that are drawn from the prior, and read once a second."""
    prior: dict[str, Any] = {"mean": [0, 0], "covariance": (PRIOR_SIGMA**2 * np.eye(2)).tolist()}
    if fault is wandering:
        prior["wander"] = {"sigma": 2.0, "time": 1.0}
    aircraft = {"speed": SPEED, "max_turn_rate": 0.2, "altitude": ALTITUDE}
    scenario = {
        "aircraft": aircraft,
        "horizon": 300,
        "prior": prior,
        "sensors": [sensor | {"rate": 1}],
    }
    kind, random = sensor["type"], np.random.default_rng(seed)
    names = [f"{kind}_{axis}" for axis in "xyz"] if kind == "line_of_sight" else [kind]
    recording = Recording(scenario, ["time", "x", "y", "height", "heading", *names, "target"])
    time = np.arange(seconds, dtype=float)
    phase = time * SPEED / 320.0
    place = np.column_stack([380.0 * np.cos(phase), 260.0 * np.sin(phase)]) + np.array(
        [30.0, -20.0]
    )
    velocity = np.column_stack([-380.0 * np.sin(phase), 260.0 * np.cos(phase)]) * SPEED / 320.0
    heading = np.arctan2(velocity[:, 1], velocity[:, 0])
    for label in (f"tag{number}" for number in range(targets)):
        target = np.tile(PRIOR_SIGMA * random.standard_normal(2), (seconds, 1))
        errors, height = random.standard_normal((seconds, 3)), np.full(seconds, ALTITUDE)
        fault(sortie := Sortie(time, place, height, heading, target, errors, random))
        values = sortie.garble(_readings(sensor, sortie, velocity))
        logged = place if sortie.logged_place is None else sortie.logged_place
        table = np.column_stack([time, logged, sortie.height, heading, values])
        recording.rows += [[*row, label] for row in table.tolist()]
        recording.truths[label] = sortie.target[-1]
    recording.rows.sort(key=lambda row: row[0])
    return recording


def _readings(sensor: dict[str, Any], sortie: Sortie, velocity: Array) -> Array:
    sight = np.column_stack([sortie.target - sortie.place, -sortie.height])
    slant, errors = np.linalg.norm(sight, axis=1), sensor["noise"] * sortie.errors
    if sensor["type"] == "line_of_sight":
        seen = sight / slant[:, None] + errors
        return seen / np.linalg.norm(seen, axis=1, keepdims=True)
    offset = sensor.get("offset_sigma", 0.0) * sortie.random.standard_normal()
    if sensor["type"] == "bearing":
        angle = np.arctan2(sight[:, 1], sight[:, 0]) - sortie.heading + offset
        angle += errors[:, 0] * slant / np.hypot(sight[:, 0], sight[:, 1])
        return np.angle(np.exp(1j * angle))[:, None]
    closing = (sight[:, :2] * velocity).sum(axis=1) + sight[:, 2] * np.gradient(sortie.height)
    mean = {
        "range": slant,
        "signal_strength": -20.0 * np.log10(slant),
        "doppler": sensor.get("carrier_frequency", 0.0) / 299_792_458.0 * closing / slant,
    }[sensor["type"]]
    scale = 1.0 + sensor.get("scale_sigma", 0.0) * sortie.random.standard_normal()
    return (scale * mean + offset + errors[:, 0])[:, None]


def judge(recording: Recording, fixes: Any) -> tuple[Array, Array]:
    """Return each fix's error in metres, and its squared Mahalanobis distance from the truth."""
    misses = np.array([fix.mean - recording.truths[fix.name] for fix in fixes])
    inverses = np.linalg.inv([fix.covariance for fix in fixes])
    return np.linalg.norm(misses, axis=1), np.einsum("ni,nij,nj->n", misses, inverses, misses)
