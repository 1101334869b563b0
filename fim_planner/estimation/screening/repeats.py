"""Tell a value that the receiver is holding from one that came again by luck."""

import math

import numpy as np

from fim_planner.estimation.inputs.readings import FRESH, REPEATED
from fim_planner.estimation.settings import SCREENING
from fim_planner.model.sensor_kind import MAX_COMPONENTS
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner_leaf, leaf

_LONGEST_GAP = 5.0  # periods; after longer, the receiver was not simply holding a value
_EQUAL = 2.0 * math.sqrt(math.pi)  # two readings round alike with a probability of step / (this σ)

REPEAT_MEMORY = np.dtype(
    [
        ("value", np.float64, (MAX_COMPONENTS,)),
        ("time", np.float64),
        ("step", np.float64),
        ("run", np.float64),
    ],
    align=True,
)
"""A sensor's last value and its time, the step that its values are rounded to or else zero, and how
often the last has come again."""


def blank_repeats(sensors: int) -> Array:
    memories = np.zeros(sensors, REPEAT_MEMORY)
    memories["time"] = -math.inf
    return memories


@leaf
def mark_repeats(sensors: Array, readings: Array, memories: Array) -> None:
    """Give the role REPEATED to those of some FRESH READINGs that are no news."""
    for at in range(len(readings)):
        reading = readings[at]
        if reading.role != FRESH:
            continue
        sensor, memory, step = sensors[reading.sensor], memories[reading.sensor], 0.0
        for row in range(sensor.components):
            step = max(step, abs(reading.value[row] - memory.value[row]))
            memory.value[row] = reading.value[row]
        soon = abs(reading.time - memory.time) * sensor.rate <= _LONGEST_GAP
        if step > 0.0 and memory.time > -math.inf:
            memory.step = _common_step(memory.step, step) if memory.step else step
        memory.time, memory.run = reading.time, memory.run + 1.0 if soon and not step else 0.0
        luck = min(memory.step / (_EQUAL * sensor.noise), 0.5) ** sensor.freedoms
        if memory.run and luck**memory.run < SCREENING.held:
            reading.role = REPEATED


@inner_leaf
def _common_step(one: float, other: float) -> float:
    """Euclid's algorithm. For values that are not rounded, a few of these make the step tiny."""
    one, other = max(one, other), min(one, other)
    for attempt in range(8):
        if attempt and other < 0.02 * one:
            break
        one, other = other, abs(one - other * np.rint(one / other))
    return one
