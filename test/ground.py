"""Scenarios over made-up ground, for the tests of terrain."""

import numpy as np
import yaml

from fim_planner import load_scenario
from rigs.hills import hills_of

from helpers import write

MULTIROTOR = {"kind": "multirotor", "speed": 9, "max_turn_rate": 0.35, "altitude": 60}
AEROPLANE = {"speed": 20, "max_turn_rate": 0.25, "altitude": 60}
FINDER = {"type": "bearing", "rate": 1, "noise": 0.05, "detection": {"range": 700}}
CAMERA = {"type": "line_of_sight", "rate": 1, "noise": 0.01}
SQUARE = [[-600, -600], [600, -600], [600, 600], [-600, 600]]


def slope(x, y):
    return 500 + 0.2 * x


def ridge(x, y):
    """It runs north along x = 0, and is 200 m high."""
    return 500 + 200 * np.exp(-((x / 150) ** 2))


def described(terrain=(), aircraft=MULTIROTOR, climb=3.0, **keys):
    """Return a scenario's text. A key that is None is left out."""
    usual = {
        "aircraft": aircraft | {"max_climb_rate": climb},
        "terrain": {"file": "hills.asc", "clearance": 30} | dict(terrain),
        "horizon": 400,
        "prior": {"area": SQUARE},
        "sensors": [FINDER],
        "goal": {"radius": 30},
        "start": [-500, 0, 0],
    }
    return yaml.safe_dump({key: one for key, one in (usual | keys).items() if one is not None})


def written(folder, height, *arguments, **keys):
    """Return the hills of a function of x and y, and the path of a scenario over them."""
    hills = hills_of(height)
    hills.write(folder / "hills.asc")
    return hills, write(folder, described(*arguments, **keys))


def over(folder, height, *arguments, **keys):
    hills, path = written(folder, height, *arguments, **keys)
    return hills, load_scenario(path)
