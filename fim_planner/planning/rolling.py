"""Keep turn rates to what the wings can roll to. Only a sensor on the body makes that matter."""

from fim_planner.numerics.arrays import Pose
from fim_planner.planning.airspace.keeping import Law
from fim_planner.planning.guidance import step_toward
from fim_planner.scenario.problem import Scenario


def within_roll_rate(scenario: Scenario, rate: float, last_rate: float, interval: float) -> float:
    """Return the nearest turn rate to which the wings can roll in some seconds."""
    aircraft = scenario.aircraft
    return step_toward(rate, last_rate, aircraft.max_roll_rate / aircraft.lean * interval)


def rolled_into(scenario: Scenario, law: Law) -> Law:
    """Return a law for one flight, which rolls toward the turn rates of another."""
    last: tuple[float, float] | None = None

    def rolling_law(pose: Pose, time: float, response: float) -> float:
        nonlocal last
        rate = law(pose, time, response)
        if last is not None:
            rate = within_roll_rate(scenario, rate, last[1], time - last[0])
        last = time, rate
        return rate

    return rolling_law
