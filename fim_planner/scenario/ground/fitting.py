"""Fit terrain to a scenario: the window to read, the heights to fly at, and where to keep out."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.airspace import (
    CUSHION,
    Airspace,
    escape_radius,
    polygons_of,
    rings_of,
    squares_round,
)
from fim_planner.model.fleet import Member
from fim_planner.model.relief import CELL_RADIUS, Relief
from fim_planner.model.surface import Envelope, surface_over
from fim_planner.model.terrain import Terrain
from fim_planner.numerics.arrays import Array, Place, Pose
from fim_planner.scenario.problem import Scenario

_CLIMB_SHARE = 0.7  # of the stated climb; the rest is for a weak one, a tailwind and sinking air
_ROOM, _SPARE_ROOM, _LEAST_SPARE = 4.0, 10.0, 1500.0  # escape radii, the same, and metres
_WIDEST_FENCE = 3.0  # of the rest; a wider one is read only in part
_MOST_UNKNOWN = 0.1  # of a prior
_LOOKOUTS, _MOST_CORNERS = 12, 300

logger = logging.getLogger(__name__)


def starting_at(scenario: Scenario, start: Pose) -> Scenario:
    return fitted(replace(scenario, start=start), start[:2])


def window_for(scenario: Scenario, *places: Place | None) -> Array:
    """Return the bounds (2, 2) of the ground to read."""
    spare = max(_SPARE_ROOM * escape_radius(scenario.motion), _LEAST_SPARE)
    bounds = _bounds_round(_places_that_matter(scenario, *places), spare)
    if scenario.airspace and scenario.airspace.keep_in:
        fence = np.reshape(replace(scenario.airspace, flyable=None).shape.bounds, (2, 2))
        fenced = _bounds_round(np.vstack([bounds, fence]), 0.0)
        if np.ptp(fenced, axis=0).max() < _WIDEST_FENCE * np.ptp(bounds, axis=0).max():
            return fenced
    return bounds


def fitted(
    scenario: Scenario, start: Place | None, home: Place | None = None, others: Iterable[Array] = ()
) -> Scenario:
    """Return a scenario whose terrain suits the rest of it, or raise InputError.

    The ground must be known at the `start` and at `home`, and is read round `others` too.
    """
    if (terrain := scenario.terrain) is None:
        return scenario
    places = start, home, *((float(x), float(y)) for x, y in others)
    near = _bounds_round(
        _places_that_matter(scenario, *places), _ROOM * escape_radius(scenario.motion)
    )
    if terrain.read and not ((terrain.window[0] <= near[0]) & (near[1] <= terrain.window[1])).all():
        window = window_for(scenario, *places)
        terrain = replace(terrain, relief=terrain.read(window), window=window)
    starts = {f"the start of {one.name!r}": one.start[:2] for one in _members(scenario)}
    _require_ground(scenario, terrain, {"the start": start, "home": home, **starts})

    # A whole fleet flies one surface, each at its own height above it.
    relief, first = terrain.relief, next(iter(starts.values()), start)
    first = first or home or terrain.home or scenario.prior.centre
    flown, allowed = surface_over(relief, _envelope(scenario, terrain), relief.ground.at(*first))
    if not allowed.any():
        raise InputError("no height is both above the clearance and below the ceiling")
    lookouts = np.vstack([cloud.samples(_LOOKOUTS) for cloud in scenario.prior.as_clouds()])
    terrain = replace(terrain, flown=flown, lookouts=lookouts[:: scenario.prior.targets])
    airspace = _airspace(scenario, relief, allowed, near)
    return replace(scenario, heights=replace(scenario.heights, terrain=terrain), airspace=airspace)


def _members(scenario: Scenario) -> tuple[Member, ...]:
    return scenario.fleet.members if scenario.fleet else ()


def _places_that_matter(scenario: Scenario, *places: Place | None) -> Array:
    prior = scenario.prior
    outlines = [corners for k in range(prior.targets) for corners, _ in prior.outlines(k)]
    ends = prior.advanced(scenario.horizon).means[:, :2]
    starts = [member.start[:2] for member in _members(scenario)]
    return np.vstack([*outlines, ends, *starts, *(place for place in places if place)])


def _bounds_round(places: Array, margin: float) -> Array:
    return np.array([places.min(axis=0) - margin, places.max(axis=0) + margin])


def _require_ground(scenario: Scenario, terrain: Terrain, places: dict[str, Place | None]) -> None:
    relief, advice = terrain.relief, "get a wider one, or if its voids are sea add 'voids: sea'"
    for name, place in places.items():
        if place and not relief.knows(np.array([place]))[0]:
            raise InputError(f"the elevation model has no ground at {name}; {advice}")
    for cloud in scenario.prior.as_clouds():
        if (unknown := cloud.weights @ ~relief.knows(cloud.points)) > _MOST_UNKNOWN:
            raise InputError(f"the elevation model lacks {unknown:.0%} of the prior; {advice}")


def _envelope(scenario: Scenario, terrain: Terrain) -> Envelope:
    aircraft, airspace = scenario.aircraft, scenario.airspace or Airspace()
    fastest = aircraft.speed + math.hypot(*scenario.wind)
    # An escape on either side stays open, from wherever the guard looks ahead to.
    room = 2.0 * escape_radius(scenario.motion) + airspace.margin + CUSHION
    return Envelope(
        scenario.heights.altitude,
        terrain.clearance,
        terrain.ceiling,
        slope=_CLIMB_SHARE * aircraft.max_climb_rate / fastest,
        room=room + 0.5 * fastest * airspace.turn_lag,
    )


def _airspace(scenario: Scenario, relief: Relief, allowed: Array, near: Array) -> Airspace | None:
    """Planners heed barred ground only if some is near. The guard heeds it everywhere."""
    stated = scenario.airspace and replace(scenario.airspace, flyable=None)
    (west, east), (south, north) = relief.nodes_of(near)
    is_covered = (relief.bounds[0] <= near[0]).all() and (near[1] <= relief.bounds[1]).all()
    is_fenced = bool(stated and stated.keep_in)
    if is_covered and allowed[west : east + 1, south : north + 1].all() and not is_fenced:
        return stated
    airspace = replace(stated or Airspace(), flyable=_outline_of(relief, allowed))
    if stated and is_fenced:
        if stated.shape.within(airspace.flyable):
            return stated
        known = _outline_of(relief, np.isfinite(relief.tops.values)).intersection(stated.shape)
        if (lost := 1.0 - known.area / stated.shape.area) >= 0.01:
            logger.warning(
                "terrain: %.0f%% of the airspace is unknown, and kept out of", 100 * lost
            )
    if airspace.core(radius := escape_radius(scenario.motion)).is_empty:
        raise InputError(
            f"the ground leaves no room to turn, which takes a circle "
            f"{2 * (radius + airspace.margin):.0f} m across; fly higher, or allow a quicker climb"
        )
    return airspace


def _outline_of(relief: Relief, allowed: Array) -> Any:
    """Return a Shapely shape of few corners, which lies within the allowed cells."""
    from shapely.geometry import box  # slow to import, and many scenarios have no polygon
    from shapely.ops import unary_union

    # The guard takes a cell for the circle round it, and would climb for one that a plan grazed.
    barred = squares_round(*relief.axes, ~allowed, CELL_RADIUS * relief.cell)
    shape = exact = box(*relief.bounds.ravel()).difference(barred)
    tolerance = relief.cell / 2
    while sum(map(len, rings_of(shape))) > _MOST_CORNERS:
        shape = exact.buffer(-tolerance, 2).simplify(tolerance)
        shape, tolerance = unary_union(polygons_of(shape)), 1.4 * tolerance
    return shape
