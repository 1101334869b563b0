"""Add a sensor without editing the package: received signal strength, in decibels.

The package has a fuller sensor of this name, which a registration replaces.

Run it with `python examples/signal_strength.py`, or load it into the command line or any node:

    FIM_PLANNER_PLUGINS=examples/signal_strength.py fim-planner plan examples/signal_strength.yaml
"""

import math
from pathlib import Path

from fim_planner import load_scenario, plan_flight, register_sensor, solve_table


def path_loss(
    offset: tuple[float, float, float], velocity: tuple[float, float], heading: float
) -> float:
    east, north, up = offset
    return -10.0 * math.log10(east**2 + north**2 + up**2)


register_sensor("signal_strength", path_loss)

if __name__ == "__main__":
    scenario = load_scenario(Path(__file__).with_suffix(".yaml"))
    plan = plan_flight(scenario, solve_table(scenario), policy="refined")
    print(f"gain: {plan.information_gain:.3f} nats")
