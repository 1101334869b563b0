"""The discrete hypotheses that each particle holds, and the priors of the states under them."""

from typing import NamedTuple

import numpy as np

from fim_planner.estimation.filter.particles import (
    CORRELATED,
    FORGETTING,
    LENGTH,
    SENSOR_ROWS,
    SHADOWING,
    WHITE,
)
from fim_planner.estimation.filter.state_space import StateSpace
from fim_planner.estimation.prior import TargetPrior
from fim_planner.model.errors import ATTITUDE_SIZES, ERRORS, PATTERN_SIZES, Table
from fim_planner.model.sensor import Sensor
from fim_planner.numerics.arrays import Array

WALK, GROUND_LEVEL, FIRST_OF_SENSORS = range(3)
"""The first factors. Those of each type of sensor follow."""

_OFF = ((1.0, 0.0, 0.0, 0.0),)
_SHADOW_TIMES = 2.0, 60.0  # seconds in which a receiver passes through a shadow
_GROUND_LEVELS = ((0.99, 0.0), (0.005, 1.0), (0.005, 2.0))  # as height and range trade off


class SensorErrors(NamedTuple):
    """A sensor's tables, or the values (columns, n) that particles hold from each."""

    white: Array
    correlated: Array
    correlation_time: Array
    delay: Array
    attitude: Array
    pattern: Array
    site: Array
    shadowing_length: Array


class HypothesisSpace:
    """The product of several tables, the factors. Sensors of one type share a hypothesis."""

    def __init__(self, prior: TargetPrior, space: StateSpace, guesses_ground: bool) -> None:
        self._sensors, self._space = prior.scenario.sensors, space
        tables: list[Table] = [ERRORS.walk if prior.is_still else _OFF]
        tables.append(_GROUND_LEVELS if guesses_ground else _OFF)
        self._firsts: dict[str, int] = {}
        for sensor in self._sensors:
            if sensor.type not in self._firsts:
                self._firsts[sensor.type] = len(tables)
                tables += _tables_of(sensor)
        self._values = [np.array(table).T[1:] for table in tables]
        self.probabilities = np.zeros((len(tables), max(map(len, tables))))
        """(factors, levels), padded with zeros."""
        for row, table in zip(self.probabilities, tables, strict=True):
            row[: len(table)] = np.array(table)[:, 0]

    def log_prior(self, hypotheses: Array) -> Array:
        """Take indices (factors, n)."""
        return np.log(np.take_along_axis(self.probabilities, hypotheses, 1)).sum(axis=0)

    def errors_of(self, sensor: Sensor, hypotheses: Array) -> SensorErrors:
        first = self._firsts[sensor.type]
        factors = range(first, first + len(SensorErrors._fields))
        errors = SensorErrors(*(self._values[one][:, hypotheses[one]] for one in factors))
        if not sensor.kind.has_floor:
            return errors
        # Unstated fading means a shadowed site. There a drift would explain away a close pass.
        is_allowed = (errors.site[0] > 0.0) == np.isfinite(errors.correlation_time[0])
        return errors._replace(correlated=errors.correlated * is_allowed)

    def states_under(self, hypotheses: Array) -> tuple[Array, Array, Array]:
        """Return the errors' prior means and σ (states, n), and the rows of each sensor."""
        space, count = self._space, hypotheses.shape[1]
        means, sigmas = np.zeros((2, space.size, count))
        rows = np.zeros((len(self._sensors), SENSOR_ROWS, count))
        sigmas[2:4] = self._values[WALK][0, hypotheses[WALK]]
        for sensor, slot, row in zip(self._sensors, space.slots, rows, strict=True):
            errors, size = self.errors_of(sensor, hypotheses), sensor.kind.components
            shadowing, pattern, exponent = errors.site
            time = errors.correlation_time[0]
            # Stated correlated noise is the user's account of shadowing, which a site's replaces.
            stated = sensor.correlated_noise.sigma if sensor.correlated_noise else 0.0
            stated = stated * (shadowing == 0.0)
            correlated = sensor.noise * errors.correlated[0]
            is_rough = (correlated > 0.0) & _is_like_a_shadow(time) & (errors.white[0] >= 1.0)
            pattern = pattern + np.maximum(correlated, sensor.noise) * errors.pattern[0] * is_rough
            # A lucky run must not shrink the ellipse, so the whole is never below the stated noise.
            others = (
                stated**2 + np.isfinite(time) * correlated**2 + shadowing**2
            ) / sensor.noise**2
            row[WHITE] = np.maximum(errors.white[0] ** 2, 1.0 - others)
            row[CORRELATED], row[FORGETTING] = correlated**2, 1.0 / time
            row[SHADOWING], row[LENGTH] = shadowing**2, errors.shadowing_length[0]

            _span(sigmas, slot["stated"], size)[:] = stated
            _span(sigmas, slot["correlated"], size)[:] = correlated
            sizes = ATTITUDE_SIZES[: slot["pose_errors"] - 1]
            _span(sigmas, slot["pose"] + 1, len(sizes))[:] = np.outer(sizes, errors.attitude[0])
            means[slot["pose"]], sigmas[slot["pose"]] = errors.delay
            sizes = size * PATTERN_SIZES[: slot["terms"]]
            _span(sigmas, slot["pattern"], len(sizes))[:] = np.outer(sizes, pattern)
            if slot["shadowing"]:
                sigmas[slot["exponent"]] = exponent
                sigmas[slot["shadowing"]] = sigmas[space.field :] = shadowing
        # Shadowing alone often looks like a walk, so then only a stated motion counts.
        sigmas[2:4] *= ~rows[:, SHADOWING].all(axis=0)
        return means, sigmas, rows


def draw_hypotheses(probabilities: Array, count: int, random: np.random.Generator) -> Array:
    """Return indices (factors, count) from probabilities (factors, levels), stratified."""
    shares = (np.arange(count) + random.random((len(probabilities), 1))) / count
    totals = np.cumsum(probabilities, axis=1)
    levels = [
        np.searchsorted(one, some * one[-1]) for one, some in zip(totals, shares, strict=True)
    ]
    return random.permuted(np.array(levels), axis=1)


def _is_like_a_shadow(times: Array) -> Array:
    return (_SHADOW_TIMES[0] < times) & (times < _SHADOW_TIMES[1])


def _span(states: Array, first: int, count: int) -> Array:
    """Return some rows, or none if their slot is zero."""
    return states[first : first + count if first else 0]


def _up_to(table: Table, most: float) -> Table:
    kept = [row for row in table if row[1] <= most]
    return tuple((row[0] / sum(one[0] for one in kept), *row[1:]) for row in kept)


def _tables_of(sensor: Sensor) -> list[Table]:
    kind = sensor.kind
    turns = kind.unit_vector or kind.needs_heading(sensor.keys)
    lengths = tuple((row[0], index) for index, row in enumerate(ERRORS.shadowing_length))
    return [
        ERRORS.white,
        _up_to(ERRORS.correlated, ERRORS.fading) if kind.has_floor else ERRORS.correlated,
        ERRORS.correlation_time,
        ERRORS.delay,
        ERRORS.attitude if turns else _OFF,
        _OFF if kind.has_floor else ERRORS.pattern,
        ERRORS.site if kind.has_floor else _OFF,
        lengths if kind.has_floor else _OFF,
    ]
