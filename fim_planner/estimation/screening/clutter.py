"""How false alarms' values are spread, learnt from the values that came before each.

It needs no verdict on which were false. Until a target is heard they all are, and after that the
rate of false alarms decides far more than their spread does.
"""

import math
from typing import Any

import numpy as np

from fim_planner.estimation.filter.kalman import junk_likelihood
from fim_planner.estimation.filter.linearise import linearise_over
from fim_planner.estimation.inputs.readings import FRESH, QUIET
from fim_planner.estimation.screening.settings import CLUTTER
from fim_planner.model.hearing import subtract
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner, inner_leaf, kernel
from fim_planner.scenario.problem import Scenario

CLUTTER_MEMORY = np.dtype(
    [(name, np.float64) for name in ("first_hump", "hump", "count", "quiet", "mean", "variance")]
)
"""The chance that a sensor's false alarms lie in one hump and not anywhere, at first and now; how
many fresh and quiet readings it has had; and that hump's moments."""


def blank_clutter(scenario: Scenario) -> Array:
    """Return one CLUTTER_MEMORY for each sensor."""
    memories = np.zeros(len(scenario.sensors), CLUTTER_MEMORY)
    for memory, sensor in zip(memories, scenario.sensors, strict=True):
        chance = CLUTTER.loudness_hump_chance if sensor.kind.has_floor else CLUTTER.hump_chance
        memory["first_hump"] = memory["hump"] = chance
        memory["variance"] = (CLUTTER.first_width * sensor.noise) ** 2
    return memories


@kernel
def fill_clutter(
    sensors: Array, readings: Array, memories: Array, means: Array, roots: Array
) -> None:
    """Fill in the `clutter` of READINGs. `means` and `roots` hold one Gaussian: the prior's."""
    for at in range(len(readings)):
        reading = readings[at]
        sensor, memory = sensors[reading.sensor], memories[reading.sensor]
        memory.quiet += reading.role == QUIET
        if reading.role == FRESH:
            reading.clutter = _anywhere(sensor, reading, means, roots) + 1e-300
            if sensor.components == 1:
                if memory.count:
                    reading.clutter = _weigh_spreads(sensor, reading, memory)
                if memory.quiet and not reading.listened:  # then the floor stands for silence
                    reading.clutter *= (memory.count + 1) / (memory.count + memory.quiet + 1)
                _remember(sensor, reading.value[0], memory)


@inner
def _anywhere(sensor: Any, reading: Any, means: Array, roots: Array) -> float:
    """Return a density that covers the compass, the picture, or all that the prior could give."""
    if sensor.period != 0.0:
        return 1.0 / sensor.period
    if sensor.freedoms < sensor.components:
        return 1.0 / (math.tau * (1.0 - math.cos(sensor.half_angle) if sensor.edge else 1.0))
    size = means.shape[1]
    linear = linearise_over(sensor, reading, means, roots, size)
    miss, expected = 0.0, linear.misfits[0]
    for row in range(sensor.components):
        gap = linear.values[0, row]
        for column in range(size):
            gap -= linear.slopes[0, row, column] * means[0, column]
            effect = 0.0
            for i in range(column, size):
                effect += linear.slopes[0, row, i] * roots[0, i, column]
            expected += effect**2 / sensor.components
        miss += gap**2
    return math.exp(junk_likelihood(sensor, miss, expected, linear.variances[0]))


@inner_leaf
def _weigh_spreads(sensor: Any, reading: Any, memory: Any) -> float:
    """Return the value's density under the mix of both spreads, and shift it toward the better."""
    variance = max(memory.variance, sensor.noise**2) * (1.0 + 1.0 / memory.count)
    distance = min(subtract(sensor, reading.value[0], memory.mean) ** 2 / variance, 1000.0)
    hump = math.exp(-0.5 * distance) / math.sqrt(math.tau * variance)
    hump = memory.hump * (hump + CLUTTER.strays * (reading.clutter - hump))
    density = hump + (1.0 - memory.hump) * reading.clutter
    memory.hump = hump / density + CLUTTER.forgetting * (memory.first_hump - hump / density)
    return density


@inner_leaf
def _remember(sensor: Any, value: float, memory: Any) -> None:
    memory.count += 1
    if memory.count == 1:
        memory.mean = value
        return
    share, gap = 1.0 / min(memory.count, CLUTTER.memory), subtract(sensor, value, memory.mean)
    memory.mean += share * gap
    memory.variance += share * ((1.0 - share) * gap**2 - memory.variance)
