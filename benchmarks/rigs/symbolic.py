"""The sensor models once more, in CasADi. No derivative or kernel of the planner is used."""

from itertools import product
from typing import Any

import casadi as ca
import numpy as np

from fim_planner.model.sensor import Sensor
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario

_LIGHT = 299_792_458.0


def information_about(scenario: Scenario, wind: tuple[float, float] | None = None) -> ca.Function:
    """Return Q(pose, time, unknowns) for one known target."""
    prior, aircraft = scenario.prior, scenario.aircraft
    pose = ca.SX.sym("pose", 3)
    time = ca.SX.sym("time")
    unknowns = ca.SX.sym("unknowns", prior.size)
    drift = unknowns[2:4] if prior.moving else ca.DM.zeros(2)
    nose = ca.vertcat(ca.cos(pose[2]), ca.sin(pose[2]))
    velocity = aircraft.speed * nose + ca.DM(wind or scenario.wind) - drift
    offset = ca.vertcat(unknowns[:2] + time * drift - pose[:2], -scenario.heights.altitude)
    total, next_offset = 0, prior.kinematic_size
    next_scale = next_offset + sum(sensor.offset_sigma is not None for sensor in scenario.sensors)
    for sensor in scenario.sensors:
        mean, noise = _mean(sensor, offset, velocity, pose[2]), ca.SX(sensor.noise)
        if sensor.scale_sigma is not None:
            mean, next_scale = mean * (1 + unknowns[next_scale]), next_scale + 1
        if sensor.offset_sigma is not None:
            mean, next_offset = mean + unknowns[next_offset], next_offset + 1
        if growth := sensor.noise_growth:
            noise *= (ca.norm_2(offset) / growth.reference_range) ** growth.exponent
        slope, noise_slope = ca.jacobian(mean, unknowns), ca.jacobian(noise, unknowns)
        if sensor.type == "bearing":
            slope *= ca.norm_2(offset[:2]) / ca.norm_2(offset)
        axes = 2 if sensor.type == "line_of_sight" else 1
        each = (slope.T @ slope + 2 * axes * noise_slope.T @ noise_slope) / noise**2
        total += sensor.rate * _chance(sensor, offset, pose[2]) * each
    return ca.Function("information", [pose, time, unknowns], [ca.densify(total)])


def _mean(sensor: Sensor, offset: ca.SX, velocity: ca.SX, heading: ca.SX) -> ca.SX:
    distance, keys = ca.norm_2(offset), sensor.keys
    if sensor.type == "doppler":
        return keys["carrier_frequency"] / _LIGHT * ca.dot(velocity, offset[:2]) / distance
    if sensor.type == "signal_strength":
        loss = 10 * keys.get("path_loss_exponent", 2.0) * ca.log10(distance)
        if (antenna := keys.get("antenna")) is None:
            return -loss
        return _antenna_gain(antenna, offset, heading) - loss
    means = {
        "bearing": ca.atan2(offset[1], offset[0]) - heading,
        "line_of_sight": offset / distance,
        "range": distance,
        "time_of_arrival": distance / _LIGHT,
    }
    return means[sensor.type]


def _antenna_gain(antenna: dict[str, Any], offset: ca.SX, heading: ca.SX) -> ca.SX:
    def gain(name: str, angle: ca.SX) -> ca.SX:
        knots = np.linspace(0, np.pi, len(antenna[name]))
        return ca.pw_lin(ca.fabs(angle), ca.DM(knots), ca.DM(antenna[name]))

    azimuth, depression = antenna["azimuth"], antenna["depression"]
    off_axis = _off_axis(azimuth, depression, offset, heading)
    if "vertical_gains" not in antenna:
        return gain("gains", off_axis)
    off_left = _off_axis(azimuth + np.pi / 2, 0.0, offset, heading)
    off_up = _off_axis(azimuth, depression - np.pi / 2, offset, heading)
    horizontal = gain("gains", ca.atan2(ca.cos(off_left), ca.cos(off_axis)))
    return horizontal + gain("vertical_gains", np.pi / 2 - off_up)


def _off_axis(azimuth: float, depression: float, offset: ca.SX, heading: ca.SX) -> ca.SX:
    level, bearing = np.cos(depression), heading + azimuth
    axis = ca.vertcat(level * ca.cos(bearing), level * ca.sin(bearing), -np.sin(depression))
    return ca.acos(ca.dot(axis, offset) / ca.norm_2(offset))


def _chance(sensor: Sensor, offset: ca.SX, heading: ca.SX) -> ca.SX:
    chance = ca.SX(sensor.detection.probability if sensor.detection else 1)
    if (reach := sensor.detection) and reach.range:
        chance /= 1 + ca.exp((ca.norm_2(offset) - reach.range) / reach.edge)
    if view := sensor.field_of_view:
        off_axis = _off_axis(view.azimuth, view.depression, offset, heading)
        chance /= 1 + ca.exp((off_axis - view.half_angle) / view.edge)
    return chance


def whitened_rates(
    scenario: Scenario, order: int, wind: tuple[float, float] | None = None
) -> ca.Function:
    """Return Lᵀ E[Q] L (pose, time) for each target, side by side, where L Lᵀ is its prior.

    The mean is a Gauss-Hermite product with `order` points on each kinematic axis.
    """
    prior, known = scenario.prior, information_about(scenario, wind)
    pose, time = ca.SX.sym("pose", 3), ca.SX.sym("time")
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    rule = list(
        product(zip(nodes, weights / weights.sum(), strict=True), repeat=prior.kinematic_size)
    )
    blocks = []
    for mean, root in zip(prior.means, np.linalg.cholesky(prior.covariances), strict=True):
        expected = 0
        for point in rule:
            place, shares = np.transpose(point)
            expected += float(shares.prod()) * known(
                pose, time, mean + root[:, : len(place)] @ place
            )
        blocks.append(ca.DM(root).T @ expected @ ca.DM(root))
    return ca.Function("rates", [pose, time], [ca.horzcat(*blocks)])


def metric_gain(scenario: Scenario) -> ca.Function:
    """Return the gain in the scenario's metric, of what `whitened_rates` has added up to."""
    prior, size, scored = scenario.prior, scenario.prior.size, scenario.prior.kinematic_size
    collected = ca.SX.sym("collected", size, size * prior.targets)
    at_end = np.eye(2, size) + prior.moving * scenario.horizon * np.eye(2, size, 2)
    total = 0
    for block, root in zip(
        ca.horzsplit(collected, size), np.linalg.cholesky(prior.covariances), strict=True
    ):
        information = ca.SX.eye(size) + block
        if scenario.metric == "log_det":
            total += ca.log(ca.det(information))
            if size > scored:
                total -= ca.log(ca.det(information[scored:, scored:]))
        else:
            readout = ca.DM(at_end @ root)
            total += ca.trace(readout @ ca.inv(information) @ readout.T)
    if scenario.metric != "log_det":
        total = ca.log(np.trace(at_end @ prior.covariances.sum(axis=0) @ at_end.T) / total)
    return ca.Function("gain", [collected], [total])


class Scorer:
    """The gain of a path, by the trapezoid rule over closely spaced poses."""

    def __init__(self, scenario: Scenario, wind: tuple[float, float] | None = None) -> None:
        self._rates = whitened_rates(scenario, 4 if scenario.prior.moving else 9, wind)
        self._gain = metric_gain(scenario)

    def __call__(self, times: Array, poses: Array) -> float:
        rates = np.array(
            [self._rates(pose, time).full() for time, pose in zip(times, poses, strict=True)]
        )
        return float(self._gain(np.tensordot(np.diff(times), rates[1:] + rates[:-1], 1) / 2))
