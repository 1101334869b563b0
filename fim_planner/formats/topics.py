"""What the nodes and the reader of their bags must agree on."""

from typing import Any

from fim_planner.scenario.problem import Scenario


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
