"""A sequence of turn rates, and those that the table and the plain steering laws give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from fim_planner.model.aircraft import fly, fly_arc
from fim_planner.model.footprint import FARTHEST
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.planning.airspace.keeping import (
    Law,
    corner_toward,
    kept_within,
    tracking,
)
from fim_planner.planning.guidance import (
    Centre,
    homing_rate,
    orbit_rate,
    response_time,
    roll_out_homing,
    roll_out_orbit,
)
from fim_planner.planning.holding import holding_orbit
from fim_planner.planning.informed import CollectingLaw
from fim_planner.planning.policy import Policy, roll_out, table_rate
from fim_planner.planning.rolling import rolled_into
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario

_MAX_STEPS = 20_000
_FAR = 30.0  # length scales
_NEAR = 6.0  # turn radii, within which a planner finds its own way round a zone


@dataclass(frozen=True, eq=False)
class Controls:
    """Turn rates (n,), each held between two of the times (n + 1,)."""

    times: Array
    turn_rates: Array
    detour_end: float = -math.inf
    """Until when it is on the way round a zone, which no table knows of."""

    @cached_property
    def turned(self) -> Array:
        """The heading at each time, less the first."""
        return np.append(0.0, np.cumsum(self.turn_rates * np.diff(self.times)))

    @classmethod
    def joined(cls, parts: Sequence["Controls"]) -> "Controls":
        times = np.concatenate([parts[0].times[:1], *(part.times[1:] for part in parts)])
        return cls(times, np.concatenate([part.turn_rates for part in parts]))

    def until(self, end: float) -> "Controls":
        count = max(min(int(np.searchsorted(self.times, end - 1e-9)), len(self.turn_rates)), 1)
        times = np.append(self.times[:count], min(end, self.times[count]))
        return Controls(times, self.turn_rates[:count], self.detour_end)

    def over(self, times: Array) -> Array:
        """Return the mean turn rates between other times: zero wherever there are none."""
        return np.diff(np.interp(times, self.times, self.turned)) / np.diff(times)


def follow_table(
    situation: Situation, policy: Policy, *, informed: bool = True, times: Array | None = None
) -> Controls:
    """Return the flight that the table's policy makes. It is quicker if not `informed`."""

    def plain_law(pose: Pose, time: float, response: float) -> float:
        return table_rate(policy, pose, time, situation.end - time, response)[0]

    informed &= bool(policy.to_go.size) and not situation.is_search
    law: Law = CollectingLaw(situation, policy) if informed else plain_law
    if situation.scenario.feels_bank:
        law = rolled_into(situation.scenario, law)
    if situation.scenario.airspace:
        return Controls(*kept_within(situation, law, policy.centre))
    times, pose = _fine_times(situation) if times is None else times, situation.pose
    rates = np.full(len(times) - 1, math.nan)
    if law is plain_law:
        roll_out(policy, pose, times, rates)
        return Controls(times, rates)
    for i, (time, later) in enumerate(pairwise(times.tolist())):
        rates[i] = rate = law(pose, time, response_time(policy.motion, later - time))
        pose = fly_arc(policy.motion, pose, rate, later - time)
    return Controls(times, rates)


def guarded(situation: Situation, controls: Controls) -> Controls:
    """Return a flight as the guard will let it be flown."""
    if situation.scenario.airspace is None:
        return controls
    poses = fly(situation.scenario.motion, situation.pose, controls.times, controls.turn_rates)
    whole = replace(situation, end=float(controls.times[-1]))
    return Controls(*kept_within(whole, tracking(situation, controls.times, poses)))


def is_far(
    scenario: Scenario, position: Sequence[float] | Array, place: Sequence[float] | Array
) -> bool:
    """Whether a place is so far off that the only thing to do is to fly there."""
    return math.dist(position[:2], place[:2]) > _far(scenario)


def must_approach(situation: Situation, centre: Centre) -> bool:
    """Whether a centre is far off, or some way off and behind a zone."""
    scenario, pose = situation.scenario, situation.pose
    near = math.dist(pose[:2], centre[:2]) < _NEAR * scenario.aircraft.turn_radius
    blocked = (
        not near and corner_toward(situation.scenario, pose, situation.time, centre) is not None
    )
    return blocked or is_far(scenario, pose, centre)


def approach(situation: Situation, centre: Centre) -> Controls:
    """Return the short way toward a centre, for as long as that is far off or behind a zone."""
    scenario, motion = situation.scenario, situation.scenario.motion
    if scenario.airspace:
        way = Controls(*kept_within(situation, partial(homing_rate, motion, centre), centre))
    else:
        times = _fine_times(situation, coarseness=4.0)
        way = Controls(times, roll_out_homing(motion, centre, situation.pose, times))
    places = fly(motion, situation.pose, way.times, way.turn_rates)[:, :2]
    distances = np.linalg.norm(places - centre[:2] - np.outer(way.times, centre[2:]), axis=1)
    open_way = (way.times >= way.detour_end) | (distances < _NEAR * scenario.aircraft.turn_radius)
    near = np.flatnonzero((open_way & (distances < 0.9 * _far(scenario)))[1:])
    return way.until(way.times[1 + near[0]] if len(near) else way.times[-1])


def hold_over(situation: Situation, target: Centre) -> Controls:
    """Return the flight onto the circle from which a target stays detected."""
    scenario, motion, pose = situation.scenario, situation.scenario.motion, situation.pose
    centre, radius = holding_orbit(scenario, pose, situation.time, target)

    def law(pose: Pose, time: float, response: float) -> float:
        return orbit_rate(motion, centre, pose, time, radius, response)

    if scenario.airspace:
        return Controls(*kept_within(situation, law, centre))
    times = _fine_times(situation)
    return Controls(times, roll_out_orbit(motion, centre, pose, times, radius))


def _far(scenario: Scenario) -> float:
    footprint, far = scenario.footprint, _FAR * scenario.length_scale
    return max(far, 1.5 * footprint.reach) if footprint.reach < FARTHEST else far


def _fine_times(situation: Situation, coarseness: float = 1.0) -> Array:
    interval = coarseness * min(0.25, 0.05 / situation.scenario.aircraft.max_turn_rate)
    return situation.even_times(max(interval, situation.scenario.horizon / _MAX_STEPS))
