"""Random search scenarios, each with a simulated world that differs from what it states."""

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.random import Generator

from fim_planner import load_scenario
from fim_planner.model.aircraft import GRAVITY
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance

Keys = dict[str, Any]

SENSORS = ("line_of_sight", "signal_strength", "doppler", "bearing", "range")
SWEEP_SECONDS = (200.0, 900.0)
"""The limits of the time that lanes would take to cover a prior once."""

_AMPLE_HORIZON = 1800.0  # seconds
_RESTRICTED_SHARE = 1 / 3
_START_CLEARANCE = 6.0  # turn radii from a border, so that the guard has an escape in any wind
_SPEED_OF_LIGHT = 299_792_458.0
# A flight's targets and noise come from the bare seed, so these streams are independent of them.
_SCENARIO_STREAM, _WORLD_STREAM, _LIMITS_STREAM = 1, 2, 3


@dataclass(frozen=True)
class RandomSearch:
    keys: Keys
    """The contents of a scenario file."""
    world: Disturbance
    swath: float
    """Roughly the width in metres that one straight pass covers."""
    sweep_seconds: float

    @property
    def sensor(self) -> str:
        return self.keys["sensors"][0]["type"]

    def scenario(self) -> Scenario:
        return scenario_from(self.keys)


def scenario_from(keys: Keys) -> Scenario:
    """Load the contents of a scenario file, with every check that a user's file gets."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "drawn.yaml"
        path.write_text(yaml.safe_dump(keys))
        return load_scenario(path)


def draw_search(seed: int, sweep_limits: tuple[float, float] = SWEEP_SECONDS) -> RandomSearch:
    """Return a search in open airspace with ample time. Consecutive seeds cycle the sensors."""
    random = np.random.default_rng([seed, _SCENARIO_STREAM])
    aircraft = _aircraft(random)
    kind, speed = SENSORS[seed % len(SENSORS)], aircraft["speed"]
    if kind == "line_of_sight":
        sensor, swath, goal = _camera(random, aircraft)
    else:
        sensor, swath, goal = _radio(random, aircraft, kind)
    sweep_seconds = _log_uniform(random, *sweep_limits)
    # The priors cover about as much ground as a disc of this radius round x = y = 0.
    radius = math.sqrt(swath * speed * sweep_seconds / math.pi)
    targets = int(random.choice([1, 2, 3], p=[0.6, 0.25, 0.15]))
    if random.random() < 0.5:
        priors = [_prior(random, radius)] * targets  # a herd
    else:
        priors = [_prior(random, radius / targets**0.25) for _ in range(targets)]
    bearing = random.uniform(-math.pi, math.pi)
    start = -random.uniform(0.5, 1.5) * radius * _unit(bearing)
    keys = {
        "aircraft": aircraft,
        "horizon": _AMPLE_HORIZON,
        "prior": priors,
        "sensors": [sensor],
        "goal": {"radius": goal},
        "start": [*start, math.remainder(bearing + random.normal(0.0, 0.6), math.tau)],
    }
    if random.random() < 0.5:
        keys["wind"] = _wind(random, 0.25 * speed)
    world = _world(np.random.default_rng([seed, _WORLD_STREAM]), speed, sensor["rate"], targets)
    return RandomSearch(_plain(keys), world, swath, sweep_seconds)


def draw_limited_search(seed: int) -> RandomSearch:
    """Return that seed's search with a horizon that is often too short, and perhaps an airspace."""
    search, random = draw_search(seed), np.random.default_rng([seed, _LIMITS_STREAM])
    aircraft, targets = search.keys["aircraft"], len(search.keys["prior"])
    full_turn = math.tau / aircraft["max_turn_rate"]
    usual_seconds = 0.35 * search.sweep_seconds * math.sqrt(targets) + 1.5 * full_turn * targets
    limits: Keys = {"horizon": round(usual_seconds * _log_uniform(random, 0.3, 2.4))}
    if random.random() < _RESTRICTED_SHARE:
        limits["airspace"] = _airspace(random, search)
    return replace(search, keys=search.keys | _plain(limits))


def _aircraft(random: Generator) -> Keys:
    if random.random() < 0.5:
        kind, speed, altitude = "multirotor", random.uniform(7, 16), random.uniform(45, 120)
        acceleration = random.uniform(2.5, 5.0)
    else:
        kind, speed, altitude = "fixed_wing", random.uniform(16, 30), random.uniform(70, 180)
        acceleration = GRAVITY * math.tan(math.radians(random.uniform(20, 32)))
    return {
        "kind": kind,
        "speed": speed,
        "altitude": altitude,
        "max_turn_rate": acceleration / speed,
    }


def _camera(random: Generator, aircraft: Keys) -> tuple[Keys, float, float]:
    """Return a sensor, its swath and a goal that it can reach."""
    half_angle = random.uniform(0.45, 0.75)
    depression = math.pi / 2 if random.random() < 0.5 else random.uniform(0.8, 1.3)
    slant = aircraft["altitude"] / math.sin(depression)
    sensor = {
        "type": "line_of_sight",
        "rate": random.choice([1.0, 2.0]),
        "noise": _log_uniform(random, 0.01, 0.06),
        "mount": random.choice(["stabilised", "body"]),
        "field_of_view": {"azimuth": 0.0, "depression": depression, "half_angle": half_angle},
        "detection": {
            "probability": random.uniform(0.55, 0.95),
            "range": slant * random.uniform(2.0, 4.0),
        },
    }
    return sensor, 2.0 * slant * math.tan(half_angle), random.uniform(15, 30)


def _radio(random: Generator, aircraft: Keys, kind: str) -> tuple[Keys, float, float]:
    """Return a sensor, its swath and a goal that it can reach."""
    # Faster aircraft are sent after stronger transmitters.
    ground_range = _log_uniform(random, 350, 1100) * math.sqrt(aircraft["speed"] / 16)
    sensor: Keys = {
        "type": kind,
        "rate": _log_uniform(random, 0.5, 2.0),
        "detection": {
            "probability": random.uniform(0.55, 0.98),
            "range": math.hypot(ground_range, aircraft["altitude"]),
        },
    }
    goal = random.uniform(25, 60)
    if kind == "signal_strength":
        sensor |= _antenna_receiver(random)
        goal += 15.0
    elif kind == "doppler":
        carrier = _log_uniform(random, 3e8, 2.4e9)
        hertz = carrier / _SPEED_OF_LIGHT  # for each m/s of range rate
        sensor |= {
            "carrier_frequency": carrier,
            "noise": hertz * _log_uniform(random, 0.5, 2.0),
            "offset_sigma": carrier * _log_uniform(random, 5e-7, 5e-6),
        }
    elif kind == "bearing":
        sensor["noise"] = math.radians(_log_uniform(random, 3, 15))
        if random.random() < 0.4:
            sensor["offset_sigma"] = math.radians(random.uniform(1, 5))
    else:
        sensor["noise"] = _log_uniform(random, 5, 35)
        if random.random() < 0.7:
            sensor["offset_sigma"] = _log_uniform(random, 5, 80)
    return sensor, 2.0 * ground_range, goal


def _antenna_receiver(random: Generator) -> Keys:
    # A parabolic main lobe in decibels, which ends at the level of the back lobe.
    beamwidth, front_to_back = random.uniform(60, 110), random.uniform(9, 18)
    gains = -np.minimum(12.0 * (np.linspace(0, 180, 13) / beamwidth) ** 2, front_to_back)
    return {
        "noise": random.uniform(1.5, 4.0),
        "offset_sigma": random.uniform(8, 20),
        "path_loss_exponent": random.uniform(2.0, 3.5),
        "correlated_noise": {"sigma": random.uniform(0.5, 2.5), "time": random.uniform(4, 12)},
        "antenna": {
            "azimuth": random.choice([0.0, math.pi / 2, -math.pi / 2], p=[0.6, 0.2, 0.2]),
            "depression": random.uniform(0.1, 0.5),
            "gains": gains,
        },
    }


def _prior(random: Generator, radius: float) -> Keys:
    shape = random.choice(["gaussian", "mixture", "polygon"])
    if shape == "gaussian":
        return _gaussian(random, 0.4 * radius, 0.45 * radius)
    if shape == "mixture":
        weights = 0.1 + random.dirichlet(np.full(random.integers(2, 6), 2.0))
        sigma = 0.45 * radius / math.sqrt(len(weights))
        return {
            "mixture": [{"weight": w, **_gaussian(random, 1.3 * radius, sigma)} for w in weights]
        }
    # Corners in order of angle make a polygon that may be concave, but cannot cross itself.
    corners = int(random.integers(4, 10))
    angles = math.tau / corners * (np.arange(corners) + 0.5 * random.random(corners))
    outline = radius * random.uniform(0.7, 1.45, corners) * _unit(angles)
    return {"area": (_stretch(random) @ outline).T}


def _gaussian(random: Generator, farthest: float, sigma: float) -> Keys:
    mean = farthest * math.sqrt(random.random()) * _unit(random.uniform(0.0, math.tau))
    factor = sigma * _stretch(random)
    return {"mean": mean, "covariance": np.round(factor @ factor.T)}


def _stretch(random: Generator) -> Array:
    """Return a matrix that keeps areas, and makes a circle up to three times as long as wide."""
    angle, scale = random.uniform(0.0, math.pi), math.sqrt(random.uniform(1.0, 3.0))
    return np.column_stack([scale * _unit(angle), _unit(angle + math.pi / 2) / scale])


def _airspace(random: Generator, search: RandomSearch) -> Keys:
    """Return a fence or a keep-out zone that puts part of a prior in ground that is not flown."""
    aircraft, start = search.keys["aircraft"], np.array(search.keys["start"][:2])
    clearance = _START_CLEARANCE * aircraft["speed"] / aircraft["max_turn_rate"]
    size = math.sqrt(search.swath * aircraft["speed"] * search.sweep_seconds)
    offset = _likely_position(random, search.keys["prior"][0]) - start
    distance, bearing = math.hypot(*offset), math.atan2(offset[1], offset[0])
    if random.random() < 0.5:
        # The middle of a zone that is wider than the swath is out of detection range.
        radius = max(search.swath / 2, size / 8) * random.uniform(0.6, 1.8)
        centre = start + max(distance, radius + clearance) * _unit(bearing)
        return {"keep_out": [{"centre": centre, "radius": radius}]}
    # One side of the fence cuts through the prior, and the other three are far from it.
    skew, far = random.uniform(-1.0, 1.0), 4.0 * size + clearance
    near = max(distance * math.cos(skew), clearance)
    axes = np.array([_unit(bearing + skew), _unit(bearing + skew + math.pi / 2)])
    return {"keep_in": start + [[near, -far], [near, far], [-far, far], [-far, -far]] @ axes}


def _likely_position(random: Generator, prior: Keys) -> Array:
    if "area" in prior:
        return random.uniform(0.2, 0.8) * random.choice(prior["area"])
    parts = prior.get("mixture", [prior])
    part = parts[random.integers(len(parts))]
    return part["mean"] + 0.7 * np.linalg.cholesky(part["covariance"]) @ random.normal(size=2)


def _world(random: Generator, speed: float, rate: float, targets: int) -> Disturbance:
    def sometimes(probability: float, low: float, high: float, otherwise: float = 0.0) -> float:
        return _log_uniform(random, low, high) if random.random() < probability else otherwise

    faults = Faults(
        junk=sometimes(0.5, 0.01, 0.1),
        false_alarms=sometimes(0.5, 0.01, 0.08) * rate / targets,
        reach=sometimes(0.5, 0.7, 1.4, otherwise=1.0),
        late=sometimes(0.3, 0.3, 1.0),
        compass=sometimes(0.4, math.radians(1.0), math.radians(4.0)),
    )
    east, north = _wind(random, 0.12 * speed).tolist()
    return Disturbance(random.uniform(0.3, 1.5), (east, north), faults)


def _wind(random: Generator, strongest: float) -> Array:
    return random.uniform(0.0, strongest) * _unit(random.uniform(0.0, math.tau))


def _log_uniform(random: Generator, low: float, high: float) -> float:
    return low * (high / low) ** random.random()


def _unit(angle: float | Array) -> Array:
    return np.array([np.cos(angle), np.sin(angle)])


def _plain(value: Any) -> Any:
    """Return a copy in the types that YAML and JSON can write, with short numbers."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return round(value, 4) if isinstance(value, float) else value
