"""Find the tags of `twenty_tags`, and time the whole loop with more and fewer tags."""

import argparse
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from fim_planner import load_scenario
from fim_planner.mission.online import OnlinePlanner
from fim_planner.scenario.shipped import shipped_scenarios
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.search_mission import STEP, SearchOutcome, fly_search
from rigs.random_searches import scenario_from
from rigs.report import in_parallel, markdown_table, positive

SCENARIO = "twenty_tags"
WORLD = Disturbance(turn_lag=0.3)
PICTURE = Path(__file__).parents[1] / "docs/images/tags.png"
TAG_COUNTS = (8, 16, 32, 64)
PUBLISHED_POSITIONS = np.array([
    (1409, 1406), (1120, 1658), (1698, 1386), (924, 898), (1379, 556),
    (699, 773), (1594, 901), (1170, 1054), (333, 1168), (677, 1432),
    (537, 491), (1631, 986), (1260, 1185), (1036, 284), (767, 507),
    (465, 1248), (1207, 1199), (542, 1674), (768, 1200), (1176, 753),
])  # fmt: skip
"""Where the tags start in ConservationBots, by Chen and others, in metres east and north."""

_WARM_UP = 10.0  # simulated seconds
_LABEL_WIDTH = 100.0  # metres


def fly(seed: int) -> SearchOutcome:
    scenario = load_scenario(SCENARIO)
    return fly_search(scenario, OnlinePlanner(scenario), seed, WORLD, positions=PUBLISHED_POSITIONS)


def flight_table(outcomes: Sequence[SearchOutcome]) -> str:
    scenario = load_scenario(SCENARIO)
    seconds = [min(outcome.times.max(), scenario.horizon) for outcome in outcomes]
    errors = [outcome.errors[np.isfinite(outcome.times)] for outcome in outcomes]
    fixes = np.concatenate(errors)
    cells = (
        str(len(outcomes)),
        f"{_mean(seconds, 0)} s",
        f"{_mean([some.mean() for some in errors if some.size], 1)} m",
        f"{np.count_nonzero(fixes > scenario.fix_radius)} of {len(fixes)}",
        str(len(outcomes) * scenario.prior.targets - len(fixes)),
    )
    header = "Flights", "Mean time", "Mean error", "Wrong fixes", "Tags not found"
    return markdown_table(header, [cells])


def _mean(values: Sequence[float], digits: int) -> str:
    """Return the mean of some flights, with its standard error if there are several."""
    text = f"{np.mean(values):.{digits}f}"
    if len(values) < 2:
        return text
    return f"{text} ± {np.std(values, ddof=1) / math.sqrt(len(values)):.{digits}f}"


def cpu_share(tags: int, seconds: float) -> float:
    """Return the CPU time for each simulated second at the start of a search for so many tags."""
    keys = yaml.safe_load(shipped_scenarios()[SCENARIO].read_text(encoding="utf-8"))
    scenario = scenario_from(keys | {"prior": keys["prior"][:1] * tags})
    # The planner keeps the whole horizon, since a short one would make its plans cheaper.
    planner, start = OnlinePlanner(scenario), time.process_time()
    outcome = fly_search(replace(scenario, horizon=seconds), planner, 0, WORLD)
    return (time.process_time() - start) / (STEP * len(outcome.poses))


def cpu_table(seconds: float) -> str:
    cpu_share(TAG_COUNTS[0], _WARM_UP)  # which loads the kernels
    rows = [(str(tags), f"{1e3 * cpu_share(tags, seconds):.0f} ms") for tags in TAG_COUNTS]
    return markdown_table(("Tags", "CPU time for each simulated second"), rows)


def draw(outcome: SearchOutcome) -> None:
    # Matplotlib is optional, and only the picture needs it.
    from fim_planner.plots import drawing

    figure = drawing.new_figure("Twenty wandering tags, and one multirotor", 8.0, 8.4)
    axes = figure.subplots()
    drawing.draw_path(axes, outcome.poses, drawing.BLUE, lw=0.9, label="track")
    found = [k for k in np.argsort(outcome.times, kind="stable") if np.isfinite(outcome.times[k])]
    style = {"color": drawing.RED, "markersize": 10, "fillstyle": "none"}
    axes.plot(*outcome.fixes[found].T, "o", label="fix, with its order and time", **style)
    axes.plot(*outcome.truth_at_fixes[found].T, "k+", zorder=4, label="true position then")
    for order, tag in enumerate(found, start=1):
        earlier = outcome.fixes[found[: order - 1]]
        crowded = (np.linalg.norm(earlier - outcome.fixes[tag], axis=1) < _LABEL_WIDTH).any()
        axes.annotate(
            f"{order}: {outcome.times[tag]:.0f} s",
            tuple(outcome.fixes[tag]),
            xytext=(-9, 0) if crowded else (0, 14),
            textcoords="offset points",
            ha="right" if crowded else "center",
            va="center",
            fontsize="small",
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.8},
        )
    seconds, error = STEP * (len(outcome.poses) - 1), outcome.errors[found].mean()
    drawing.as_map(
        axes, f"{len(found)} found in {seconds:.0f} s, with a mean error of {error:.0f} m"
    )
    drawing.legend_below(axes)
    drawing.save(figure, PICTURE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--first", type=int, default=0, help="the first seed; default: %(default)s")
    add("--count", type=positive, default=10, help="how many flights; default: %(default)s")
    add("--jobs", type=positive, help="how many processes; default: one for each core")
    add("--seconds", type=positive, default=60, help="to time the CPU over; default: %(default)s")
    add("--only", choices=("flights", "cpu"), help="print one of the two tables")
    add(
        "--picture", action="store_true", help="only redraw docs/images/tags.png, of the first seed"
    )
    options = parser.parse_args()
    if options.picture:
        draw(outcome := fly(options.first))
        print(flight_table([outcome]))
        return
    if options.only != "cpu":
        seeds = range(options.first, options.first + options.count)
        print(flight_table(list(in_parallel(fly, seeds, options.jobs))), end="\n\n", flush=True)
    if options.only != "flights":
        print(cpu_table(options.seconds))


if __name__ == "__main__":
    main()
