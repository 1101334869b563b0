"""What all particles share as the rows go by, and the hypothesis that all were false alarms."""

import math
from typing import Any

import numpy as np

from fim_planner.estimation.inputs.readings import SILENCE
from fim_planner.estimation.settings import DETECTION
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, inner_leaf

_FIELDS = """time x y periods clutter log_undetected log_absent
    elapsed travelled wandering clutter_memory detection_memory log_growth"""
CLOCK = np.dtype([(name, np.float64) for name in _FIELDS.split()], align=True)
"""One for each sensor.

time, x, y: Of its last reading.
periods: A fading count of those for which it has listened.
clutter: A fading count of its readings.
log_undetected, log_absent: The log-likelihood that all of them were false alarms, with a target
    present and with none. The target's missed detections are not counted here.
elapsed, travelled, wandering: The seconds and metres since its last reading, and the seconds since
    any sensor's, as of the present row.
clutter_memory, detection_memory: The factors by which the present row fades those counts.
log_growth: Of the rate parameter of the false alarms' gamma distribution, in the present row.
"""


def new_clocks(sensors: int) -> Array:
    clocks = np.zeros(sensors, CLOCK)
    clocks["time"] = -1e30
    return clocks


@inlined
def is_timed(space: Any, row: Any) -> bool:
    """Return whether the missed detections round a reading are known and counted."""
    return space.counts_silence and row.listened > 0.0


@inlined
def clutter_rate(slot: Any, clock: Any, count: float) -> float:
    """Return the expected false alarms in a period, after `count` of them."""
    return (slot.clutter_shape + count) / (slot.clutter_periods + clock.periods)


@inner_leaf
def advance(space: Any, clocks: Array, row: Any) -> None:
    """Begin a row."""
    clock, slot, sensor = clocks[row.sensor], space.slots[row.sensor], space.sensors[row.sensor]
    clock.clutter_memory = clock.detection_memory = 1.0
    if row.role == SILENCE:
        clock.clutter_memory = math.exp(-row.listened / DETECTION.clutter_time)
        clock.detection_memory = math.exp(-row.listened / DETECTION.efficiency_time / len(clocks))
        before = slot.clutter_periods + clock.clutter_memory * clock.periods
        clock.periods = clock.clutter_memory * clock.periods + sensor.rate * row.listened
        clock.log_growth = math.log((slot.clutter_periods + clock.periods) / before)
        return
    if is_timed(space, row):
        clock.detection_memory = 1.0 - 1.0 / DETECTION.efficiency_memory
    else:
        clock.clutter_memory = clock.detection_memory = 1.0 - 1.0 / DETECTION.memory
    latest = clock.time
    for other in range(len(clocks)):
        latest = max(latest, clocks[other].time)
    clock.elapsed, clock.wandering = abs(row.time - clock.time), max(row.time - latest, 0.0)
    clock.travelled = math.hypot(row.x - clock.x, row.y - clock.y)
    clock.time, clock.x, clock.y = row.time, row.x, row.y


@inner_leaf
def take_as_clutter(space: Any, clocks: Array, row: Any) -> None:
    """End a row, under the hypothesis that the target has not been detected."""
    clock, slot = clocks[row.sensor], space.slots[row.sensor]
    clock.clutter *= clock.clutter_memory
    undetected = absent = 0.0
    if row.role == SILENCE:
        undetected = absent = -(slot.clutter_shape + clock.clutter) * clock.log_growth
    else:
        rate = clutter_rate(slot, clock, clock.clutter)
        share = 1.0
        if is_timed(space, row):
            share = rate
        elif row.floor:  # a target below the floor reads just as none does
            rate = 1.0
        else:
            detection = space.sensors[row.sensor].probability
            rate = (rate + DETECTION.outlier * detection) / (rate + detection)
        undetected = math.log(rate * row.clutter + 1e-300)
        absent = math.log(share * row.clutter + 1e-300)
        clock.clutter += 1.0
    clock.log_undetected += undetected
    clock.log_absent += absent
