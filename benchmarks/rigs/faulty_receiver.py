"""Logs from receivers that err in ways that their scenario does not mention.

Nothing of the package's own simulator or sensor models is used.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from fim_planner import load_scenario
from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.target_estimator import TargetEstimator
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array

SPEED, ALTITUDE, PRIOR_SIGMA = 22.0, 110.0, 90.0

BEARING = {"type": "bearing", "noise": 0.07}
RANGE = {"type": "range", "noise": 4.0}
DOPPLER = {"type": "doppler", "carrier_frequency": 433e6, "noise": 2.0, "offset_sigma": 3000.0}
STRENGTH = {"type": "signal_strength", "noise": 1.2, "offset_sigma": 25.0}
CAMERA = {"type": "line_of_sight", "noise": 0.04}
ARRIVAL = {"type": "time_of_arrival", "noise": 2e-8, "offset_sigma": 1e-4}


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
    delay: float = 0.0
    hovering: bool = False
    target_velocity: Sequence[float] = (0.0, 0.0)
    misalignment: Array | float = 0.0
    """Of the sensor about the vertical, in radians."""
    tilt: Sequence[float] = (0.0, 0.0)
    """And about the nose and the left wing."""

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


def outliers_at_first(sortie: Sortie) -> None:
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


def walking(sortie: Sortie) -> None:
    """At 1 m/s, which the scenario does not state."""
    course = sortie.random.uniform(0.0, math.tau)
    sortie.target_velocity = math.cos(course), math.sin(course)
    sortie.target = sortie.target + np.outer(sortie.time, sortie.target_velocity)


def astray(sortie: Sortie) -> None:
    """1.8 km from the prior."""
    course = sortie.random.uniform(0.0, math.tau)
    sortie.target = sortie.target + 1800.0 * np.array([math.cos(course), math.sin(course)])


def late(sortie: Sortie) -> None:
    sortie.delay = 1.0


def very_late(sortie: Sortie) -> None:
    sortie.delay = 2.0


def hovering(sortie: Sortie) -> None:
    sortie.hovering = True


def compass(sortie: Sortie) -> None:
    """The heading errs by 0.1 rad times its own sine, as beside a motor's cable."""
    sortie.misalignment = 0.1 * np.sin(sortie.heading + sortie.random.uniform(0.0, math.tau))


def crooked_mount(sortie: Sortie) -> None:
    """The sensor is turned on the airframe, by a σ of 0.06 rad about each axis."""
    sortie.misalignment, *sortie.tilt = 0.06 * sortie.random.standard_normal(3)


def shadowed(sortie: Sortie) -> None:
    """A third of the compass, as seen from the target, reads 4 σ low on every lap."""
    east, north = (sortie.place - sortie.target).T
    behind = np.cos(np.arctan2(north, east) - sortie.random.uniform(0.0, math.tau)) > 0.5
    sortie.errors -= 4.0 * behind[:, None]


def false_alarms(sortie: Sortie) -> None:
    """Six readings in ten have nothing to do with the target."""

    def garble(values: Array) -> Array:
        low, high = values.min(axis=0), values.max(axis=0)
        anything = sortie.random.uniform(2 * low - high, 2 * high - low, values.shape)
        if values.shape[1] == 3:
            anything = sortie.draws()
            anything[:, 2] = -np.abs(anything[:, 2])
        elif np.abs(values).max() <= math.pi:
            anything = sortie.random.uniform(-math.pi, math.pi, values.shape)
        return np.where(sortie.random.random((len(values), 1)) < 0.6, anything, values)

    sortie.garble = garble


def held(sortie: Sortie) -> None:
    """For eight seconds in twelve, the last value is served again with a fresh stamp."""
    seconds = np.arange(len(sortie.time))
    sortie.garble = lambda values: values[seconds - np.maximum(seconds % 12 - 3, 0)]


def floor(sortie: Sortie) -> None:
    """The weakest seven readings in ten are lost in a floor that is steady to a sixth of a σ."""

    def garble(values: Array) -> Array:
        noise = np.quantile(values, 0.7) + STRENGTH["noise"] / 6 * sortie.draws()[:, :1]
        return np.maximum(values, noise)

    sortie.garble = garble


def no_target(sortie: Sortie) -> None:
    """Only that floor."""
    sortie.garble = lambda values: 17.0 + STRENGTH["noise"] / 6 * sortie.draws()[:, :1]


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
    walks: dict[str, Array] = field(default_factory=dict)
    """Where each target was at each second."""

    def text(self) -> str:
        style = ".12f" if "time_of_arrival" in self.header else ".5f"
        lines = (
            ",".join(c if isinstance(c, str) else format(c, style) for c in row)
            for row in self.rows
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
    place, _, heading = _loop(time)
    for label in (f"tag{number}" for number in range(targets)):
        target = np.tile(PRIOR_SIGMA * random.standard_normal(2), (seconds, 1))
        errors, height = random.standard_normal((seconds, 3)), np.full(seconds, ALTITUDE)
        fault(sortie := Sortie(time, place, height, heading, target, errors, random))
        pace = 0.0 if sortie.hovering else 1.0
        logged, _, logged_heading = _loop(pace * time)
        sortie.place, velocity, sortie.heading = _loop(pace * (time - sortie.delay))
        values = sortie.garble(_readings(sensor, sortie, pace * velocity - sortie.target_velocity))
        logged = logged if sortie.logged_place is None else sortie.logged_place
        table = np.column_stack([time, logged, sortie.height, logged_heading, values])
        recording.rows += [[*row, label] for row in table.tolist()]
        recording.truths[label], recording.walks[label] = sortie.target[-1], sortie.target
    recording.rows.sort(key=lambda row: row[0])
    return recording


def _loop(time: Array) -> tuple[Array, Array, Array]:
    """Return the aircraft's place, velocity and heading."""
    phase = time * SPEED / 320.0
    place = np.column_stack([380.0 * np.cos(phase) + 30.0, 260.0 * np.sin(phase) - 20.0])
    velocity = np.column_stack([-380.0 * np.sin(phase), 260.0 * np.cos(phase)]) * SPEED / 320.0
    return place, velocity, np.arctan2(velocity[:, 1], velocity[:, 0])


def _readings(sensor: dict[str, Any], sortie: Sortie, velocity: Array) -> Array:
    sight = np.column_stack([sortie.target - sortie.place, -sortie.height])
    slant, errors = np.linalg.norm(sight, axis=1), sensor["noise"] * sortie.errors
    if sensor["type"] == "line_of_sight":
        cos, sin, (roll, pitch) = np.cos(sortie.heading), np.sin(sortie.heading), sortie.tilt
        turns = roll * cos - pitch * sin, roll * sin + pitch * cos, sortie.misalignment + 0.0 * cos
        seen = Rotation.from_rotvec(np.column_stack(turns)).apply(sight / slant[:, None]) + errors
        return seen / np.linalg.norm(seen, axis=1, keepdims=True)
    offset = sensor.get("offset_sigma", 0.0) * sortie.random.standard_normal()
    if sensor["type"] == "bearing":
        angle = np.arctan2(sight[:, 1], sight[:, 0]) - sortie.heading + offset + sortie.misalignment
        angle += errors[:, 0] * slant / np.hypot(sight[:, 0], sight[:, 1])
        return np.angle(np.exp(1j * angle))[:, None]
    closing = (sight[:, :2] * velocity).sum(axis=1) + sight[:, 2] * np.gradient(sortie.height)
    mean = {
        "range": slant,
        "time_of_arrival": slant / 299_792_458.0,
        "signal_strength": -20.0 * np.log10(slant),
        "doppler": sensor.get("carrier_frequency", 0.0) / 299_792_458.0 * closing / slant,
    }[sensor["type"]]
    scale = 1.0 + sensor.get("scale_sigma", 0.0) * sortie.random.standard_normal()
    return (scale * mean + offset + errors[:, 0])[:, None]


def in_flight(
    recording: Recording, folder: Path
) -> Iterator[tuple[str, Iterator[TargetEstimator]]]:
    """Yield each target's name, and its estimator after each of its readings in turn."""
    scenario = load_scenario(recording.save(folder)[0])

    def estimators(name: str) -> Iterator[TargetEstimator]:
        estimator = Estimator(scenario, heights=scenario.heights.settled())
        rows = np.array([row[:-1] for row in recording.rows if row[-1] == name])
        velocities = np.gradient(rows[:, 1:4], axis=0, edge_order=2)
        for row, velocity in zip(rows, velocities, strict=True):
            estimator.update(Viewpoint(*row[:5], *velocity), Detection(row[0], 0, 0, row[5:]))
            yield estimator.targets[0]

    return ((name, estimators(name)) for name in recording.truths)


def judge(recording: Recording, fixes: Any) -> tuple[Array, Array]:
    """Return each fix's error in metres, and its squared Mahalanobis distance from the truth."""
    misses = np.array([fix.mean - recording.truths[fix.name] for fix in fixes])
    inverses = np.linalg.inv([fix.covariance for fix in fixes])
    return np.linalg.norm(misses, axis=1), np.einsum("ni,nij,nj->n", misses, inverses, misses)
