"""What all pictures share."""

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from fim_planner.errors import InputError
from fim_planner.files import PathLike, replacing, user_path
from fim_planner.formats.fix import printable
from fim_planner.model.airspace import Airspace, outline, rings_of
from fim_planner.model.belief import ellipse_95
from fim_planner.numerics.arrays import Array
from fim_planner.planning.airspace.escape import stand_offs
from fim_planner.planning.situation import Plan
from fim_planner.plots.heat import Heat
from fim_planner.plots.shading import hillshade
from fim_planner.scenario.problem import Scenario

# A palette that stays distinct under the common forms of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#777777",
)

BROWN = "#7a5230"
_RELIEF_CELLS = 600
_TYPICAL, _FAINTEST = 0.36, 0.03  # an opacity, and a share of the typical chance
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def new_figure(title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), constrained_layout=True)
    figure.suptitle(plain(title))
    return figure


def plain(text: str) -> str:
    """A user's text may hold dollar signs, which Matplotlib would read as mathematics."""
    return printable(text).replace("$", r"\$")


def as_map(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="east (m)", ylabel="north (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=6)
    axes.grid(alpha=0.25)


def legend_below(axes: Axes) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.09), ncol=4, frameon=False)


def draw_heat(
    axes: Axes, heat: Heat, colour: str, label: str | None = None, where: Any = True
) -> None:
    """Draw it in one colour, which is as strong as its swatch where the chance is typical."""
    (west, south), (rows, columns) = heat.corner, heat.levels.shape
    colours = np.tile(to_rgba(colour), (rows, columns, 1))
    typical = float((heat.levels**2).sum() / heat.levels.sum())
    colours[..., 3] = where * np.minimum(_TYPICAL * (heat.levels / typical) ** 0.8, 0.9)
    extent = west, west + heat.cell * columns, south, south + heat.cell * rows
    view = axes.dataLim.frozen()
    axes.imshow(colours, origin="lower", extent=extent, interpolation="antialiased")
    axes.dataLim.set(view)  # the picture's clear border is not worth the room
    if (shown := np.argwhere(heat.levels > _FAINTEST * typical)[:, ::-1]).size:
        axes.update_datalim(heat.corner + heat.cell * np.array([shown.min(0), shown.max(0) + 1]))
    axes.use_sticky_edges = False
    axes.autoscale()
    axes.fill([], [], color=colour, alpha=_TYPICAL, lw=0, label=label)


def draw_path(axes: Axes, poses: Array, colour: Any, **style: Any) -> None:
    """Draw a path, with a dot at its start and an arrowhead at its end."""
    axes.plot(*poses[:, :2].T, color=colour, marker="o", markevery=[0], markersize=4, **style)
    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(poses[-1, :2]), tuple(poses[-2, :2]), arrowprops=arrow)


def draw_ellipses(axes: Axes, means: Array, covariances: Array, label: str, **style: Any) -> None:
    for index, (mean, covariance) in enumerate(zip(means, covariances, strict=True)):
        axes.plot(*ellipse_95(mean, covariance).T, label=None if index else label, **style)


def draw_airspace(axes: Axes, scenario: Scenario) -> None:
    """Call it last. The view takes in the zones, unless they would dwarf the flight."""
    if airspace := scenario.airspace:
        _draw_zones(axes, scenario, airspace)
    draw_relief(axes, scenario)


def draw_relief(axes: Axes, scenario: Scenario) -> None:
    """Put it under all else, and leave the view as it is."""
    if (terrain := scenario.terrain) is None:
        return
    view, shade = axes.dataLim.frozen(), hillshade(terrain.relief, _RELIEF_CELLS)
    (west, south), (rows, columns) = shade.corner, shade.levels.shape
    extent = west, west + shade.cell * columns, south, south + shade.cell * rows
    style: dict[str, Any] = {"origin": "lower", "extent": extent, "interpolation": "bilinear"}
    levels = np.ma.array(shade.levels, mask=~shade.known)
    axes.imshow(levels, "gray", vmin=-0.9, vmax=0.95, zorder=-2, **style)
    ground = np.ma.array(terrain.relief.ground.values, mask=np.isinf(terrain.relief.tops.values))
    if ground.max() > ground.min():
        lines = axes.contour(
            *terrain.relief.axes, ground.T, 8, colors=BROWN, linewidths=0.4, alpha=0.6, zorder=-1
        )
        axes.plot([], [], color=BROWN, lw=0.6, label=f"every {np.diff(list(lines.levels))[0]:g} m")
    if scenario.airspace and scenario.airspace.flyable is not None:
        for i, ring in enumerate(rings_of(scenario.airspace.flyable)):
            axes.plot(*ring.T, color=BROWN, ls="--", label=None if i else "barred by the ground")
    axes.dataLim.set_points(view.get_points())
    axes.use_sticky_edges = False
    axes.autoscale()


def draw_heights(axes: Axes, scenario: Scenario, plan: Plan) -> None:
    """Draw the flight and the ground below it, from the side."""
    assert scenario.terrain is not None and plan.elevations is not None
    terrain, ground = scenario.terrain, scenario.heights.ground_at(*plan.poses.T[:2])
    axes.fill_between(plan.times, ground, ground.min() - terrain.clearance, color=BROWN, alpha=0.4)
    axes.plot(plan.times, plan.elevations, color=BLUE)
    for name, style in (("clearance", ":"), ("ceiling", "--")):
        if np.isfinite(limit := getattr(terrain, name)):
            axes.plot(plan.times, ground + limit, color=RED, ls=style, lw=0.8, label=name)
    axes.set(title="Height along the path", ylabel="elevation (m)")
    axes.legend(fontsize="small")


def _draw_zones(axes: Axes, scenario: Scenario, airspace: Airspace) -> None:
    view = axes.dataLim.frozen()
    for i, corners in enumerate(map(outline, airspace.keep_in)):
        axes.plot(*np.vstack([corners, corners[:1]]).T, color=RED, label=None if i else "keep in")
    for i, corners in enumerate(map(outline, airspace.keep_out)):
        axes.fill(*corners.T, fill=False, color=RED, hatch="///", label=None if i else "keep out")
    for i, (x, y, radius, _) in enumerate(stand_offs(scenario, scenario.prior, 0.0)):
        label = None if i else "stand-off"
        axes.add_patch(Circle((x, y), radius, fill=False, color=RED, ls=":", label=label))
    if max(axes.dataLim.size) > 3.0 * max(view.size):
        axes.dataLim.set_points(view.expanded(1.3, 1.3).get_points())
    axes.use_sticky_edges = False
    axes.autoscale()


def picture_format(path: PathLike) -> str:
    suffix = user_path(path).suffix[1:].lower()
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of .{', .'.join(_FORMATS)}")
    return suffix


def save(figure: Figure, path: PathLike) -> None:
    suffix = picture_format(path)
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box
        figure.savefig(file, format=suffix, dpi=110)
