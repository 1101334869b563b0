"""The exact information of a sensor whose readings share a slow error.

That is no sum over poses, since what a reading adds depends on those before it. A Kalman filter of
the slow error turns each slope into the part of it that is news, and those do add up.
"""

import math
from typing import Any

import numpy as np

from fim_planner.model.geometry import TIME, look_at
from fim_planner.model.hearing import fill_chance, fill_variance, fly_as_planned
from fim_planner.model.information import (
    COLUMNS,
    InformationModel,
    Workspace,
    accumulate,
    aircraft_states,
    copy_columns,
    fill_slopes,
    new_workspace,
    turn_rates_between,
    unknown_at,
)
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner, kernel
from fim_planner.numerics.packed import entry, unpack

_MOST_READINGS = 5000  # beyond which neighbours are pooled


def without_slow_errors(model: InformationModel) -> InformationModel:
    """Return the model of the other sensors, whose information is a sum over poses."""
    return model._replace(sensors=model.sensors[model.sensors["slow_sigma"] == 0.0])


def information_despite_slow_errors(model: InformationModel, poses: Array, times: Array) -> Array:
    """Return what sensors with a slow error add between poses: (legs, targets, size, size)."""
    legs = np.zeros((len(times) - 1, len(model.points), model.size, model.size))
    span, path = times[-1] - times[0], [*poses[:, :2].T, np.unwrap(poses[:, 2])]
    for index in np.flatnonzero(model.sensors["slow_sigma"]).tolist():
        expected = span * model.sensors["rate"][index]
        count = min(max(round(expected), 1), _MOST_READINGS)
        when = times[0] + span * (np.arange(count) + 0.5) / count
        where = np.column_stack([np.interp(when, times, column) for column in path])
        leg = np.clip(np.searchsorted(times, when) - 1, 0, len(legs) - 1)
        states = aircraft_states(where, when, turn_rates_between(poses, times)[leg])
        news = _news(model, index, states, expected / count)
        np.add.at(legs, leg, unpack(news.transpose(2, 0, 1)))
    return legs


@kernel
def _news(model: InformationModel, index: int, states: Array, pooled: float) -> Array:
    """Return lower triangles (targets, entries, n), for states that each take `pooled` readings."""
    sensor, count = model.sensors[index], states.shape[1]
    work = new_workspace(model.altitude, count)
    copy_columns(states, 0, work.geometry, 0, count)
    fly_as_planned(sensor, model.motion, model.lean, work.geometry, count)
    news = np.zeros((len(model.points), entry(model.size, 0), count))
    for target in range(len(model.points)):
        for point in model.points[target]:
            if point[4] != 0.0:
                look_at(point[0], point[1], point[2], point[3], work.geometry, count)
                fill_slopes(sensor, count, work)
                fill_chance(sensor, work.geometry, count, work.weight)
                fill_variance(sensor, work.geometry, count, work.variance)
                _whiten(sensor, states, pooled, point[4], work)
                accumulate(sensor, 1, count, work, news[target])
    return news


@inner
def _whiten(sensor: Any, states: Array, pooled: float, share: float, work: Workspace) -> None:
    """Replace each slope by its innovation, and each chance by the weight of that innovation."""
    slow = variance = sensor.slow_sigma**2
    foreseen = np.zeros(COLUMNS)
    for i in range(states.shape[1]):
        memory = math.exp((states[TIME, max(i - 1, 0)] - states[TIME, i]) / sensor.slow_time)
        variance = slow + memory**2 * (variance - slow)
        # A reading that may be missed is, on average, a sure one with more white noise.
        chance = max(work.weight[i], 1e-30)
        total = variance + (work.variance[0, i] + slow * (1.0 - chance)) / (chance * pooled)
        for column in range(COLUMNS):
            if unknown_at(sensor, column) >= 0:
                foreseen[column] *= memory
                work.jacobian[0, column, i] -= foreseen[column]
                foreseen[column] += variance / total * work.jacobian[0, column, i]
        variance *= 1.0 - variance / total
        work.weight[i] = share / total
