"""A sequence of turn rates, and those that the table and the plain steering laws give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fim_planner.model.aircraft import fly
from fim_planner.model.footprint import FARTHEST
from fim_planner.numerics.arrays import Array
from fim_planner.planning.guidance import (
    Centre,
    holding_radius,
    roll_out_homing,
    roll_out_orbit,
    way_round,
)
from fim_planner.planning.policy import Policy, roll_out
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario

_MAX_STEPS = 20_000
_FAR = 30.0  # altitudes, or turn radii if those are longer


@dataclass(frozen=True, eq=False)
class Schedule:
    """Turn rates (n,), each held between two of the times (n + 1,)."""

    times: Array
    turn_rates: Array

    @cached_property
    def turned(self) -> Array:
        """The heading at each time, less the first."""
        return np.append(0.0, np.cumsum(self.turn_rates * np.diff(self.times)))

    @classmethod
    def joined(cls, parts: Sequence["Schedule"]) -> "Schedule":
        times = np.concatenate([parts[0].times[:1], *(part.times[1:] for part in parts)])
        return cls(times, np.concatenate([part.turn_rates for part in parts]))

    def until(self, end: float) -> "Schedule":
        count = max(min(int(np.searchsorted(self.times, end - 1e-9)), len(self.turn_rates)), 1)
        return Schedule(
            np.append(self.times[:count], min(end, self.times[count])), self.turn_rates[:count]
        )

    def over(self, times: Array) -> Array:
        """Return the mean turn rates between other times: zero wherever this schedule has none."""
        return np.diff(np.interp(times, self.times, self.turned)) / np.diff(times)


def follow_table(situation: Situation, policy: Policy) -> Schedule:
    """Return the flight that the table's policy makes."""
    times = _fine_times(situation)
    rates = np.full(len(times) - 1, math.nan)
    roll_out(policy, situation.pose, times, rates)
    return Schedule(times, rates)


def is_far(
    scenario: Scenario, position: Sequence[float] | Array, place: Sequence[float] | Array
) -> bool:
    """Whether a place is so far off that the only thing to do is to fly there."""
    return math.dist(position[:2], place[:2]) > _far(scenario)


def approach(situation: Situation, centre: Centre) -> Schedule:
    """Return the straight way toward a centre, for as long as that is far off."""
    motion, times = situation.scenario.motion, _fine_times(situation, coarseness=4.0)
    rates = roll_out_homing(motion, centre, situation.pose, times)
    gaps = (
        fly(motion, situation.pose, times, rates)[:, :2] - centre[:2] - np.outer(times, centre[2:])
    )
    near = np.flatnonzero(np.linalg.norm(gaps[1:], axis=1) < 0.9 * _far(situation.scenario))
    return Schedule(times, rates).until(times[1 + near[0]] if len(near) else times[-1])


def hold_over(situation: Situation, centre: Centre) -> Schedule:
    """Return a circle round a centre."""
    motion, pose, times = situation.scenario.motion, situation.pose, _fine_times(situation)
    radius = way_round(centre, pose, situation.time) * holding_radius(motion, centre)
    return Schedule(times, roll_out_orbit(motion, centre, pose, times, radius))


def _far(scenario: Scenario) -> float:
    aircraft, footprint = scenario.aircraft, scenario.footprint
    far = _FAR * max(aircraft.altitude, aircraft.turn_radius)
    return max(far, 1.5 * footprint.reach) if footprint.reach < FARTHEST else far


def _fine_times(situation: Situation, coarseness: float = 1.0) -> Array:
    interval = coarseness * min(0.25, 0.05 / situation.scenario.aircraft.max_turn_rate)
    return situation.even_times(max(interval, situation.scenario.horizon / _MAX_STEPS))
