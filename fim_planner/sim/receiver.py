"""Hidden targets, and the noisy detections that they give."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from fim_planner.model.aircraft import fly_arc
from fim_planner.model.detection import Detection
from fim_planner.model.hearing import predict
from fim_planner.model.sensor_record import sensor_records
from fim_planner.model.shadows import EXACT_SHADING
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.detector import Detector
from fim_planner.sim.distortion import Distortion
from fim_planner.sim.faults import Faults

_ERROR_SPAN = 80.0  # metres, over which the error of the ground stays alike


def draw_targets(scenario: Scenario, random: np.random.Generator) -> Array:
    """Return true unknowns (targets, size) drawn from a scenario's prior."""
    prior = scenario.prior
    draws = random.standard_normal((*prior.means.shape, 1))
    truth = prior.means + (np.linalg.cholesky(prior.covariances) @ draws)[..., 0]
    for unknowns, region in zip(truth, scenario.prior.regions, strict=False):
        if region is not None:
            unknowns[:2] = region.draw(random)
    return truth


def rehearse(scenario: Scenario) -> None:
    """Make a node wait for Numba as it starts, and not at its first measurement."""
    pose = fly_arc(scenario.motion, (0.0, 0.0, 0.0), 0.0, 1.0)
    predict(
        scenario.sensor_records,
        0,
        Viewpoint(0.0, pose[0], pose[1], 1.0, pose[2]),
        scenario.prior.means,
    )


def _true_records(scenario: Scenario, faults: Faults, random: np.random.Generator) -> Array:
    """In the world a shadow has a sharp edge, and the ground may differ from its model."""
    if (terrain := scenario.terrain) is None:
        return scenario.sensor_records
    if faults.relief:
        ground = terrain.relief.ground
        errors = gaussian_filter(
            random.standard_normal(ground.values.shape), _ERROR_SPAN / ground.cell
        )
        values = (ground.values + faults.relief * errors / errors.std()).astype(np.float32)
        terrain = replace(
            terrain, relief=replace(terrain.relief, ground=ground._replace(values=values))
        )
    return sensor_records(scenario.sensors, scenario.prior.kinematic_size, terrain, EXACT_SHADING)


class Receiver:
    """Samples each sensor at its own rate, in the middle of each period from time zero."""

    def __init__(
        self,
        scenario: Scenario,
        truth: Array,
        random: np.random.Generator,
        faults: Faults | None = None,
    ) -> None:
        self._scenario, self._random, self._faults = scenario, random, faults or Faults()
        self._truth, self._wandered = truth.astype(float), 0.0
        self._records = _true_records(scenario.reaching(self._faults.reach), self._faults, random)
        self._detector = Detector(scenario, self._faults, random)
        self._distortion = Distortion(self._faults, len(truth), random)
        self._truth[:, :2] += self._faults.astray * self._distortion.courses
        self.heard: set[int] = set()
        """The targets that have really given a reading."""
        self._taken = [0] * len(scenario.sensors)
        self._slow_errors = [
            sensor.correlated_noise.sigma * random.standard_normal(len(truth))
            if sensor.correlated_noise
            else np.zeros(len(truth))
            for sensor in scenario.sensors
        ]

    def truth_at(self, time: float) -> Array:
        """Return the true unknowns (targets, size), at or after the latest viewpoint."""
        return self._truth @ self._scenario.prior.transition(time).T

    def measure(self, viewpoint: Viewpoint) -> list[Detection]:
        """Return the detections that have fallen due since the last call."""
        self._wander_until(viewpoint.time)
        detections, height = [], self._scenario.heights.lowered(viewpoint.z)
        for index, sensor in enumerate(self._scenario.sensors):
            while self._taken[index] + 0.5 <= viewpoint.time * sensor.rate + 1e-9:
                self._taken[index] += 1
                detections += self._sample(index, viewpoint._replace(z=height))
        return self._detector.stamped(viewpoint.time, detections)

    def state(self) -> list[Any]:
        """Return, as plain data, all that changes."""
        arrays = self._truth.tolist(), [errors.tolist() for errors in self._slow_errors]
        timing = self._wandered, self._taken
        return [self._random.bit_generator.state, *timing, *arrays, self._detector.state()]

    def restore(self, state: list[Any]) -> None:
        self._random.bit_generator.state, self._wandered, self._taken, truth, slow_errors, *held = (
            state
        )
        self._detector.restore(*held)
        self._truth, self._slow_errors = np.array(truth), list(map(np.array, slow_errors))

    def _wander_until(self, time: float) -> None:
        seconds, self._wandered = max(time - self._wandered, 0.0), max(time, self._wandered)
        self._truth[:, :2] += seconds * self._faults.walk * self._distortion.courses
        if (rates := self._scenario.wander_rates).any() and seconds:
            sigmas = np.sqrt(rates * seconds)
            self._truth[:, :2] += sigmas[:, None] * self._random.standard_normal((len(rates), 2))

    def _sample(self, index: int, viewpoint: Viewpoint) -> list[Detection]:
        means, noises, chances = predict(self._records, index, viewpoint, self._truth)
        means = self._distortion.of(self._scenario.sensors[index], viewpoint, self._truth, means)
        # Drawn whether seen or not, so that different flights of one seed share their noise.
        errors = noises[:, None] * self._random.standard_normal(means.shape)
        if self._faults.junk:
            struck = self._random.random((len(means), 1)) < self._faults.junk
            reach = self._scenario.sensors[index].kind.period / 2 or 20.0 * noises[:, None]
            errors += struck * reach * self._random.uniform(-1.0, 1.0, means.shape)
        seen = self._random.random(len(means)) < chances
        values = means + errors + self._next_slow_errors(index)
        kind = self._scenario.sensors[index].kind
        if kind.unit_vector:
            values -= means * (means * errors).sum(axis=1, keepdims=True)
            values /= np.linalg.norm(values, axis=1, keepdims=True)
        if kind.period:
            values -= kind.period * np.rint(values / kind.period)
        real = self._detector.decide(index, viewpoint, self._truth, values, seen)
        self.heard.update(np.flatnonzero(real).tolist())
        return [
            Detection(viewpoint.time, index, int(target), values[target])
            for target in np.flatnonzero(seen)
        ]

    def _next_slow_errors(self, index: int) -> Array:
        sensor, errors = self._scenario.sensors[index], self._slow_errors[index]
        if slow := sensor.correlated_noise:
            memory = math.exp(-1.0 / (sensor.rate * slow.time))
            errors *= memory
            errors += (
                slow.sigma * math.sqrt(1 - memory**2) * self._random.standard_normal(len(errors))
            )
        return errors[:, None]
