"""The `fleet` of a scenario file, and the scenario of each of its aircraft."""

from collections.abc import Callable
from dataclasses import replace

from fim_planner.errors import InputError
from fim_planner.model.fleet import MOST_AIRCRAFT, Member
from fim_planner.numerics.arrays import Pose
from fim_planner.scenario.problem import Scenario
from fim_planner.yaml_reader import Value

USUAL_SEPARATION, _LEAST_SEPARATION = 10.0, 3.0  # metres; a barometer is not better than the second


def read_members(
    value: Value, altitude: float, read_start: Callable[[Value], Pose]
) -> tuple[Member, ...]:
    members = list[Member]()
    for item in value.items(1, MOST_AIRCRAFT):
        fields = item.fields(["name", "start"], ["altitude"])
        name, rise = fields["name"].name(), USUAL_SEPARATION * len(members)
        if "altitude" in fields:
            rise = fields["altitude"].number(altitude, 1e5) - altitude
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
