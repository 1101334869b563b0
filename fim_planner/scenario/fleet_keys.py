"""The `fleet` of a scenario file, and the scenario of each of its aircraft."""

from collections.abc import Callable
from dataclasses import replace

from fim_planner.errors import InputError
from fim_planner.model.fleet import MOST_AIRCRAFT, Member
from fim_planner.numerics.arrays import Pose
from fim_planner.scenario.problem import Scenario
from fim_planner.yaml_reader import Value

_USUAL_SEPARATION, _LEAST_SEPARATION = (
    10.0,
    3.0,
)  # metres; a barometer is not better than the second
_SEPARATION_OVER_TERRAIN = 25.0  # metres; on a slope, each aircraft can be 10 m off its surface


def read_members(
    value: Value, altitude: float, read_start: Callable[[Value], Pose], *, over_terrain: bool
) -> tuple[Member, ...]:
    items, members = value.items(1, MOST_AIRCRAFT), list[Member]()
    described = [item.fields(["name", "start"], ["altitude"]) for item in items]
    stated = {
        index: fields["altitude"].number(altitude, 1e5) - altitude
        for index, fields in enumerate(described)
        if "altitude" in fields
    }
    rises = _rises(len(items), stated, over_terrain)
    for item, fields, rise in zip(items, described, rises, strict=True):
        name = fields["name"].name()
        for other in members:
            if other.name.casefold() == name.casefold():
                fields["name"].refuse(f"another aircraft is called {name!r} too")
            if abs(other.rise - rise) < _LEAST_SEPARATION:
                item.refuse(
                    f"it would fly at {altitude + rise:g} m, within {_LEAST_SEPARATION:g} m of "
                    f"{other.name!r}; give it another 'altitude'"
                )
        members.append(Member(name, read_start(fields["start"]), rise))
    return tuple(members)


def _rises(count: int, stated: dict[int, float], over_terrain: bool) -> list[float]:
    """Return each member's height above the scenario's altitude, given those that are stated."""
    if not over_terrain:
        return [stated.get(index, _USUAL_SEPARATION * index) for index in range(count)]
    rises = {0: 0.0} | stated
    for index in sorted(set(range(count)) - set(rises)):
        rise = 0.0
        for taken in sorted(rises.values()):
            if taken - rise < _SEPARATION_OVER_TERRAIN:
                rise = taken + _SEPARATION_OVER_TERRAIN
        rises[index] = rise
    return [rises[index] for index in range(count)]


def member_of(scenario: Scenario, name: str) -> Scenario:
    """Return the scenario as one aircraft flies it. With no fleet, the name must be empty."""
    if scenario.fleet is None:
        if name:
            raise InputError(f"aircraft {name!r} is named, but the scenario has no 'fleet'")
        return scenario
    own = scenario.fleet.index_of(name)
    heights = scenario.heights.raised(scenario.fleet.members[own].rise)
    return replace(as_lowest(scenario, own), heights=heights)


def as_lowest(scenario: Scenario, own: int) -> Scenario:
    """Return a member's scenario, at the `altitude` that the file states for all."""
    assert scenario.fleet is not None and scenario.fleet.own is None, "none is chosen yet"
    fleet = scenario.fleet._replace(own=own)
    return replace(scenario, start=fleet.members[own].start, fleet=fleet)
