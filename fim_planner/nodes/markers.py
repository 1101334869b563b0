"""What rviz shows. Everything is in the planning frame itself, so it needs no transforms."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from fim_planner.mission.replanning import Course, Sample
from fim_planner.model.airspace import Circle, outline
from fim_planner.model.prior import ellipse_95
from fim_planner.model.sensor import FieldOfView
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.planning.airspace.escape import stand_offs
from fim_planner.scenario.problem import Scenario

_COLOURS = {
    "aircraft": (1.0, 1.0, 1.0),
    "flown": (0.75, 0.75, 0.75),
    "field_of_view": (0.95, 0.9, 0.25),
    "prior": (0.9, 0.6, 0.0),
    "predicted": (0.0, 0.8, 0.55),
    "keep_in": (0.35, 0.7, 0.9),
    "keep_out": (1.0, 0.25, 0.2),
    "stand_off": (1.0, 0.5, 0.6),
}
_WINGS = np.array([[1.0, 0.0], [-0.7, 0.7], [-0.3, 0.0], [-0.7, -0.7], [1.0, 0.0]])
_MOST_TRACK_POINTS = 300
_VIEW_RANGE = 8.0  # altitudes, at which a view of the horizon is cut off


def marker_array(
    header: Header,
    scenario: Scenario,
    since_epoch: float,
    track: Sequence[Sample],
    course: Course | None,
) -> MarkerArray:
    """Return the whole scene. `track` ends with the present, if there is one."""
    altitude, prior = scenario.aircraft.altitude, scenario.prior.advanced(since_epoch)
    size = max(scenario.aircraft.turn_radius, altitude / 2) / 8
    markers = [Marker(header=header, action=Marker.DELETEALL)]

    def draw(name: str, points: Iterable[Sequence[float]], width: float = size / 8) -> None:
        marker = Marker(header=header, ns=name, id=len(markers), type=Marker.LINE_STRIP)
        red, green, blue = _COLOURS[name]
        marker.color, marker.scale.x = ColorRGBA(r=red, g=green, b=blue, a=1.0), float(width)
        marker.points = [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in points]
        markers.append(marker)

    def draw_ellipses(name: str, means: Array, covariances: Array) -> None:
        for mean, covariance in zip(means, covariances, strict=True):
            width = min(size / 8, math.sqrt(np.trace(covariance[:2, :2])))
            draw(name, _at_height(ellipse_95(mean, covariance, 40), 0.0), width)

    if airspace := scenario.airspace:
        circles = [Circle((x, y), radius) for x, y, radius, _ in stand_offs(scenario, since_epoch)]
        zones = {"keep_in": airspace.keep_in, "keep_out": airspace.keep_out, "stand_off": circles}
        for name, some in zones.items():
            for corners in map(outline, some):
                draw(name, _at_height(np.vstack([corners, corners[:1]]), altitude), size / 2)
    # An ellipse says little of a wide belief, which has its cloud.
    narrow = ~scenario.wide_targets | (course is None or course.leg is None)
    draw_ellipses("prior", prior.means[narrow], prior.covariances[narrow])
    if course is not None and course.leg is None:
        at_end = prior.advanced(course.schedule.times[-1] - track[-1].time)
        draw_ellipses("predicted", at_end.means, course.plan.covariances)
    if track:
        _, x, y, heading, _ = track[-1]
        cos, sin = math.cos(heading), math.sin(heading)
        draw("aircraft", _at_height((x, y) + size * _WINGS @ [[cos, sin], [-sin, cos]], altitude))
        for view in filter(None, (sensor.field_of_view for sensor in scenario.sensors)):
            rim = footprint(view, (x, y, heading), altitude)
            draw("field_of_view", [rim[len(rim) // 2], (x, y, altitude), *rim], size / 16)
    if len(track) > 1:
        thinned = track[:: math.ceil(len(track) / _MOST_TRACK_POINTS)]
        draw("flown", [(x, y, altitude) for _, x, y, *_ in (*thinned, track[-1])])
    return MarkerArray(markers=markers)


def footprint(view: FieldOfView, pose: Pose, altitude: float) -> Array:
    """Return the closed outline (n, 3) where a cone meets the ground."""
    azimuth, dip = pose[2] + view.azimuth, view.depression
    left = np.array([-math.sin(azimuth), math.cos(azimuth), 0.0])
    axis = np.array([left[1] * math.cos(dip), -left[0] * math.cos(dip), -math.sin(dip)])
    angles = np.linspace(0.0, math.tau, 33)[:, None]
    sideways = np.cos(angles) * left + np.sin(angles) * np.cross(axis, left)
    rays = math.cos(view.half_angle) * axis + math.sin(view.half_angle) * sideways
    lengths = altitude / np.maximum(-rays[:, 2:], 1.0 / _VIEW_RANGE)
    return (pose[0], pose[1], altitude) + lengths * rays


def _at_height(points: Array, height: float) -> Array:
    return np.column_stack([points, np.full(len(points), height)])
