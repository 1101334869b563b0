"""Random narrow scenarios, with every type of sensor, wind and fields of view."""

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
    """Any six seeds in a row have the six types of sensor."""
    random = np.random.default_rng(seed)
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
