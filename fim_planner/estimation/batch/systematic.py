"""Errors that flying the same way again does not average out, as more columns of a linear fit.

Late stamps, a compass or a mount that is out, ground that shadows some directions, and a target
that walks: each adds a known pattern to the readings, with an unknown size.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from fim_planner.estimation.batch.fit import Fit
from fim_planner.estimation.batch.passes import changes_between
from fim_planner.estimation.batch.settings import ALLOWANCE
from fim_planner.estimation.filter.kalman import Linear
from fim_planner.estimation.inputs.delays import earlier
from fim_planner.estimation.settings import OUTSIDE
from fim_planner.model.sensor import Sensor
from fim_planner.numerics.arrays import Array

DELAY, HEADING, DIRECTION, WALK = range(4)

_HARMONICS = 4
_HEADING_SIZES = np.array([0.6, 1.0, 1.0, 0.3, 0.3])  # a bias, and two harmonics
_DIRECTION_SIZES = np.append(0.6, np.repeat(1.0 / np.arange(1, _HARMONICS + 1), 2))  # of a step


class Stories(NamedTuple):
    """Priors over the columns' coefficients, each with some of those errors. The first has none."""

    log_chances: Array
    means: Array
    """(stories, columns)."""
    sigmas: Array


@dataclass(frozen=True, eq=False)
class Regressors:
    """No coefficient's σ is over one."""

    slopes: Array
    """(readings, components, columns)."""
    kinds: Array
    sensors: Array
    """Whose each column is."""

    def stories(self, delays: Array, has_goal: bool) -> Stories:
        """`delays` (sensors,) are the seconds by which the readings have already been moved."""
        shares = np.array(ALLOWANCE.sizes) / max(ALLOWANCE.sizes)
        patterns = [
            (chance, kind, share)
            for kind, chances in (
                (HEADING, ALLOWANCE.heading_chances),
                (DIRECTION, ALLOWANCE.direction_chances),
            )
            for chance, share in zip(chances, shares, strict=True)
        ]
        patterns.insert(0, (1.0 - sum(chance for chance, _, _ in patterns), HEADING, 0.0))
        with_goal = ALLOWANCE.delay_chance, ALLOWANCE.delay, ALLOWANCE.delay_sigma
        late_chance, delay, sigma = with_goal if has_goal else ALLOWANCE.goalless_delay
        lates = (1.0 - late_chance, 0.0), (late_chance, 1.0)
        walks = (1.0 - OUTSIDE.walk_chance, 0.0), (OUTSIDE.walk_chance, 1.0)
        chances, sigmas = [], []
        for (first, kind, share), (second, late), (third, walking) in product(
            patterns, lates, walks
        ):
            chances.append(first * second * third)
            sigmas.append([late, share * (kind == HEADING), share * (kind == DIRECTION), walking])
        table = np.array(sigmas)[:, self.kinds]
        means = (delay * table - delays[self.sensors]) / ALLOWANCE.delay_sigma
        table[:, self.kinds == DELAY] *= sigma / ALLOWANCE.delay_sigma
        return Stories(np.log(chances), means * (self.kinds == DELAY), table)


def regressors_at(fit: Fit, readings: Array, delays: Array, linear: Linear) -> Regressors:
    """Return the columns of READINGs. The fit and `linear` are theirs once moved `delays` back."""
    target, place, moved, parts = fit.target, fit.place, fit.readings, []
    scenario = target.scenario
    # A secant back to no delay is exact there too. Else a tangent keeps a delay and a place alike.
    other = np.where(np.abs(delays) < 0.5, delays + 0.01, 0.0)
    gaps = changes_between(scenario.sensor_records, moved, earlier(readings, other), place)
    where = place[:2] + (np.outer(moved["time"], place[2:4]) if scenario.prior.moving else 0.0)
    east, north = (np.column_stack([moved["x"], moved["y"]]) - where).T
    for index in np.unique(readings["sensor"]).tolist():
        sensor, mine = scenario.sensors[index], (readings["sensor"] == index)[:, None, None]
        late = gaps[:, :, None] * ALLOWANCE.delay_sigma / (other - delays)[index]
        slow = sensor.correlated_noise.sigma if sensor.correlated_noise else 0.0
        size = (
            max(ALLOWANCE.sizes)
            * np.hypot(sensor.noise, slow)
            * max(fit.noise_scale[index] / 2, 1.0)
        )
        parts.append((mine * late, DELAY, index))
        patterns = {HEADING: _by_heading(sensor, moved)}
        # Nothing shadows a camera, so a line of sight must first show some slow error.
        if sensor.kind.components == 1 or fit.noises[0, index]["slow"]:
            directions = _harmonics(np.arctan2(north, east), _HARMONICS) * _DIRECTION_SIZES
            patterns[DIRECTION] = np.kron(np.eye(sensor.kind.components), directions[:, None])
        for kind, pattern in patterns.items():
            whole = np.zeros((len(readings), gaps.shape[1], pattern.shape[2]))
            whole[:, : pattern.shape[1]] = size * pattern
            parts.append((mine * whole, kind, index))
    if target.is_still:
        parts.append((OUTSIDE.walk_speed * _by_walking(fit, linear), WALK, 0))
    slopes, kinds, sensors = zip(*parts, strict=True)
    widths = [some.shape[2] for some in slopes]
    return Regressors(
        np.concatenate(slopes, axis=2), np.repeat(kinds, widths), np.repeat(sensors, widths)
    )


def _by_walking(fit: Fit, linear: Linear) -> Array:
    """Return the slopes in a target's velocity, which moves it and shifts its Doppler."""
    readings, sensors = fit.readings, fit.target.scenario.sensor_records
    slopes = (readings["time"] - readings["time"][-1])[:, None, None] * linear.slopes[:, :, :2]
    for axis, speed in enumerate(("speed_east", "speed_north")):
        relative = readings.copy()
        relative[speed] -= 1.0
        slopes[:, :, axis] += changes_between(sensors, readings, relative, fit.place)
    return slopes


def _harmonics(angles: Array, count: int) -> Array:
    """Return a constant, and then the cosine and sine of each multiple."""
    return np.delete(np.exp(1j * np.outer(angles, np.arange(count + 1))).view(float), 1, axis=1)


def _by_heading(sensor: Sensor, readings: Array) -> Array:
    """A line of sight is turned about the airframe's axes, and a number shifts with the heading."""
    harmonics = _harmonics(readings["heading"], 2)
    if sensor.kind.components == 1 and not sensor.kind.needs_heading(sensor.keys):
        return np.ones((len(readings), 1, 1))
    if sensor.kind.components == 1:
        return (harmonics * _HEADING_SIZES)[:, None]
    if not sensor.kind.unit_vector:
        return np.zeros((len(readings), 1, 0))
    (cos, sin), (x, y, z) = harmonics[:, 1:3].T, readings["value"].T
    roll = sin * z, -cos * z, cos * y - sin * x
    pitch = cos * z, sin * z, -sin * y - cos * x
    yaw = np.array([-y, x, 0.0 * z])
    return np.array([roll, pitch, yaw, yaw * cos, yaw * sin]).transpose(2, 1, 0)
