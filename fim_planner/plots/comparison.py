"""The planner beside its baselines: a mission of each, and the errors of all."""

import numpy as np
from matplotlib.axes import Axes

from fim_planner.files import PathLike
from fim_planner.plots.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    as_map,
    draw_airspace,
    draw_ellipses,
    draw_path,
    new_figure,
    save,
)
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.comparison import STRATEGIES, Comparison
from fim_planner.sim.statistics import Summary, position_errors

_COLOURS = dict(zip(STRATEGIES, (BLUE, GREEN, ORANGE, PURPLE, GREY), strict=True))


def plot_comparison(
    scenario: Scenario,
    comparison: Comparison,
    summaries: dict[str, Summary],
    title: str,
    path: PathLike,
) -> None:
    figure = new_figure(title, 13.0, 4.6)
    paths, errors, bars = figure.subplots(1, 3, gridspec_kw={"width_ratios": [1.3, 1, 1]})
    for name, outcomes in comparison.outcomes.items():
        if name != "straight":  # it would leave the others a corner of the map
            draw_path(
                paths, outcomes[0].poses, _COLOURS[name], lw=2.4 if name == "refined" else 1.2
            )
        misses = np.sort(np.linalg.norm(position_errors(outcomes), axis=2), axis=None)
        shares = np.linspace(0, 100, len(misses) + 1)[1:]
        errors.step(misses, shares, color=_COLOURS[name], label=name, where="post")
    prior, truth = scenario.prior, comparison.outcomes["refined"][0].truth
    draw_ellipses(
        paths, prior.means, prior.covariances, "prior, 95 %", color="black", ls="--", lw=1
    )
    paths.plot(*truth[:, :2].T, "kx", label="target")
    draw_airspace(paths, scenario)
    as_map(paths, "The first mission")
    paths.legend()
    errors.set(title="Final error", xlabel="metres", ylabel="% of runs within", xscale="log")
    errors.grid(alpha=0.25)
    errors.legend()
    _draw_bars(bars, summaries)
    save(figure, path)


def _draw_bars(axes: Axes, summaries: dict[str, Summary]) -> None:
    for row, (name, summary) in enumerate(summaries.items()):
        axes.barh(row, summary.rms_error, color=_COLOURS[name], alpha=0.75)
        (interval,) = axes.plot(summary.rms_error_interval, [row, row], color="black")
        (bound,) = axes.plot(summary.cramer_rao_bound, row, "D", color="black", mfc="white")
    axes.set_yticks(range(len(summaries)), list(summaries))
    axes.invert_yaxis()
    axes.set(title="RMS error", xlabel="metres")
    axes.legend([interval, bound], ["95 % interval", "Cramér-Rao bound"], loc="upper right")
