"""The whole search of a fleet: a flight for each aircraft, and the chances of all together."""

from dataclasses import replace
from typing import NamedTuple

from fim_planner.planning.search.prospects import FixLimits, prospects
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.whole import out_of_hearing, plan_search
from fim_planner.planning.situation import Plan, Situation
from fim_planner.scenario.fleet_keys import as_lowest, member_of
from fim_planner.scenario.problem import Scenario


class MemberPlan(NamedTuple):
    scenario: Scenario
    """As that aircraft flies it."""
    plan: Plan
    """Its chances are those of the whole fleet."""


def plan_fleet(scenario: Scenario) -> dict[str, MemberPlan]:
    """Every flight is planned for the narrowest swath in the fleet, so any aircraft can fly it."""
    assert scenario.fleet is not None
    members, narrowest = scenario.fleet.members, narrowest_of(scenario)
    plans = [plan_search(as_lowest(narrowest, own)) for own in range(len(members))]
    search = Search(Situation.at_start(replace(narrowest, start=members[0].start)))
    hearing, fix = prospects(search, [(p.times, p.poses) for p in plans], FixLimits.of(narrowest))
    hidden, flights = out_of_hearing(search), {}
    for member, plan in zip(members, plans, strict=True):
        own = member_of(scenario, member.name)
        elevations = own.heights.flight_z(*plan.poses.T[:2]) if own.terrain else None
        plan = replace(plan, chance_of_hearing=hearing, chance_of_fix=fix, out_of_hearing=hidden)
        flights[member.name] = MemberPlan(own, replace(plan, elevations=elevations))
    return flights


def narrowest_of(scenario: Scenario) -> Scenario:
    """A camera sees least from the lowest aircraft, and a radio from the highest."""
    rises = sorted(member.rise for member in scenario.fleet.members) if scenario.fleet else [0.0]
    ends = (
        replace(scenario, heights=scenario.heights.raised(one)) for one in (rises[0], rises[-1])
    )
    return min(ends, key=lambda one: one.footprint.lane)
