"""`fim-planner compare`."""

import json
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from fim_planner.cli.inputs import progress_bar, scenario_with_start, table_for
from fim_planner.errors import needs_extra
from fim_planner.sim.comparison import compare
from fim_planner.sim.statistics import Interval, Summary, summarise


def run(arguments: Namespace) -> None:
    if arguments.plot:
        # Fail now, and not after the missions.
        with needs_extra("plot"):
            from fim_planner.plots.comparison import plot_comparison
            from fim_planner.plots.drawing import picture_format
        picture_format(arguments.plot)
    scenario = scenario_with_start(arguments)
    table = table_for(scenario, arguments.table)
    with progress_bar("flying") as progress:
        result = compare(scenario, table, arguments.runs, arguments.seed, progress)
    orbits = result.outcomes["orbit"]
    summaries = {name: summarise(runs, orbits) for name, runs in result.outcomes.items()}
    if arguments.json:
        setting = {"runs": arguments.runs, "seed": arguments.seed}
        strategies = {name: asdict(summary) for name, summary in summaries.items()}
        print(json.dumps(setting | {"orbit_radius": result.orbit.radius, "strategies": strategies}))
    else:
        print(_as_table(summaries))
        way = "clockwise" if result.orbit.radius < 0 else "counter-clockwise"
        print(f"\n{arguments.runs} runs each, with 95 % intervals.", end=" ")
        print(f"The best orbit is {way}, of radius {abs(result.orbit.radius):.0f} m.")
        if abs(result.orbit.radius) < scenario.aircraft.turn_radius:
            print("The aircraft cannot turn that tightly, so it circles as close as it can.")
    if arguments.plot:
        title = f"{Path(arguments.scenario).stem}, {arguments.runs} runs"
        plot_comparison(scenario, result, summaries, title, arguments.plot)


def _as_table(summaries: dict[str, Summary]) -> str:
    def spread(value: float, interval: Interval, form: str) -> str:
        return f"{value:{form}} ({interval[0]:{form}} to {interval[1]:{form}})"

    rows = [["", "gain (nats)", "RMS error (m)", "bound (m)", "error / orbit's", "coverage"]]
    rows += [
        [
            name,
            spread(summary.gain, summary.gain_interval, ".2f"),
            spread(summary.rms_error, summary.rms_error_interval, ".2f"),
            f"{summary.cramer_rao_bound:.2f}",
            spread(summary.error_over_orbit, summary.error_over_orbit_interval, ".2f"),
            spread(summary.coverage, summary.coverage_interval, ".0%"),
        ]
        for name, summary in summaries.items()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
