"""`fim-planner figures`: the paper's single path and its fan of starts."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from fim_planner.cli.inputs import table_for
from fim_planner.cli.outputs import spare_inputs
from fim_planner.errors import needs_extra
from fim_planner.planning.flight import plan_flight
from fim_planner.planning.least_information import least_informative_flight
from fim_planner.scenario.file import load_scenario

_FAN = np.linspace(-50.0, 50.0, 6).tolist()  # metres north of the prior's mean


def run(arguments: Namespace) -> None:
    with needs_extra("plot"):
        from fim_planner.plots.paper import plot_paper_figures
    scenario = load_scenario(arguments.scenario)
    spare_inputs([], [arguments.output])
    x, y, heading = scenario.required_start()
    table = table_for(scenario)
    norths = [y, *(scenario.prior.centre[1] + offset for offset in _FAN)]
    starts = [replace(scenario, start=(x, north, heading)) for north in norths]
    best = [plan_flight(start, table, policy="refined") for start in starts]
    worst = [least_informative_flight(start) for start in starts]
    plot_paper_figures(scenario, best, worst, arguments.output)
    print("start y (m)  most gain  least gain (nats)")
    for north, most, least in zip(norths, best, worst, strict=True):
        print(f"{north:11.1f}  {most.information_gain:9.3f}  {least.information_gain:10.3f}")
