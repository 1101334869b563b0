"""What rviz shows. All of it is a flat map in the planning frame, so it needs no transforms."""

import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from fim_planner.mission.active_plan import ActivePlan
from fim_planner.mission.feed import Row
from fim_planner.mission.finds import Find
from fim_planner.mission.flown import Sample
from fim_planner.model.airspace import Circle, outline, rings_of
from fim_planner.model.belief import Belief, ellipse_95, semi_axes
from fim_planner.model.relief import Relief
from fim_planner.nodes.rviz.canvas import Canvas
from fim_planner.numerics.arrays import Array
from fim_planner.planning.airspace.escape import stand_offs
from fim_planner.plots.heat import heat_map
from fim_planner.plots.overlay import Square, direction_of, view_on_ground
from fim_planner.plots.shading import hillshade
from fim_planner.scenario.problem import Scenario

_WINGS = np.array([16, -11 + 12j, -5, 16, -5, -11 - 12j])  # two triangles, in pixels
_CROSS = np.array([[-7, -7], [7, 7], [-7, 7], [7, -7]])
_MOST_PATH_POINTS = 300
_RAYS = 12
_MOST_LABELS = 8
_RING = 11.0  # pixels; a smaller ellipse gets a ring round it
_HEAT_CELLS, _RELIEF_CELLS = 128, 512
_HOTTEST = 98  # the costmap's colours run from blue at 1 to red at this, and 0 is clear


@dataclass(frozen=True, eq=False)
class Scene:
    scenario: Scenario
    belief: Belief
    since_epoch: float
    track: Sequence[Sample]
    """Ends with the present, if there is one."""
    plan: ActivePlan | None
    readings: Sequence[Row]
    caption: str
    finds: Mapping[int, Find]


def scene_markers(header: Header, square: Square, scene: Scene) -> MarkerArray:
    canvas = Canvas(header, square)
    for draw in (_draw_airspace, _draw_readings, _draw_flight, _draw_finds, _draw_estimates):
        draw(canvas, scene)
    canvas.text(
        "caption", square.x, square.y + square.side / 2 + 14 * canvas.pixel, scene.caption, 20
    )
    return canvas.array()


def truth_markers(header: Header, square: Square, places: Array) -> MarkerArray:
    canvas = Canvas(header, square)
    canvas.strokes("true_targets", places[:, None] + canvas.pixel * _CROSS, 2.0)
    for x, y in places[:_MOST_LABELS]:
        canvas.text("true_targets", x, y - 24 * canvas.pixel, "truth", 14)
    return canvas.array()


def heat_message(header: Header, belief: Belief, prior: Belief) -> OccupancyGrid:
    heat = heat_map(belief.as_clouds(), prior, _HEAT_CELLS)
    levels = np.where(heat.levels > 0.03, _HOTTEST * heat.levels, 0.0)
    return _grid_message(header, heat.corner, heat.cell, levels)


def relief_message(header: Header, relief: Relief) -> OccupancyGrid:
    shade = hillshade(relief, _RELIEF_CELLS)
    levels = np.where(shade.known, 100.0 * (1.0 - shade.levels), -1.0)
    return _grid_message(header, shade.corner, shade.cell, levels)


def _grid_message(
    header: Header, corner: tuple[float, float], cell: float, levels: Array
) -> OccupancyGrid:
    message = OccupancyGrid(header=header)
    info = message.info
    info.resolution, (info.height, info.width) = cell, levels.shape
    info.origin.position.x, info.origin.position.y = corner
    message.data = array("b", levels.astype(np.int8).tobytes())
    return message


def _draw_airspace(canvas: Canvas, scene: Scene) -> None:
    if airspace := scene.scenario.airspace:
        kept_off = stand_offs(scene.scenario, scene.belief, scene.since_epoch)
        circles = [Circle((x, y), radius) for x, y, radius, _ in kept_off]
        zones = {"keep_in": airspace.keep_in, "keep_out": airspace.keep_out, "stand_off": circles}
        for layer, some in zones.items():
            for corners in map(outline, some):
                canvas.line(layer, np.vstack([corners, corners[:1]]), 3.0)
        for ring in () if airspace.flyable is None else rings_of(airspace.flyable):
            canvas.line("high_ground", ring)


def _draw_readings(canvas: Canvas, scene: Scene) -> None:
    """Each is a dot where it was taken. The latest directions are rays too."""
    canvas.dots("readings", [(row.viewpoint.x, row.viewpoint.y) for row in scene.readings], 5.0)
    ends, sensors, means = [], scene.scenario.sensors, scene.belief.means
    for viewpoint, _, heard, _ in scene.readings[-_RAYS:]:
        if heard and (angle := direction_of(sensors[heard.sensor], viewpoint, heard)) is not None:
            x, y = viewpoint.x, viewpoint.y
            length = 1.2 * math.dist((x, y), means[heard.target, :2])
            ends += [(x, y), (x + length * math.cos(angle), y + length * math.sin(angle))]
    canvas.strokes("rays", ends, 1.5)


def _draw_flight(canvas: Canvas, scene: Scene) -> None:
    if not scene.track:
        return
    time, x, y, heading, _, bank = scene.track[-1]
    if len(scene.track) > 1:
        canvas.line("flown", _thinned([(sample.x, sample.y) for sample in scene.track]))
    if plan := scene.plan:
        ahead = plan.path[plan.controls.times[: len(plan.path)] > time, :2].tolist()
        canvas.line("plan", _thinned([(x, y), *ahead]), 2.5)
    wings = complex(x, y) + canvas.pixel * _WINGS * np.exp(1j * heading)
    canvas.triangles("aircraft", np.column_stack([wings.real, wings.imag]))
    heights = scene.scenario.heights
    altitude = heights.flight_z(x, y) - heights.ground_at(x, y)
    for sensor in scene.scenario.sensors:
        if view := sensor.field_of_view:
            rim = view_on_ground(view, (x, y, heading), altitude, bank * sensor.feels_bank)
            canvas.line("field_of_view", rim)


def _draw_finds(canvas: Canvas, scene: Scene) -> None:
    """A find stays where it was made, while the estimate of a moving target drifts and grows."""
    for target, (time, (x, y), radius) in scene.finds.items():
        pixels = max(radius / canvas.pixel, _RING)
        canvas.ring("finds", np.array([x, y]), pixels)
        if target < _MOST_LABELS:
            text = f"{scene.scenario.target_name(target)[:24]} found after {time:.0f} s"
            canvas.text("finds", x, y - (pixels + 34) * canvas.pixel, text, 14)


def _draw_estimates(canvas: Canvas, scene: Scene) -> None:
    scenario, plan = scene.scenario, scene.plan
    belief = scene.belief.advanced(scene.since_epoch)
    # An ellipse says little of a wide belief, which has its heat map.
    for target in np.flatnonzero(~scenario.wide_targets(scene.belief)).tolist():
        mean, covariance = belief.means[target], belief.covariances[target]
        radius = semi_axes(covariance)[0]
        canvas.line("prior", ellipse_95(mean, covariance, 40))
        if radius < _RING * canvas.pixel:
            canvas.ring("estimate", mean[:2], _RING + 3.0)
        if target < _MOST_LABELS:
            name = scenario.target_name(target)[:24] if belief.targets > 1 else "estimate"
            above = mean[1] + max(radius, _RING * canvas.pixel) + 22 * canvas.pixel
            canvas.text("estimate", mean[0], above, f"{name}: within {radius:.{radius < 10:d}f} m")
    if plan is not None and plan.route is None:
        at_end = belief.advanced(plan.controls.times[-1] - scene.track[-1].time)
        for mean, covariance in zip(at_end.means, plan.foreseen.covariances, strict=True):
            canvas.line("predicted", ellipse_95(mean, covariance, 40))


def _thinned(points: Sequence[Sequence[float]]) -> list[Sequence[float]]:
    return [*points[:: math.ceil(len(points) / _MOST_PATH_POINTS)], points[-1]]
