"""What `locate` made of a log: the track and readings, and each target's belief and residuals."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fim_planner.estimation.filter.recursion import RESIDUAL
from fim_planner.estimation.inputs.readings import FRESH
from fim_planner.estimation.remainder import remainder
from fim_planner.estimation.target_estimator import TargetEstimator
from fim_planner.files import PathLike
from fim_planner.formats.fix import Fix
from fim_planner.locating import Located
from fim_planner.model.belief import ellipse_95
from fim_planner.numerics.arrays import Array
from fim_planner.plots.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    as_map,
    draw_heat,
    draw_relief,
    legend_below,
    new_figure,
    plain,
    save,
)
from fim_planner.plots.heat import Heat

_MOST_DETAILED = 4  # targets
_MOST_LABELLED = 30
_MOST_RAYS = 150
_MOST_DOTS = 4000
_PIXELS = 120
_SENSOR_COLOURS = (BLUE, ORANGE, PURPLE, GREY)


def plot_located(located: Located, title: str, path: PathLike) -> None:
    """Of many targets, those whose readings fit no place or whose ellipse is widest get panels."""
    heard = [
        (f, e)
        for f, e in zip(located.targets, located.estimators, strict=True)
        if e.counts[:, FRESH].any()
    ]
    if len(heard) > _MOST_DETAILED:
        title += f": {len(heard)} targets, with the {_MOST_DETAILED} least certain in detail"
        heard.sort(key=lambda pair: (pair[0].consistent, -pair[0].semi_major))
    shown = heard[:_MOST_DETAILED]
    figure = new_figure(title, 15.0, max(5.5, 3.0 * len(shown)))
    layout = [["map", "map", f"belief {row}", f"errors {row}"] for row in range(len(shown))]
    panels = figure.subplot_mosaic(layout or [["map"]])  # type: ignore[arg-type]
    for row, (fix, estimator) in enumerate(shown):
        _draw_readings(panels["map"], fix, estimator, len(shown))
        _draw_belief(panels[f"belief {row}"], fix, estimator)
        _draw_residuals(panels[f"errors {row}"], fix, estimator)
    _draw_overview(panels["map"], located)
    save(figure, path)


def _colour(fix: Fix) -> str:
    return GREEN if fix.consistent else RED


def _draw_overview(axes: Axes, located: Located) -> None:
    if unheard := [
        e for f, e in zip(located.targets, located.estimators, strict=True) if f.likeliest
    ]:
        left = remainder(unheard, located.end, 4 * _PIXELS)
        draw_heat(axes, Heat.of(left, left.values), ORANGE, "where the unheard may be")
    for index, track in enumerate(located.tracks):
        label = None if index else "track"
        axes.plot(*_thinned(track, 5 * _MOST_DOTS).T, color=GREY, lw=0.7, label=label, zorder=1)
    for fix in (one for one in located.targets if not one.likeliest):
        axes.plot(*ellipse_95(fix.mean, fix.covariance).T, color=_colour(fix), zorder=4)
        axes.plot(*fix.mean, "+", color=_colour(fix), zorder=4)
        if len(located.targets) <= _MOST_LABELLED:
            axes.annotate(
                plain(fix.name[:24]), tuple(fix.mean), (5, 5), textcoords="offset points", zorder=5
            )
    for fix in located.targets:
        if find := fix.separate_find:
            axes.plot(*find.outline.T, color=GREEN, ls="--", zorder=4)
            if len(located.targets) <= _MOST_LABELLED:
                text = plain(f"{fix.name[:24]} found {find.when}")
                axes.annotate(text, (find.x, find.y), (5, -12), textcoords="offset points")
    axes.plot([], [], color=GREEN, label="95 % ellipse")
    axes.plot([], [], "x", color=RED, label="rejected reading")
    if located.estimators:
        draw_relief(axes, located.estimators[0].prior.scenario)
    as_map(axes, "Track and readings")
    legend_below(axes)


def _verdicts(estimator: TargetEstimator) -> tuple[Array, Array, Array]:
    """Return the fresh readings, whether each is an inlier, and their residuals in stated σ."""
    history = estimator.history
    fresh = (history.rows["role"] == FRESH) & (history.rows["redundant"] == 0)
    return history.rows[fresh], history.inliers[fresh], history.verdicts[fresh, RESIDUAL:]


def _draw_readings(axes: Axes, fix: Fix, estimator: TargetEstimator, sharing: int) -> None:
    """Draw a direction as a ray, and any other reading as a dot that is brighter if larger."""
    readings, inliers, _ = _verdicts(estimator)
    for index, sensor in enumerate(estimator.prior.scenario.sensors):
        used = readings[inliers & (readings["sensor"] == index)]
        if sensor.kind.period or sensor.kind.unit_vector:
            used = _thinned(used, _MOST_RAYS // sharing)
            first, second, _ = used["value"].T
            angles = used["heading"] + first if sensor.kind.period else np.arctan2(second, first)
            starts = np.column_stack([used["x"], used["y"]])
            lengths = 1.15 * np.linalg.norm(fix.mean - starts, axis=1, keepdims=True)
            ends = starts + lengths * np.column_stack([np.cos(angles), np.sin(angles)])
            rays = list(np.stack([starts, ends], axis=1))
            axes.add_collection(LineCollection(rays, colors=BLUE, linewidths=0.5, alpha=0.35))
        elif len(used):
            used = _thinned(used, _MOST_DOTS)
            dots = axes.scatter(used["x"], used["y"], 9, used["value"][:, 0], zorder=2)
            if sharing == 1:
                label = plain(f"{sensor.label} ({sensor.kind.unit})".removesuffix(" ()"))
                axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.7)
    rejected = _thinned(readings[~inliers], _MOST_DOTS)
    axes.plot(rejected["x"], rejected["y"], "x", color=RED, ms=4, zorder=3)


def _draw_belief(axes: Axes, fix: Fix, estimator: TargetEstimator) -> None:
    reach = 1.5 * fix.semi_major
    xs, ys = (middle + np.linspace(-reach, reach, _PIXELS) for middle in fix.mean)
    density = estimator.posterior(fix.time).density(xs, ys)
    axes.imshow(density, "Blues", origin="lower", extent=(xs[0], xs[-1], ys[0], ys[-1]), vmin=0.0)
    axes.plot(*ellipse_95(fix.mean, fix.covariance).T, color=_colour(fix))
    axes.plot(*fix.mean, "+", color=_colour(fix))
    axes.set(title=plain(f"{fix.name[:24]}: belief"), xlabel="east (m)", ylabel="north (m)")
    axes.locator_params(nbins=4)
    axes.ticklabel_format(useOffset=False)


def _draw_residuals(axes: Axes, fix: Fix, estimator: TargetEstimator) -> None:
    readings, inliers, residuals = _verdicts(estimator)
    sensors, times = estimator.prior.scenario.sensors, readings["time"]
    limit = max(4.0, 1.5 * float(np.abs(residuals[inliers]).max(initial=0.0)))
    for index in np.unique(readings["sensor"]):
        mine, size = readings["sensor"] == index, sensors[index].kind.components
        used, rejected = (
            _thinned(np.flatnonzero(mine & m), _MOST_DOTS) for m in (inliers, ~inliers)
        )
        colour = _SENSOR_COLOURS[index % len(_SENSOR_COLOURS)]
        lines = axes.plot(times[used], residuals[used, :size], ".", color=colour, ms=3)
        lines[0].set_label(plain(f" {sensors[index].label}"))
        clipped = np.clip(residuals[rejected, :size], -limit, limit)
        axes.plot(times[rejected], clipped, "x", color=RED, ms=4)
    axes.axhspan(-2.0, 2.0, color=GREY, alpha=0.15, lw=0)
    title = "Residuals" if fix.consistent else "The readings fit no place"
    axes.set(title=title, xlabel="time (s)", ylabel="stated σ", ylim=(-1.05 * limit, 1.05 * limit))
    if len(sensors) > 1:
        axes.legend(loc="upper right")


def _thinned(items: Array, most: int) -> Array:
    return items[:: max(math.ceil(len(items) / most), 1)]
