"""Random scenarios: narrow ones with every type of sensor, and ones with every option."""

import math
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml

from fim_planner import load_scenario
from fim_planner.model.belief import rotation
from fim_planner.scenario.problem import Scenario

_YAGI = [0.0, -2.0, -8.0, -16.0, -15.0, -12.0, -11.0]


def random_scenario(seed: int) -> Scenario:
    """Return a narrow one. Any six seeds in a row have the six types of sensor."""
    return _loaded(_narrow(np.random.default_rng(seed), seed))


def any_scenario(seed: int) -> Scenario:
    """Return one with any mount, prior, aircraft and airspace, and a small table."""
    random = np.random.default_rng([seed, 1])
    document = _narrow(random, seed)
    aircraft, size = document["aircraft"], math.exp(random.uniform(math.log(30), math.log(1500)))
    aircraft["max_roll_rate"] = random.uniform(0.1, 1.5)
    aircraft["kind"] = "multirotor" if random.random() < 0.2 else "fixed_wing"
    for sensor in document["sensors"]:
        sensor["mount"] = "body" if random.random() < 0.6 else "stabilised"
        if random.random() < 0.5:
            sensor["detection"] = {"range": random.uniform(2, 6) * aircraft["altitude"]}
        if random.random() < 0.2 and sensor["type"] != "line_of_sight":
            sensor["correlated_noise"] = {"sigma": sensor["noise"], "time": 10.0}
    moving = random.random() < 0.15
    document["prior"] = [_prior(random, size, moving) for _ in range(random.choice([1, 1, 2, 3]))]
    document["solver"] = {"nodes": [21, 21, 16], "time_slices": 5}
    if random.random() < 0.3 and not moving and len(document["prior"]) == 1:
        document["solver"] = {"accuracy": "characteristics", "nodes": [21, 21, 24]}
    for key, chance, value in (
        ("goal", 0.5, {"radius": random.uniform(10, 60)}),
        ("ground", 0.3, random.uniform(-200, 200)),
        ("airspace", 0.4, _airspace(random, aircraft["speed"] / aircraft["max_turn_rate"])),
    ):
        document |= {key: value} if random.random() < chance else {}
    return _loaded(document)


def _prior(random: np.random.Generator, size: float, moving: bool) -> dict[str, Any]:
    def gaussian() -> dict[str, Any]:
        variances = (size * random.uniform(0.1, 0.6, 2)) ** 2
        return {
            "mean": _vector(random, size * random.random()),
            "covariance": np.diag(variances).tolist(),
        }

    corners = size * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * random.uniform(0.3, 1, (4, 2))
    parts = [gaussian() | {"weight": weight} for weight in (1, 2, 3)]
    prior = [gaussian(), {"area": corners.tolist()}, {"mixture": parts}][random.integers(3)]
    if moving:
        prior["velocity"] = {"mean": _vector(random, 2.0), "covariance": [[0.5, 0], [0, 0.5]]}
    return prior | ({"wander": {"sigma": 20, "time": 60}} if random.random() < 0.2 else {})


def _airspace(random: np.random.Generator, turn_radius: float) -> dict[str, Any]:
    """The start and the targets may well be in a forbidden place."""
    square = turn_radius * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    return {
        "keep_in": (random.uniform(7, 12) * square).tolist(),
        "keep_out": [
            (random.uniform(0.2, 1.5) * square + _vector(random, 3 * turn_radius)).tolist(),
            {"centre": _vector(random, 2 * turn_radius), "radius": turn_radius / 2},
        ],
        "stand_off": float(random.choice([0.0, turn_radius])),
    }


def _narrow(random: np.random.Generator, seed: int) -> dict[str, Any]:
    speed, altitude = random.uniform(14, 28), random.uniform(70, 250)
    turn_rate = random.uniform(0.12, 0.25)
    sigmas, turn = altitude * random.uniform(0.08, 0.3, 2), rotation(random.uniform(0, math.pi))
    covariance = turn @ np.diag(sigmas**2) @ turn.T
    distance = random.uniform(1.0, 3.0) * max(altitude, speed / turn_rate)
    document: dict[str, Any] = {
        "aircraft": {"speed": speed, "max_turn_rate": turn_rate, "altitude": altitude},
        "horizon": random.uniform(50, 110),
        "prior": {"mean": [0, 0], "covariance": ((covariance + covariance.T) / 2).tolist()},
        "sensors": [_sensor(random, seed)],
        "start": [*_vector(random, distance), random.uniform(-math.pi, math.pi)],
    }
    if random.random() < 0.25:
        document["sensors"].append(_sensor(random, int(random.integers(3))))
    if random.random() < 0.5:
        document["wind"] = _vector(random, random.uniform(0.1, 0.35) * speed)
    return document


def _loaded(document: dict[str, Any]) -> Scenario:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "random.yaml")).write_text(yaml.safe_dump(document))
        return load_scenario(path)


def _vector(random: np.random.Generator, length: float) -> list[float]:
    return (length * rotation(random.uniform(0, math.tau))[0]).tolist()


def _sensor(random: np.random.Generator, index: int) -> dict[str, Any]:
    kinds: list[dict[str, Any]] = [
        {"type": "line_of_sight", "noise": 0.04},
        {"type": "doppler", "noise": 2.0, "carrier_frequency": 406e6},
        {"type": "range", "noise": 8.0},
        {"type": "bearing", "noise": 0.1},
        {"type": "signal_strength", "noise": 2.5, "offset_sigma": 15.0},
        {"type": "time_of_arrival", "noise": 3e-8, "offset_sigma": 1e-3},
    ]
    sensor = kinds[index % len(kinds)] | {"rate": random.uniform(0.5, 2.0)}
    azimuth = float(random.choice([0.0, math.pi / 2, -math.pi / 2]))
    if sensor["type"] == "signal_strength" and random.random() < 0.6:
        sensor["antenna"] = {"azimuth": azimuth, "depression": 0.3, "gains": _YAGI}
    elif random.random() < (0.9 if sensor["type"] == "line_of_sight" else 0.25):
        depression, half_angle = random.uniform(0.4, 1.5), random.uniform(0.3, 0.7)
        sensor["field_of_view"] = {
            "azimuth": azimuth,
            "depression": depression,
            "half_angle": half_angle,
        }
    return sensor
