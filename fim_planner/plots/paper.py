"""The paper's two figures, for the flights that learn most and those that learn least."""

from collections.abc import Sequence

from matplotlib import cm

from fim_planner.files import PathLike
from fim_planner.planning.situation import Plan
from fim_planner.plots.drawing import (
    BLUE,
    ORANGE,
    RED,
    as_map,
    draw_ellipses,
    draw_path,
    new_figure,
    save,
)
from fim_planner.scenario.problem import Scenario


def plot_paper_figures(
    scenario: Scenario, best: Sequence[Plan], worst: Sequence[Plan], path: PathLike
) -> None:
    """The first plan of each sequence is the single path, and the others are the fan."""
    title = f"Gain in nats, assuming {scenario.aircraft.speed:g} m/s for {scenario.horizon:g} s"
    figure = new_figure(title, 14.0, 5.8)
    single, *fans = panels = figure.subplots(1, 3)
    for name, plans, colour, fan in zip(
        ("most", "least"), (best, worst), (BLUE, RED), fans, strict=True
    ):
        label = f"{name} information: {plans[0].information_gain:.2f}"
        draw_path(single, plans[0].poses, colour, label=label)
        for index, plan in enumerate(plans[1:]):
            label = f"from y = {plan.poses[0, 1]:g} m: {plan.information_gain:.2f}"
            draw_path(fan, plan.poses, cm.viridis(index / len(plans)), label=label, lw=1.2)
        as_map(fan, f"The fan of starts: {name} information")
    as_map(single, "The single start")
    for axes in panels:
        prior = scenario.prior
        draw_ellipses(axes, prior.means, prior.covariances, "prior, 95 %", color=ORANGE, zorder=3)
        axes.legend(fontsize="small", ncol=2, loc="upper center", bbox_to_anchor=(0.5, -0.14))
    save(figure, path)
