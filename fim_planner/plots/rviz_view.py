"""An rviz configuration whose view fits a scenario."""

import math

import yaml

from fim_planner.errors import InputError
from fim_planner.files import config_folder
from fim_planner.plots.overlay import scene_square
from fim_planner.scenario.problem import Scenario

PIXELS = 720
"""Across the scene, which leaves room for the caption in the window that the file asks for."""

_DISTANCE = 1.38  # sides of the scene, for rviz's view of 45°


def fitted_view(scenario: Scenario) -> str:
    folder = config_folder()
    if folder is None:
        raise InputError("fim_planner.rviz is not installed")
    config = yaml.safe_load((folder / "fim_planner.rviz").read_text(encoding="utf-8"))
    manager, (x, y, side) = config["Visualization Manager"], scene_square(scenario)
    manager["Views"]["Current"] |= {
        "Focal Point": {"X": x, "Y": y, "Z": 0.0},
        "Distance": _DISTANCE * side,
        "Near Clip Distance": side / 200,
    }
    decade = 10.0 ** math.floor(math.log10(side / 5))
    cell = max(step * decade for step in (1, 2, 5) if step * decade <= side / 5)
    manager["Displays"][0] |= {
        "Name": f"Ground ({cell:g} m cells)",
        "Cell Size": cell,
        "Offset": {"X": cell * round(x / cell), "Y": cell * round(y / cell), "Z": -1.0},
    }
    return yaml.safe_dump(config, sort_keys=False)
