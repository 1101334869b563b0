"""Simulated errors that belong to the heading or the direction, and so repeat on every lap."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from fim_planner.model.sensor import Sensor
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.sim.faults import Faults

_SHADOW_EDGE = math.cos(math.tau / 6)  # so that a third of the compass is in shadow


class Distortion:
    def __init__(self, faults: Faults, targets: int, random: np.random.Generator) -> None:
        self._faults = faults
        wanted = faults.compass or faults.mount or faults.shadow or faults.walk or faults.astray
        # With none of these, a seed must give the flight that it gives with no faults at all.
        angles = (
            random.uniform(0.0, math.tau, 2 + 2 * targets) if wanted else np.zeros(2 + 2 * targets)
        )
        self._phase, self._tilt = angles[:2]
        self._shadows, courses = angles[2:].reshape(2, targets)
        self.courses = np.column_stack([np.cos(courses), np.sin(courses)])
        """(targets, 2): the way in which each walks or strays."""

    def of(self, sensor: Sensor, viewpoint: Viewpoint, truth: Array, means: Array) -> Array:
        """Return noise-free readings (targets, components) as a faulty aircraft takes them."""
        faults, kind = self._faults, sensor.kind
        yaw = faults.compass * math.sin(viewpoint.heading + self._phase)
        if kind.unit_vector and (faults.compass or faults.mount):
            axis = viewpoint.heading + self._tilt
            turn = faults.mount * math.cos(axis), faults.mount * math.sin(axis), yaw
            return np.asarray(Rotation.from_rotvec(turn).apply(means))
        if kind.period:
            means = means + yaw + math.copysign(faults.mount, math.sin(self._tilt))
        if faults.shadow and kind.components == 1:
            directions = np.arctan2(viewpoint.y - truth[:, 1], viewpoint.x - truth[:, 0])
            behind = np.cos(directions - self._shadows) > _SHADOW_EDGE
            means = means - faults.shadow * sensor.noise * behind[:, None]
        return means
