"""`fim-planner compare`."""

import json
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fim_planner.cli.inputs import progress_bar, scenario_with_start, table_for
from fim_planner.cli.outputs import spare_inputs
from fim_planner.errors import InputError, needs_extra
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.comparison import compare
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.search_comparison import SearchSummary, compare_searches
from fim_planner.sim.statistics import Interval, Summary, summarise
from fim_planner.table.solve import Table


def run(arguments: Namespace) -> None:
    if arguments.plot:
        # Fail now, and not after the missions.
        with needs_extra("plot"):
            from fim_planner.plots.drawing import picture_format
        picture_format(arguments.plot)
    arguments.world = Disturbance(faults=Faults.parse(arguments.faults))
    scenario = scenario_with_start(arguments)
    if scenario.fleet:
        raise InputError(
            "compare flies one aircraft; give the scenario a 'start' in place of its 'fleet'"
        )
    spare_inputs([arguments.table], [arguments.plot])
    needs_table = arguments.table is not None or scenario.goal is None
    table = table_for(scenario, arguments.table) if needs_table else None
    title = f"{Path(arguments.scenario).stem}, {arguments.runs} runs"
    data: dict[str, Any] = {"runs": arguments.runs, "seed": arguments.seed, "strategies": {}}
    texts = []
    if table and scenario.goal is None and not any(scenario.prior.regions):
        texts.append(_compare_errors(arguments, scenario, table, title, data))
    if scenario.is_search or not texts:
        texts.append(_compare_times(arguments, scenario, table, title, data))
    print(json.dumps(data) if arguments.json else "\n\n".join(texts))


def _compare_errors(
    arguments: Namespace, scenario: Scenario, table: Table, title: str, data: dict[str, Any]
) -> str:
    """Fly to the horizon. Add the figures to `data`, and return them as text."""
    with progress_bar("flying") as progress:
        result = compare(
            scenario, table, arguments.runs, arguments.seed, progress, world=arguments.world
        )
    summaries = {
        name: summarise(runs, result.outcomes["orbit"]) for name, runs in result.outcomes.items()
    }
    data["orbit_radius"] = radius = result.orbit.radius
    data["strategies"] |= {name: asdict(summary) for name, summary in summaries.items()}
    if arguments.plot:
        from fim_planner.plots.comparison import plot_comparison

        plot_comparison(scenario, result, summaries, title, arguments.plot)
    way = "clockwise" if radius < 0 else "counter-clockwise"
    text = f"{_error_table(summaries)}\n\n{arguments.runs} runs each, with 95 % intervals. "
    text += f"The best orbit is {way}, of radius {abs(radius):.0f} m."
    if abs(radius) < scenario.aircraft.turn_radius:
        text += "\nThe aircraft cannot turn that tightly, so it circles as close as it can."
    return text


def _compare_times(
    arguments: Namespace, scenario: Scenario, table: Table | None, title: str, data: dict[str, Any]
) -> str:
    """Fly until the fix. Add the figures to `data`, and return them as text."""
    with progress_bar("searching") as progress:
        result = compare_searches(
            scenario, table, arguments.runs, arguments.seed, progress, world=arguments.world
        )
    data["fix_radius"] = scenario.fix_radius
    data["patterns"] = {name: pattern._asdict() for name, pattern in result.patterns.items()}
    for name, summary in result.summaries.items():
        data["strategies"][name] = data["strategies"].get(name, {}) | asdict(summary)
    if arguments.plot:
        from fim_planner.plots.search import plot_search_comparison

        plot_search_comparison(scenario, result, title, arguments.plot)
    notes = [
        f"{arguments.runs} runs each, with 95 % intervals. "
        f"A fix is an ellipse within {scenario.fix_radius:.3g} m.",
        "A search with a wrong fix, or none, counts as taking the whole horizon.",
    ]
    for name, (_, lane, _, orbit) in result.patterns.items():
        ending = f"orbits of {orbit:.0f} m" if orbit else "passes overhead"
        notes.append(f"The best {name} has lanes of {lane:.0f} m, and then {ending}.")
    return "\n".join([_time_table(result.summaries), "", *notes])


def _time_table(summaries: dict[str, SearchSummary]) -> str:
    rows = [["", "time to fix (s)", "over the best pattern's", "heard", "fixed", "wrong fixes"]]
    rows += [
        [
            name,
            _spread(summary.time_to_fix, summary.time_to_fix_interval, ".0f"),
            _spread(summary.time_over_pattern, summary.time_over_pattern_interval, ".2f"),
            f"{summary.heard:.0%}",
            _spread(summary.fixed, summary.fixed_interval, ".0%"),
            _spread(summary.wrong_fixes, summary.wrong_fixes_interval, ".1%"),
        ]
        for name, summary in summaries.items()
    ]
    return _aligned(rows)


def _spread(value: float | None, interval: Interval | None, form: str) -> str:
    return f"{value:{form}} ({interval[0]:{form}} to {interval[1]:{form}})" if interval else "none"


def _error_table(summaries: dict[str, Summary]) -> str:
    rows = [["", "gain (nats)", "RMS error (m)", "bound (m)", "error / orbit's", "coverage"]]
    rows += [
        [
            name,
            _spread(summary.gain, summary.gain_interval, ".2f"),
            _spread(summary.rms_error, summary.rms_error_interval, ".2f"),
            f"{summary.cramer_rao_bound:.2f}",
            _spread(summary.error_over_orbit, summary.error_over_orbit_interval, ".2f"),
            _spread(summary.coverage, summary.coverage_interval, ".0%"),
        ]
        for name, summary in summaries.items()
    ]
    return _aligned(rows)


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
