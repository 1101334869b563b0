"""How false alarms' values are spread, learnt from the values that came before each.

It needs no verdict on which were false. Until a target is heard they all are, and after that the
rate of false alarms decides far more than their spread does.
"""

import math
from typing import Any

import numpy as np

from fim_planner.estimation.filter.association import cauchy
from fim_planner.estimation.inputs.readings import FRESH, QUIET
from fim_planner.estimation.prediction import Candidates, mismatch_of
from fim_planner.estimation.settings import DETECTION, SCREENING
from fim_planner.model.hearing import subtract
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner, inner_leaf, kernel
from fim_planner.scenario.problem import Scenario

_GOLDEN_ANGLE = math.pi * (3.0 - math.sqrt(5.0))

CLUTTER_MEMORY = np.dtype(
    [(name, np.float64) for name in ("first_hump", "hump", "count", "quiet", "mean", "variance")]
)
"""The chance that a sensor's false alarms lie in one hump and not anywhere, at first and now; how
many fresh and quiet readings it has had; and that hump's moments."""


def blank_clutter(scenario: Scenario) -> Array:
    """Return one CLUTTER_MEMORY for each sensor."""
    memories = np.zeros(len(scenario.sensors), CLUTTER_MEMORY)
    for memory, sensor in zip(memories, scenario.sensors, strict=True):
        memory["first_hump"] = memory["hump"] = SCREENING.clustered[sensor.kind.has_floor]
        memory["variance"] = 2.0 * sensor.noise**2
    return memories


@kernel
def fill_clutter(
    sensors: Array, readings: Array, memories: Array, ground: float, prior: Candidates
) -> None:
    """Fill in the `clutter` of READINGs."""
    for at in range(len(readings)):
        reading = readings[at]
        sensor, memory = sensors[reading.sensor], memories[reading.sensor]
        above = (memory.count + 0.5) / (memory.count + memory.quiet + 1.0)  # the floor
        if reading.role == QUIET:
            reading.clutter = 1.0 - above
            memory.quiet += 1
        elif reading.role == FRESH:
            from_floor = reading.clutter
            reading.clutter = _anywhere(sensors, readings[at : at + 1], ground, prior) + 1e-300
            if sensor.components == 1:
                if memory.count:
                    reading.clutter = _weigh_spreads(sensor, reading, memory)
                if reading.floor:
                    reading.clutter = above * (reading.clutter + from_floor) / 2
                _remember(sensor, reading.value[0], memory)


@inner
def _anywhere(sensors: Array, reading: Array, ground: float, prior: Candidates) -> float:
    """Return a density that covers the compass, the picture, or all that a target could give."""
    sensor = sensors[reading[0].sensor]
    if sensor.period != 0.0:
        return 1.0 / sensor.period
    if sensor.freedoms < sensor.components:
        return 1.0 / (math.tau * (1.0 - math.cos(sensor.half_angle) if sensor.edge else 1.0))
    if sensor.reach:  # a false alarm looks like a target that is within range
        centres, count = np.empty(prior.centres.shape), len(prior.widths)
        for i in range(count):
            radius, angle = sensor.reach * (i + 0.5) / (count - 1), _GOLDEN_ANGLE * i
            centres[i, 0] = reading[0].x + radius * math.cos(angle)
            centres[i, 1] = reading[0].y + radius * math.sin(angle)
        widths = np.full(count, sensor.reach / count)
        prior = Candidates(centres, widths, prior.mean, prior.variances, prior.ranges)
    mismatch, total = mismatch_of(sensors, reading, ground, prior), 0.0
    for i in range(len(prior.widths)):
        width = mismatch.variances[i] + (DETECTION.outlier_width * sensor.noise) ** 2
        total += cauchy(mismatch.squares[i], width, sensor.freedoms)
    return total / len(prior.widths)


@inner_leaf
def _weigh_spreads(sensor: Any, reading: Any, memory: Any) -> float:
    """Return the value's density under the mix of both spreads, and shift it toward the better."""
    variance = max(memory.variance, sensor.noise**2) * (1.0 + 1.0 / memory.count)
    distance = min(subtract(sensor, reading.value[0], memory.mean) ** 2 / variance, 1000.0)
    hump = math.exp(-0.5 * distance) / math.sqrt(math.tau * variance)
    hump = memory.hump * (hump + 2.0 * (reading.clutter - hump) / DETECTION.memory)
    density = hump + (1.0 - memory.hump) * reading.clutter
    memory.hump = hump / density + (memory.first_hump - hump / density) / DETECTION.memory
    return density


@inner_leaf
def _remember(sensor: Any, value: float, memory: Any) -> None:
    memory.count += 1
    if memory.count == 1:
        memory.mean = value
        return
    share, gap = 1.0 / min(memory.count, DETECTION.memory), subtract(sensor, value, memory.mean)
    memory.mean += share * gap
    memory.variance += share * ((1.0 - share) * gap**2 - memory.variance)
