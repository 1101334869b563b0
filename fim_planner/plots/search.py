"""A search: the belief, the path, and the ground that it covers."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter

from fim_planner.files import PathLike
from fim_planner.model.belief import ellipse_95
from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array
from fim_planner.planning.search.prospects import swept
from fim_planner.planning.situation import Plan, percent
from fim_planner.plots.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    as_map,
    draw_airspace,
    draw_heights,
    draw_path,
    new_figure,
    plain,
    save,
)
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.search_comparison import SearchComparison, seconds_to_fix

_PIXELS = 140
_MOST_CURVES = 8


def plot_search(
    scenario: Scenario,
    plan: Plan,
    title: str,
    path: PathLike,
    found: tuple[Array, Array, Array] | None = None,
) -> None:
    """`found` is the first target's true position, with an estimate's mean and covariance."""
    figure = new_figure(title, 13.0, 6.0)
    panels = figure.subplot_mosaic("MMH;MMT" if plan.elevations is None else "MMH;MMZ;MMT")
    if plan.elevations is not None:
        draw_heights(panels["Z"], scenario, plan)
    clouds = scenario.prior.as_clouds()
    draw_belief(panels["M"], clouds, bounds_of(clouds))
    sweep, times, heard = swept(scenario, scenario.prior, plan.times, plan.poses)
    if not scenario.footprint.everywhere and min(sweep.unheard.shape) > 1:
        xs, ys = (
            start + sweep.cell * np.arange(n)
            for start, n in zip(sweep.corner, sweep.unheard.shape, strict=True)
        )
        panels["M"].contourf(xs, ys, sweep.unheard.T, [-1.0, 0.5], colors=[GREEN], alpha=0.2)
        panels["M"].fill([], [], color=GREEN, alpha=0.2, label="ground covered")
    draw_path(
        panels["M"], plan.poses, BLUE, label="path" if found else "path, while nothing is heard"
    )
    panels["M"].fill([], [], color=ORANGE, alpha=0.6, label="belief")
    if found is not None:
        panels["M"].plot(*ellipse_95(*found[1:]).T, color=PURPLE, label="estimate, 95 %")
        panels["M"].plot(*found[0], "kx", label="truth")
    draw_airspace(panels["M"], scenario)
    as_map(panels["M"], "Search")
    panels["M"].legend(loc="upper left")

    for target in range(min(len(clouds), _MOST_CURVES)):
        panels["H"].plot(times, heard[:, target], label=plain(f" {scenario.target_name(target)}"))
    chance = "" if plan.chance_of_fix is None else f" (of a fix: {percent(plan.chance_of_fix)})"
    panels["H"].set(title=f"Chance of hearing{chance}", ylim=(0.0, 1.02))
    if len(clouds) > 1:
        panels["H"].legend(title="target")
    limit = 1.1 * scenario.aircraft.max_turn_rate
    panels["T"].stairs(plan.turn_rates, plan.times, color=BLUE, baseline=None, lw=0.7)
    panels["T"].set(
        title="Turn rate", xlabel="time (s)", ylabel="rad/s, left", ylim=(-limit, limit)
    )
    save(figure, path)


def plot_search_comparison(
    scenario: Scenario, result: SearchComparison, title: str, path: PathLike
) -> None:
    figure = new_figure(title, 13.0, 6.0)
    overview, curves = figure.subplots(1, 2)
    draw_belief(overview, scenario.prior.as_clouds(), bounds_of(scenario.prior.as_clouds()))
    for (name, outcomes), colour in zip(
        result.outcomes.items(), (BLUE, GREEN, GREY, PURPLE), strict=True
    ):
        if len(outcomes[0].poses) > 1:
            draw_path(overview, outcomes[0].poses, colour, label=name, lw=1.2)
        seconds = np.sort(seconds_to_fix(scenario, outcomes))
        shares = np.minimum(
            np.arange(len(seconds) + 1), np.count_nonzero(seconds < scenario.horizon)
        ) / len(seconds)
        curves.step(
            [0.0, *seconds],
            shares,
            where="post",
            color=colour,
            label=f"{name}: {seconds.mean():.0f} s",
        )
    overview.plot(*outcomes[0].truth.T, "kx", label="truth")
    draw_airspace(overview, scenario)
    as_map(overview, "The first run")
    overview.legend(loc="upper left")
    curves.set(title="Searches ended with a right fix", xlabel="time (s)", ylim=(0.0, 1.02))
    curves.grid(alpha=0.25)
    curves.legend(title="mean time", loc="lower right")
    save(figure, path)


def bounds_of(clouds: Sequence[Cloud]) -> Array:
    """Return the lowest and highest x and y (2, 2) that show some beliefs."""
    places = np.concatenate([cloud.samples(400) for cloud in clouds])
    margin = 0.08 * np.ptp(places, axis=0).max() + 1.0
    return np.array([places.min(axis=0) - margin, places.max(axis=0) + margin])


def draw_belief(axes: Axes, clouds: Sequence[Cloud], bounds: Array) -> None:
    """Each target's likeliest place is equally dark."""
    picture, size = np.zeros((_PIXELS, _PIXELS)), np.diff(bounds, axis=0)[0] / _PIXELS
    for cloud in clouds:
        counts = np.histogramdd(cloud.points, _PIXELS, bounds.T.tolist(), weights=cloud.weights)[0]
        blur = np.clip(0.12 * np.linalg.det(cloud.covariance) ** 0.25, size, 3.0 * size)
        density = gaussian_filter(counts, blur / size)
        picture = np.maximum(picture, density / max(density.max(), 1e-300))
    colours = np.dstack(
        [np.full((_PIXELS, _PIXELS), level) for level in (0.9, 0.5, 0.0)] + [0.75 * picture.T**0.7]
    )
    axes.imshow(colours, origin="lower", extent=tuple(bounds.T.ravel()), interpolation="bilinear")
