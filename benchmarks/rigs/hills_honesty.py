"""Searches over real hills of which the planner has a model that is wrong."""

import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from fim_planner import Navigator, load_scenario
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.receiver import Receiver, draw_targets
from rigs.hills import STEP, real_hills

_VIEW = {"azimuth": 0, "depression": 0.8, "half_angle": 0.6}
SENSORS = {
    "camera": {"type": "line_of_sight", "noise": 0.02, "field_of_view": _VIEW},
    "range": {"type": "range", "noise": 8, "carrier_frequency": 2.4e9},
    "bearing": {"type": "bearing", "noise": 0.1, "offset_sigma": 0.05},
    "strength": {"type": "signal_strength", "noise": 3, "offset_sigma": 15},
    "doppler": {"type": "doppler", "noise": 2, "carrier_frequency": 406e6, "offset_sigma": 300},
}
_FLIERS = {  # and how far its radio hears
    "multirotor": ({"kind": "multirotor", "speed": 12, "max_turn_rate": 0.35, "altitude": 80}, 600),
    "aeroplane": ({"speed": 22, "max_turn_rate": 0.2, "altitude": 120}, 2000),
}
_WORLD = Disturbance(1.0, faults=Faults(relief=5.0, climb=0.8, junk=0.03, false_alarms=0.005))


class Fix(NamedTuple):
    is_found: bool
    is_inside: bool
    """Whether the 95 % ellipse holds the truth."""
    is_wrong: bool
    """Whether it was found further from the truth than the goal's radius."""
    seconds: float


def search_over_hills(
    sensor: str, seed: int, folder: Path, half_side: float = 600.0, flier: str = "multirotor"
) -> Path:
    real_hills(np.random.default_rng([seed, 7]), half_side + 2000.0).write(folder / "hills.asc")
    aircraft, radio_range = _FLIERS[flier]
    reach = {"range": 350 if sensor == "camera" else radio_range, "probability": 0.8}
    description = {
        "aircraft": aircraft | {"max_climb_rate": 4},
        "terrain": {"file": "hills.asc", "clearance": 30},
        "horizon": 900,
        "prior": {"area": (half_side * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])).tolist()},
        "sensors": [SENSORS[sensor] | {"rate": 1, "detection": reach}],
        "goal": {"radius": 30},
        "start": [-half_side, -half_side, 0.8],
    }
    (folder / "hills.yaml").write_text(yaml.safe_dump(description))
    return folder / "hills.yaml"


def fix_over_wrong_hills(sensor: str, seed: int) -> Fix:
    with tempfile.TemporaryDirectory() as folder:
        return fly_to_a_fix(load_scenario(search_over_hills(sensor, seed, Path(folder))), seed)


def fly_to_a_fix(scenario: Scenario, seed: int, seconds: float = math.inf) -> Fix:
    random, airframe = np.random.default_rng(seed), _WORLD.airframe(scenario)
    truth, navigator = draw_targets(scenario, random), Navigator(scenario)
    receiver = Receiver(scenario, truth, random, _WORLD.faults)
    for time in np.arange(0.0, min(seconds, scenario.horizon), STEP).tolist():
        rate = navigator.steer(time, airframe.pose, elevation=airframe.z)
        for detection in receiver.measure(airframe.viewpoint(time)):
            navigator.measure(detection.time, detection.sensor, detection.value)
        if time % 2 == 0 and navigator.estimate().found:
            break
        airframe.step(rate, STEP, navigator.climb_rate)
    estimate = navigator.estimate()
    error = estimate.mean - truth[0, :2]
    is_inside = error @ np.linalg.solve(estimate.covariance, error) <= -2.0 * math.log(0.05)
    is_wrong = estimate.found and np.linalg.norm(error) > scenario.goal
    return Fix(estimate.found, bool(is_inside), bool(is_wrong), time)
