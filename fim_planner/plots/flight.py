"""One flight: its path, the ellipses before and after, and the gain over time."""

from matplotlib.axes import Axes

from fim_planner.files import PathLike
from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Array
from fim_planner.planning.situation import Plan, Situation
from fim_planner.plots.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    as_map,
    draw_airspace,
    draw_ellipses,
    draw_heights,
    draw_path,
    legend_below,
    new_figure,
    save,
)


def plot_flight(
    situation: Situation,
    plan: Plan,
    title: str,
    path: PathLike,
    found: tuple[Array, Array, Array] | None = None,
) -> None:
    """`found` is the first target's true position, with an estimate's mean and covariance."""
    figure = new_figure(title, 12.5, 5.5)
    panels = figure.subplot_mosaic("MMEG;MMET" if plan.elevations is None else "MMEG;MMZT")
    if plan.elevations is not None:
        draw_heights(panels["Z"], situation.scenario, plan)
    prior = situation.belief
    at_end = prior.advanced(situation.end)

    draw_path(panels["M"], plan.poses, BLUE, label="path")
    draw_ellipses(panels["M"], prior.means, prior.covariances, "prior, 95 %", color=ORANGE, ls="--")
    draw_ellipses(panels["M"], at_end.means, plan.covariances, "predicted, 95 %", color=GREEN)
    for start, end in zip(prior.means, at_end.means, strict=True):
        panels["M"].plot([start[0], end[0]], [start[1], end[1]], color=GREY, ls=":")
    draw_airspace(panels["M"], situation.scenario)
    as_map(panels["M"], "Path")
    legend_below(panels["M"])
    if found is None:
        _draw_prediction(panels["E"], at_end, plan)
    else:
        _draw_estimate(panels["E"], *found)
    as_map(panels["E"], "Target" if prior.targets == 1 else "First target")

    straight = situation.assess(plan.times, 0 * plan.turn_rates)
    for flight, colour, name in ((plan, BLUE, "this flight"), (straight, GREY, "straight")):
        label = f"{name}: {flight.metric_gain:.2f}"
        panels["G"].plot(flight.times, situation.gain_history(flight), color=colour, label=label)
    panels["G"].set(title="Gain", ylabel="nats")
    panels["G"].legend()
    panels["T"].stairs(plan.turn_rates, plan.times, color=BLUE, baseline=None)
    limit = 1.1 * situation.scenario.aircraft.max_turn_rate
    panels["T"].set(
        title="Turn rate", xlabel="time (s)", ylabel="rad/s, left", ylim=(-limit, limit)
    )
    save(figure, path)


def _draw_prediction(axes: Axes, at_end: Belief, plan: Plan) -> None:
    draw_ellipses(axes, at_end.means[:1], at_end.covariances[:1], "", color=ORANGE, ls="--")
    draw_ellipses(axes, at_end.means[:1], plan.covariances[:1], "", color=GREEN)


def _draw_estimate(axes: Axes, truth: Array, mean: Array, covariance: Array) -> None:
    draw_ellipses(axes, mean[None], covariance[None], "estimate, 95 %", color=BLUE)
    axes.plot(*truth, "kx", label="truth")
    axes.legend()
