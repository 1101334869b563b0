"""What a simulated detector reports beside the truth: false alarms, a floor, and old values."""

import math
from typing import Any

import numpy as np

from fim_planner.model.detection import Detection
from fim_planner.model.hearing import predict
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.faults import Faults

_FARTHEST = 3000.0  # metres, from which a false alarm seems to come
_TRIES = 32  # places, of which one in hearing gives a false alarm's value
_FLOOR_STEADINESS = 0.15  # of the sensor's noise


class Detector:
    def __init__(self, scenario: Scenario, faults: Faults, random: np.random.Generator) -> None:
        self._scenario, self._faults, self._random = scenario, faults, random
        self._flat_records = scenario.flattened.sensor_records
        self._held: dict[str, tuple[float, list[float]]] = {}
        self._under_way: list[tuple[float, int, int, list[float]]] = []

    def decide(
        self, index: int, viewpoint: Viewpoint, truth: Array, values: Array, seen: Array
    ) -> Array:
        """Change the `values` and `seen` of one period, and return which are still real."""
        faults, sensor, real = self._faults, self._scenario.sensors[index], seen.copy()
        if faults.false_alarms:
            alarmed = self._random.random(len(seen)) < faults.false_alarms / sensor.rate
            for target in np.flatnonzero(alarmed & ~seen).tolist():
                values[target], seen[target] = (
                    self._false_value(index, viewpoint, truth[target]),
                    True,
                )
        if faults.floor and sensor.kind.has_floor:
            noise = _FLOOR_STEADINESS * sensor.noise * self._random.standard_normal(len(seen))
            floors = np.array([self._level(index, one, faults.floor) for one in truth]) + noise
            real &= values[:, 0] > floors
            values[:, 0], seen[:] = np.where(seen, np.maximum(values[:, 0], floors), floors), True
        for target in range(len(seen) if faults.hold else 0):
            since, value = self._held.get(key := f"{index} {target}", (-math.inf, []))
            if seen[target] and viewpoint.time - since >= faults.hold:
                self._held[key] = viewpoint.time, values[target].tolist()
            elif value:
                values[target], seen[target], real[target] = value, True, False
        return real

    def stamped(self, time: float, detections: list[Detection]) -> list[Detection]:
        """Take the detections of a time, and return those that are stamped with it."""
        if not self._faults.late:
            return detections
        due = time + self._faults.late - 1e-9
        self._under_way += [(due, one.sensor, one.target, one.value.tolist()) for one in detections]
        ready = [one for one in self._under_way if one[0] <= time]
        del self._under_way[: len(ready)]
        return [
            Detection(time, sensor, target, np.array(value)) for _, sensor, target, value in ready
        ]

    def state(self) -> list[Any]:
        return [self._held, self._under_way]

    def restore(self, state: list[Any] | None = None) -> None:
        self._held, self._under_way = state or ({}, [])

    def _false_value(self, index: int, viewpoint: Viewpoint, truth: Array) -> Array:
        """A loudness is as weak as can be heard. Any other reading is of some other source."""
        scenario, random = self._scenario, self._random
        sensor, reach = scenario.sensors[index], min(scenario.footprint.reach, _FARTHEST)
        if sensor.kind.has_floor:
            limit = min(scenario.footprint.radius, _FARTHEST)
            return self._level(index, truth, limit) + sensor.noise * random.standard_normal(1)
        prior = scenario.prior
        sigmas = np.sqrt(np.diag(prior.covariances[0]))
        sources = prior.means[0] + sigmas * random.standard_normal((_TRIES, prior.size))
        sources[:, :2] = viewpoint.pose[:2] + random.uniform(-reach, reach, (_TRIES, 2))
        means, _, chances = predict(
            scenario.sensor_records, index, viewpoint._replace(time=0.0), sources
        )
        value = means[np.argmax(chances * random.random(_TRIES))]
        return (
            value - sensor.kind.period * np.rint(value / sensor.kind.period)
            if sensor.kind.period
            else value
        )

    def _level(self, index: int, truth: Array, distance: float) -> float:
        """Return a target's loudness from a distance, averaged round the compass."""
        angles, sources = np.arange(8) * math.tau / 8, truth[None].repeat(8, axis=0)
        sources[:, :2] = distance * np.column_stack([np.cos(angles), np.sin(angles)])
        overhead = Viewpoint(0.0, 0.0, 0.0, self._scenario.heights.altitude, 0.0)
        return float(predict(self._flat_records, index, overhead, sources).means.mean())
