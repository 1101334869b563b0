"""A search: the belief, the paths, and the ground that they search."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import map_coordinates

from fim_planner.files import PathLike
from fim_planner.model.belief import ellipse_95
from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array
from fim_planner.planning.search.fleet import narrowest_of
from fim_planner.planning.search.forecast import swept
from fim_planner.planning.search.sweeping import Sweep
from fim_planner.planning.situation import Plan, percent
from fim_planner.plots.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    as_map,
    draw_airspace,
    draw_heat,
    draw_heights,
    draw_path,
    legend_below,
    new_figure,
    plain,
    save,
)
from fim_planner.plots.heat import Heat, heat_map
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.search_comparison import SearchComparison, seconds_to_fix

_PIXELS = 480
_MOST_CURVES = 8
_DONE = 0.99  # the share searched at which a path is no longer drawn
_PATH_COLOURS = BLUE, "#000000", "#9b1d64", "#5b3fd1", "#b03000", "#555555", "#00a3d9", "#7a5230"


class Learnt(NamedTuple):
    """What a simulated flight made of its first target."""

    truth: Array
    mean: Array
    covariance: Array
    clouds: Sequence[Cloud]


def plot_search(
    scenario: Scenario,
    plans: Mapping[str, Plan],
    title: str,
    path: PathLike,
    learnt: Learnt | None = None,
) -> None:
    """`plans` has a flight under each label."""
    figure, (first, *others) = new_figure(title, 13.0, 7.0), plans.values()
    rows = ["MML" if learnt else "MMH", *["MMZ"] * (first.elevations is not None), "MMT"]
    panels = figure.subplot_mosaic(";".join(rows))
    times, heard = draw_search(panels["M"], scenario, plans, learnt)
    if learnt:
        _draw_learnt(panels["L"], scenario, learnt)
    else:
        _draw_chances(panels["H"], scenario, first, times, heard)
    first, limit = _until(first, times[-1]), 1.1 * scenario.aircraft.max_turn_rate
    if first.elevations is not None:
        draw_heights(panels["Z"], scenario, first)
    panels["T"].stairs(first.turn_rates, first.times, color=BLUE, baseline=None, lw=0.7)
    whose = plain(f" of {next(iter(plans))}") if others else ""
    panels["T"].set(
        title=f"Turn rate{whose}", xlabel="time (s)", ylabel="rad/s, left", ylim=(-limit, limit)
    )
    save(figure, path)


def draw_search(
    axes: Axes, scenario: Scenario, plans: Mapping[str, Plan], learnt: Learnt | None = None
) -> tuple[Array, Array]:
    """Draw the map. Return times as far as it goes, and the shares searched by then."""
    prior, title = scenario.prior, "Search"
    sweep, times, heard = swept(
        narrowest_of(scenario), prior, [(p.times, p.poses) for p in plans.values()]
    )
    done = np.flatnonzero(heard.min(axis=1) >= _DONE)
    if len(done) and not (learnt or scenario.footprint.everywhere) and times[done[0]] > 10.0:
        title = f"Search, until 99 % is searched after {times[done[0]]:.0f} s"
        plans = {label: _until(plan, times[done[0]]) for label, plan in plans.items()}
        sweep, times, heard = swept(
            narrowest_of(scenario), prior, [(p.times, p.poses) for p in plans.values()]
        )
    heat = heat_map(prior.as_clouds(), prior, _PIXELS)
    searched = _searched(sweep, heat) & (not scenario.footprint.everywhere)
    if searched.any():
        draw_heat(axes, heat, GREEN, "prior, searched", searched)
    if learnt and learnt.clouds:
        draw_heat(axes, heat_map(learnt.clouds, prior, _PIXELS), ORANGE, "belief at the end")
    else:
        draw_heat(axes, heat, ORANGE, "prior, not searched", ~searched)
    length = scenario.aircraft.speed * times[-1] * len(plans)
    width = float(np.clip(12.0 * heat.cell * _PIXELS / length, 0.7, 1.6))
    for (label, plan), colour in zip(plans.items(), cycle(_PATH_COLOURS)):
        draw_path(axes, plan.poses, colour, label=plain(f" {label}"), lw=width)
    if learnt:
        axes.plot(
            *ellipse_95(learnt.mean, learnt.covariance).T, color=PURPLE, label="estimate, 95 %"
        )
        axes.plot(*learnt.truth, "kx", label="truth")
    draw_airspace(axes, scenario)
    as_map(axes, title)
    legend_below(axes)
    return times, heard


def _draw_chances(axes: Axes, scenario: Scenario, plan: Plan, times: Array, heard: Array) -> None:
    for target in range(min(scenario.prior.targets, _MOST_CURVES)):
        axes.plot(times, heard[:, target], label=plain(f" {scenario.target_name(target)}"))
    chance = (
        "" if plan.chance_of_fix is None else f" (chance of a fix: {percent(plan.chance_of_fix)})"
    )
    axes.set(title=f"Share searched{chance}", ylim=(0.0, 1.02))
    if scenario.prior.targets > 1:
        axes.legend(title="target")


def _draw_learnt(axes: Axes, scenario: Scenario, learnt: Learnt) -> None:
    """On the map of the whole search, a fix is a dot."""
    if learnt.clouds:
        draw_heat(axes, heat_map(learnt.clouds[:1], scenario.prior, _PIXELS // 4), ORANGE)
    axes.plot(*ellipse_95(learnt.mean, learnt.covariance).T, color=PURPLE)
    axes.plot(*learnt.truth, "kx")
    as_map(axes, f"What was learnt: {np.linalg.norm(learnt.mean - learnt.truth):.0f} m out")


def _searched(sweep: Sweep, heat: Heat) -> Array:
    """Return which of a picture's cells would more likely than not have been heard."""
    cells = (heat.grid.nodes - sweep.corner).T / sweep.cell
    unheard = map_coordinates(sweep.unheard, cells, order=1, mode="nearest")
    return np.asarray(unheard.reshape(heat.grid.values.shape).T < 0.5)


def _until(plan: Plan, end: float) -> Plan:
    count = max(int(np.searchsorted(plan.times, end + 1e-6)), 2)
    return replace(
        plan,
        times=plan.times[:count],
        poses=plan.poses[:count],
        turn_rates=plan.turn_rates[: count - 1],
        elevations=None if plan.elevations is None else plan.elevations[:count],
    )


def plot_search_comparison(
    scenario: Scenario, result: SearchComparison, title: str, path: PathLike
) -> None:
    figure = new_figure(title, 13.0, 6.0)
    overview, curves = figure.subplots(1, 2)
    draw_heat(
        overview, heat_map(scenario.prior.as_clouds(), scenario.prior, _PIXELS), ORANGE, "prior"
    )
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
    legend_below(overview)
    curves.set(title="Searches ended with a right fix", xlabel="time (s)", ylim=(0.0, 1.02))
    curves.grid(alpha=0.25)
    curves.legend(title="mean time", loc="lower right")
    save(figure, path)
