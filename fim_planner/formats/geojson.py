"""Plans and fixes as GeoJSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from fim_planner.formats.antimeridian import crosses, cut_line, cut_polygon
from fim_planner.formats.fix import Fix
from fim_planner.model.airspace import outline
from fim_planner.model.belief import ellipse_95
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Array
from fim_planner.planning.search.fleet import MemberPlan
from fim_planner.planning.situation import Plan
from fim_planner.scenario.problem import Scenario

Feature = dict[str, Any]


def plans_as_geojson(flights: Mapping[str, MemberPlan], frame: LocalFrame) -> dict[str, Any]:
    """Return a path for each aircraft, and what they all fly over. A lone one has no name."""
    paths = [_path(name, *flight, frame) for name, flight in flights.items()]
    return _collection(paths + _surroundings(*list(flights.values())[-1], frame))


def _path(aircraft: str, scenario: Scenario, plan: Plan, frame: LocalFrame) -> Feature:
    facts: dict[str, Any] = {
        "altitude": scenario.heights.altitude,
        "information_gain": plan.information_gain,
    }
    if scenario.is_search:
        facts |= {"chance_of_hearing": plan.chance_of_hearing, "chance_of_fix": plan.chance_of_fix}
    facts |= {"aircraft": aircraft} if aircraft else {}
    series = {"times": plan.times}
    series |= {} if plan.elevations is None else {"elevations": plan.elevations}
    return _line(frame, plan.poses, series, name="path", **facts)


def _surroundings(scenario: Scenario, plan: Plan, frame: LocalFrame) -> list[Feature]:
    """Return each prior and the airspace. A narrow prior has its predicted ellipse too."""
    features = []
    for target in range(scenario.prior.targets):
        for corners, weight in scenario.prior.outlines(target):
            features.append(_polygon(frame, corners, name="prior", target=target, weight=weight))
    ends = scenario.prior.advanced(scenario.horizon).means
    for target in np.flatnonzero(~scenario.wide_targets(scenario.prior)).tolist():
        ellipse = ellipse_95(ends[target], plan.covariances[target])
        features.append(_polygon(frame, ellipse[:-1], name="predicted", target=target))
    if airspace := scenario.airspace:
        for name, zones in (("keep_in", airspace.keep_in), ("keep_out", airspace.keep_out)):
            features += [_polygon(frame, outline(zone), name=name) for zone in zones]
    return features


def fixes_as_geojson(
    fixes: Sequence[Fix], tracks: Sequence[Array], frame: LocalFrame
) -> dict[str, Any]:
    """Return the tracks, each target's position and 95 % ellipse, and each moving one's find."""
    features = [_line(frame, one, {}, name="track", kind="track") for one in tracks if len(one) > 1]
    for fix in fixes:
        place, ellipse = coordinates(frame, fix.mark[None])[0], ellipse_95(fix.mean, fix.covariance)
        features.append(_feature("Point", place, kind="position", **fix.as_data()))
        features.append(
            _polygon(frame, ellipse[:-1], name=fix.name, kind="ellipse", consistent=fix.consistent)
        )
        if find := fix.separate_find:
            place = coordinates(frame, np.array([[find.x, find.y]]))[0]
            features.append(_feature("Point", place, kind="find", name=fix.name, **asdict(find)))
    return _collection(features)


def unplaced_fixes(fixes: Sequence[Fix]) -> dict[str, Any]:
    """Return features with no geometry, for fixes whose frame is not tied to the Earth."""
    facts = ({"kind": "position", **fix.as_data()} for fix in fixes)
    return _collection([{"type": "Feature", "geometry": None, "properties": f} for f in facts])


def coordinates(frame: LocalFrame, points: Array) -> list[list[float]]:
    """Return longitudes and latitudes, to a millimetre."""
    return np.round(frame.all_to_global(points)[:, ::-1], 8).tolist()


def _line(frame: LocalFrame, points: Array, series: dict[str, Array], **properties: Any) -> Feature:
    """Each of the `series` is a property with a value for each position, through all its parts."""
    parts = cut_line(np.column_stack([coordinates(frame, points), *series.values()]))
    properties |= dict(zip(series, np.vstack(parts)[:, 2:].T.tolist(), strict=True))
    lines = [part[:, :2].tolist() for part in parts]
    if len(lines) > 1:
        return _feature("MultiLineString", lines, **properties)
    return _feature("LineString", lines[0], **properties)


def _polygon(frame: LocalFrame, corners: Array, **properties: Any) -> Feature:
    x, y = (corners[:, :2] - corners[0, :2]).T
    anticlockwise = x @ np.roll(y, -1) > y @ np.roll(x, -1)
    ring = coordinates(frame, corners if anticlockwise else corners[::-1])
    ring += ring[:1]
    if crosses(np.array(ring)):
        parts = [[part.tolist()] for part in cut_polygon(np.array(ring))]
        return _feature("MultiPolygon", parts, **properties)
    return _feature("Polygon", [ring], **properties)


def _feature(shape: str, places: list[Any], **properties: Any) -> Feature:
    geometry = {"type": shape, "coordinates": places}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _collection(features: list[Feature]) -> dict[str, Any]:
    return {"type": "FeatureCollection", "features": features}
