"""What the nodes and the reader of their bags must agree on."""

import math
from collections.abc import Sequence
from typing import Any

from fim_planner.errors import InputError
from fim_planner.model.detection import Detection
from fim_planner.model.sensor import Sensor
from fim_planner.scenario.problem import Scenario

_WIDEST = 1e4  # the factor between a reading's own σ and its sensor's


def seconds(stamp: Any) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def listening_topic(sensor: int) -> str:
    return f"listening/sensor_{sensor}"


def measurement_topics(scenario: Scenario) -> dict[tuple[int, int], str]:
    """Return the topic of each pair of sensor and target."""
    targets = range(scenario.prior.targets)
    return {
        (sensor, target): f"measurements/sensor_{sensor}" + f"/target_{target}" * (len(targets) > 1)
        for sensor in range(len(scenario.sensors))
        for target in targets
    }


def dismissal_services(scenario: Scenario) -> list[str]:
    """Return one name for each target."""
    targets = scenario.prior.targets
    return [f"~/dismiss/target_{k}" for k in range(targets)] if targets > 1 else ["~/dismiss"]


def vector_of(sensor: Sensor, detection: Detection) -> list[float]:
    """Return a measurement's x, y and z. A σ of its own follows a number, or scales a direction."""
    value = detection.value.astype(float)
    if sensor.own_sigma and sensor.kind.unit_vector:
        value *= sensor.noise / (detection.sigma or sensor.noise) / (math.hypot(*value) or 1.0)
    own = [detection.sigma or 0.0] * sensor.own_sigma
    return [*value.tolist(), *own, 0.0, 0.0][:3]


def sigma_in(sensor: Sensor, vector: Sequence[float]) -> float | None:
    """Return the σ that a measurement states, if it does. Raises InputError if it cannot be one."""
    if not sensor.own_sigma:
        return None
    if sensor.kind.unit_vector:
        length = math.hypot(*vector)
        sigma = 0.0 if abs(length - 1.0) < 1e-6 or not length else sensor.noise / length
    else:
        sigma = vector[sensor.kind.components]
    if sigma and not sensor.noise / _WIDEST <= sigma <= sensor.noise * _WIDEST:
        raise InputError(f"its σ of {sigma:g} is nowhere near the sensor's noise")
    return sigma or None
