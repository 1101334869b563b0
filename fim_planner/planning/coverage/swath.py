"""The strip of ground that one straight pass searches."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fim_planner.model.aircraft import GRAVITY
from fim_planner.model.hearing import chances_of
from fim_planner.model.sensor_calls import RECORD
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.planning.coverage.settings import LAYOUT
from fim_planner.scenario.problem import Scenario

_SAMPLES = 200  # along the track, and across it
_FARTHEST = 6.0  # footprint radii


class Swath(NamedTuple):
    """In metres."""

    width: float
    """Of a strip with sharp edges that would find as much: the sweep width, over the `chance`."""
    chance: float
    """Of hearing a target in its middle."""
    offset: complex
    """Of that middle, ahead of the aircraft and to its left."""
    turn_radius: float
    """Over the ground, whatever the heading."""
    bend_radius: float
    """Of the tightest curve in a lane."""


def swath_of(scenario: Scenario) -> Swath:
    flat, aircraft = scenario.flattened, scenario.aircraft
    altitude, span = flat.heights.altitude, _FARTHEST * flat.footprint.radius
    width, chance, offset = _strip(
        flat.sensor_records.tobytes(), altitude, aircraft.speed, min(flat.footprint.reach, span)
    )
    width *= min(scenario.footprint.lane / flat.footprint.lane, 1.0)
    fastest = aircraft.speed + math.hypot(*scenario.wind)
    turn = LAYOUT.spare_turn * fastest**2 / (aircraft.speed * aircraft.max_turn_rate)
    banked = altitude * aircraft.speed**2 / (GRAVITY * LAYOUT.most_sway * width)
    return Swath(width, chance, offset, turn, max(turn, banked * scenario.feels_bank))


@lru_cache(maxsize=16)
def _strip(
    records: bytes, altitude: float, speed: float, reach: float
) -> tuple[float, float, complex]:
    sensors, axis = np.frombuffer(records, RECORD).copy(), np.linspace(-1.1, 1.1, _SAMPLES) * reach
    places, step = (axis[:, None] + 1j * axis).ravel(), axis[1] - axis[0]
    chances = chances_of(
        sensors,
        Viewpoint(0.0, 0.0, 0.0, altitude, 0.0),
        np.column_stack([places.real, places.imag]),
    )
    rates = sensors["rate"] @ -np.log1p(-0.999 * chances)
    across = -np.expm1(-rates.reshape(_SAMPLES, -1).sum(axis=0) * step / speed)
    offset = complex(rates @ places.real / rates.sum(), across @ axis / across.sum())
    # Many looks would add up to something beyond the stated edge, which is not to be counted on.
    stated = chances.max(axis=0).reshape(_SAMPLES, -1).max(axis=0)
    width = step * min(across.sum() / across.max(), stated.sum() / stated.max())
    return float(width), float(across.max()), offset
