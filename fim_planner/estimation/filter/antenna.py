"""Statistical linearisation of a reading that passes through an antenna's pattern.

A tangent is of no use at a null, or overhead where all azimuths meet. So across the line of sight
the reading h is linearised by central differences (Nørgaard, Poulsen and Ravn, 2000), with the
step s = √3 σ and the second difference c = h(s) − 2 h(0) + h(−s):

    mean = h(0) + c / 6,    slope = (h(s) − h(−s)) / 2s,    residual variance = c² / 18
"""

import math
from typing import Any

from fim_planner.estimation.filter.particles import LANES
from fim_planner.model.geometry import EAST, NEARNESS, NORTH, UP
from fim_planner.model.sensor_calls import fill_rows_at
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner_leaf


@inner_leaf
def average_over_antenna(
    sensor: Any,
    geometry: Array,
    spread: Array,
    mean: Array,
    slopes: Array,
    residual: Array,
    scratch: Array,
) -> None:
    """Correct the `mean` (1, n) and `slopes` (2, n), and fill in the `residual` variance.

    `spread` is twice the position's σ², and `scratch` has eight rows.
    """
    east, north, nearness = scratch[3], scratch[4], scratch[5]
    step_east, step_north = scratch[6], scratch[7]
    for i in range(LANES):
        east[i], north[i], nearness[i] = (
            geometry[EAST, i],
            geometry[NORTH, i],
            geometry[NEARNESS, i],
        )
        scale = math.sqrt(
            (1.5 * max(spread[i], 0.0) + 1e-6) / (east[i] ** 2 + north[i] ** 2 + 1e-12)
        )
        step_east[i], step_north[i] = -scale * north[i], scale * (east[i] + 1e-6)
    for row in range(3):  # the centre comes last, which restores the geometry
        side = (1.0, -1.0, 0.0)[row]
        for i in range(LANES):
            x, y = east[i] + side * step_east[i], north[i] + side * step_north[i]
            geometry[EAST, i], geometry[NORTH, i] = x, y
            moved = 1.0 / math.sqrt(x**2 + y**2 + geometry[UP, i] ** 2 + 1e-12)
            geometry[NEARNESS, i] = moved if side else nearness[i]
        fill_rows_at(sensor.mean_address, (sensor, geometry, LANES, scratch[row : row + 1]))
    for i in range(LANES):
        second = scratch[0, i] + scratch[1, i] - 2.0 * scratch[2, i]
        tangent = slopes[0, i] * step_east[i] + slopes[1, i] * step_north[i]
        change = 0.5 * (scratch[0, i] - scratch[1, i]) - tangent
        change /= step_east[i] ** 2 + step_north[i] ** 2 + 1e-30
        slopes[0, i] += change * step_east[i]
        slopes[1, i] += change * step_north[i]
        mean[0, i] += second / 6.0
        residual[i] = second**2 / 18.0
