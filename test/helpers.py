"""Scenarios and tables that many tests share."""

import re
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from fim_planner import load_scenario, solve_table
from fim_planner.model.belief import Belief
from fim_planner.scenario.problem import SolverSettings

ROOT = Path(__file__).parent.parent
DATA = ROOT / "test" / "data"

SMALL = """\
aircraft: {speed: 20.0, max_turn_rate: 0.2, altitude: 150.0}
horizon: 30.0
prior:
  mean: [0.0, 0.0]
  covariance: [[2500.0, 0.0], [0.0, 900.0]]
sensors:
- {type: doppler, rate: 1.0, carrier_frequency: 406000000.0, noise: 4.0}
start: [-200.0, 50.0, 1.0]
solver: {nodes: [31, 31, 24], time_slices: 9}
"""
ENDLESS = SMALL.replace("[31, 31, 24], time_slices: 9", "[401, 401, 64], time_slices: 2, cfl: 0.01")

FIELD = "{area: [[0, 0], [1600, 0], [1600, 1200], [0, 1200]]}"
FINDER = "{type: bearing, rate: 1, noise: 0.1, detection: {range: 350, probability: 0.8}}"
CAMERA = (
    "{type: line_of_sight, rate: 1, noise: 0.04, mount: body, "
    "field_of_view: {azimuth: 0, depression: 1.57, half_angle: 0.8}}"
)
GOAL = "goal: {radius: 25}"


def write(folder, text=SMALL, name="scenario.yaml"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def coarse(name, **settings):
    solver = SolverSettings(
        **{"accuracy": "upwind", "nodes": (21, 21, 16), "time_slices": 5} | settings
    )
    return replace(load_scenario(name), solver=solver)


@cache
def solved(name):
    scenario = load_scenario(name)
    return scenario, solve_table(scenario)


def gaussian(mean, covariance):
    return Belief(np.array([mean], float), np.array([covariance], float))


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def with_sensor(keys, text=SMALL):
    """Replace the sensor of a scenario's text by one that reads once a second."""
    return re.sub(r"- \{type: doppler.*", f"- {{{keys}, rate: 1}}", text)


def searching(prior, sensor, more="", horizon=600):
    """Return the text of a scenario with one sensor."""
    return f"""\
aircraft: {{speed: 20, max_turn_rate: 0.2, altitude: 100}}
horizon: {horizon}
prior: {prior}
sensors: [{sensor}]
start: [-200, 100, 0.3]
{more}
"""


def sized(cases, *, quick, slow):
    """Mark all but the first `quick` cases as slow, and those after `slow` as exhaustive."""
    marks = [(), pytest.mark.slow, pytest.mark.exhaustive]
    return [
        pytest.param(case, marks=marks[(count >= quick) + (count >= slow)])
        for count, case in enumerate(cases)
    ]
