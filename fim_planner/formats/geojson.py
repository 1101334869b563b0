"""Plans and fixes as GeoJSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fim_planner.formats.fix import Fix
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.prior import ellipse_95
from fim_planner.numerics.arrays import Array
from fim_planner.planning.situation import Plan
from fim_planner.scenario.problem import Scenario

Feature = dict[str, Any]


def plan_as_geojson(scenario: Scenario, plan: Plan, frame: LocalFrame) -> dict[str, Any]:
    """Return the path, and each target's 95 % ellipse before and after."""
    facts = {"altitude": scenario.aircraft.altitude, "information_gain": plan.information_gain}
    features = [_line(frame, plan.poses, name="path", times=plan.times.tolist(), **facts)]
    prior = scenario.prior
    for name, means, covariances in (
        ("prior", prior.means, prior.covariances),
        ("predicted", prior.advanced(scenario.horizon).means, plan.covariances),
    ):
        for target, ellipse in enumerate(map(ellipse_95, means, covariances)):
            features.append(_polygon(frame, ellipse[:-1], name=name, target=target))
    return _collection(features)


def fixes_as_geojson(fixes: Sequence[Fix], track: Array, frame: LocalFrame) -> dict[str, Any]:
    """Return the track, and each target's position and 95 % ellipse."""
    features = [_line(frame, track, name="track", kind="track")] if len(track) > 1 else []
    for fix in fixes:
        place, outline = coordinates(frame, fix.mean[None])[0], ellipse_95(fix.mean, fix.covariance)
        features.append(_feature("Point", place, kind="position", **fix.as_data()))
        features.append(
            _polygon(frame, outline[:-1], name=fix.name, kind="ellipse", consistent=fix.consistent)
        )
    return _collection(features)


def coordinates(frame: LocalFrame, points: Array) -> list[list[float]]:
    """Return longitudes and latitudes, to a millimetre."""
    return np.round(frame.all_to_global(points)[:, ::-1], 8).tolist()


def _line(frame: LocalFrame, points: Array, **properties: Any) -> Feature:
    return _feature("LineString", coordinates(frame, points), **properties)


def _polygon(frame: LocalFrame, corners: Array, **properties: Any) -> Feature:
    ring = coordinates(frame, corners)
    return _feature("Polygon", [ring + ring[:1]], **properties)


def _feature(shape: str, places: list[Any], **properties: Any) -> Feature:
    geometry = {"type": shape, "coordinates": places}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _collection(features: list[Feature]) -> dict[str, Any]:
    return {"type": "FeatureCollection", "features": features}
