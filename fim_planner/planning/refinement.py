"""Find the best flight: many first guesses, of which fewer and fewer are climbed further."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from fim_planner.model.expectation import COARSE, FINE, Fineness, widest_spread
from fim_planner.numerics.arrays import Array
from fim_planner.planning.airspace.keeping import with_room
from fim_planner.planning.ascent import ascend
from fim_planner.planning.controls import Controls, follow_table, guarded
from fim_planner.planning.guidance import roll_out_orbit
from fim_planner.planning.holding import orbit_radius
from fim_planner.planning.objective import Objective, evaluate
from fim_planner.planning.policy import Policy, roll_out
from fim_planner.planning.ramps import ramped
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario

LOYALTY = 0.01
"""Nats by which a new flight must beat the previous plan, lest mirror images alternate."""

_ROUNDS = ((16, 8), (6, 20), (2, 50))  # how many flights go on, and for how many evaluations
_BRIEF_ROUNDS = ((5, 5), (2, 12), (1, 25))
_FINALS = ((4, 12), (1, 40))
_FINAL_EVALUATIONS, _LAST_EVALUATIONS = 100, 12
_WARM_EVALUATIONS = 20
_STINT = 50  # evaluations between looks at the clock
_LEAST_GAP, _FINAL_GAP = 0.004, 0.02  # nats from the maximum principle, at which a climb ends
_MANY_INTERVALS = 200  # over which polishing may not win back what coarser steps have lost
_SKETCHES = ((0.45, 1), (0.7, 4), (1.2, 9), (2.0, 16))  # σ in feature sizes, and points for that
_RAMP = 3  # steps in which a plan rolls from one turn rate to the next, if the bank matters
_FORCED_TURNS = (0.4, 0.9, 1.6, 2.4, 3.3, 4.5, 6.0)  # radians


@dataclass
class _Flight:
    turn_rates: Array
    value: float


def plan_interval(scenario: Scenario) -> float:
    """Return how long a refined plan holds each turn rate."""
    wanted = scenario.horizon * scenario.aircraft.max_turn_rate / 0.2
    interval = scenario.horizon / min(max(math.ceil(wanted), 90), 2400)
    return max(interval, scenario.aircraft.reversal_time) if scenario.feels_bank else interval


def refine(
    situation: Situation,
    policy: Policy,
    previous: Controls | None = None,
    *,
    multi_start: bool = True,
    deadline: float = math.inf,
) -> Controls:
    """Return the best flight found by the `deadline`, on the clock of `time.monotonic`.

    With a previous plan and no `multi_start`, that plan is only polished, which is far quicker.
    """
    times = situation.even_times(plan_interval(situation.scenario))
    ramp = _RAMP if situation.scenario.feels_bank else 1
    fine, incumbent = _Climb(situation.objective(times, FINE, ramp), deadline), None
    if previous is not None:
        incumbent = fine.start(
            _continued(fine.rates_of(previous), previous, situation, policy, times)
        )
        fine.improve(incumbent, _FINAL_EVALUATIONS if multi_start else _WARM_EVALUATIONS)
        if not multi_start:
            return fine.controls(incumbent)
    found = _multi_start(situation, policy, deadline)
    # Over a long horizon, the table's own finely stepped flight can beat all that were searched.
    # So it can with an antenna, whose kinks let a climb profit from the errors of the quadrature.
    rivalled = len(times) > _MANY_INTERVALS or _has_antenna(situation.scenario)
    rivals = [follow_table(situation, policy)] if rivalled else []
    coarse = _Climb(situation.objective(times, COARSE, ramp), deadline)
    finalists = [coarse.start(coarse.rates_of(one)) for one in (*found, *rivals)]
    best = fine.start(coarse.tournament(finalists, _FINALS)[0].turn_rates)
    fine.improve(best, _LAST_EVALUATIONS, _FINAL_GAP)
    if incumbent is not None and best.value < incumbent.value + LOYALTY:
        return fine.controls(incumbent)
    if not rivals:
        return fine.controls(best)
    return max(fine.controls(best), *rivals, key=partial(_exact_gain, situation))


def _exact_gain(situation: Situation, flight: Controls) -> float:
    flight = guarded(situation, flight)
    return situation.assess(flight.times, flight.turn_rates).metric_gain


def _has_antenna(scenario: Scenario) -> bool:
    return any(sensor.has_antenna for sensor in scenario.sensors)


def _continued(
    rates: Array, previous: Controls, situation: Situation, policy: Policy, times: Array
) -> Array:
    """Return the previous plan's turn rates, and the policy's where the horizon outruns it."""
    rates[times[:-1] >= previous.times[-1]] = math.nan
    roll_out(policy, situation.pose, times, rates)
    return rates


def _multi_start(situation: Situation, policy: Policy, deadline: float) -> list[Controls]:
    """Return the most promising flights, found on intervals twice as long as a plan's."""
    scenario, guided = situation.scenario, bool(policy.to_go.size)
    times = situation.even_times(2 * plan_interval(scenario))
    climb = _Climb(situation.objective(times, _sketch(situation)), deadline)
    breadth = _breadth(situation)
    # Such a table's flight is nearly always on the highest peak, unless it tours many targets.
    brief = guided and scenario.prior.targets == 1 and not scenario.airspace
    rounds = tuple(
        (breadth * count, steps) for count, steps in (_BRIEF_ROUNDS if brief else _ROUNDS)
    )
    flights = climb.tournament(climb.start_all(_first_guesses(situation, policy, times)), rounds)
    for _ in range(breadth - 1 - brief):
        branches = climb.start_all(_branches(situation, policy, times, flights[0].turn_rates))
        flights = _distinct(flights + climb.tournament(branches, rounds))
    found = [Controls(times, flight.turn_rates) for flight in flights[: rounds[-1][0]]]
    return found + (
        [follow_table(situation, policy, times=times)] if guided and breadth > 1 else []
    )


def _sketch(situation: Situation) -> Fineness:
    """A few points of the belief tell good flights from bad, unless it blurs the view."""
    scenario = situation.scenario
    width = widest_spread(situation.belief, scenario.horizon) / scenario.feature_size
    if scenario.prior.moving or _has_antenna(scenario):
        return COARSE
    points = next((count for widest, count in _SKETCHES if width <= widest), COARSE.max_points)
    return Fineness(COARSE.resolution, points)


def _breadth(situation: Situation) -> int:
    """Return how widely to search, which follows the number of peaks that the objective has."""
    scenario = situation.scenario
    views = any(sensor.field_of_view for sensor in scenario.sensors)
    if scenario.prior.targets > 1 or views or scenario.airspace:
        return 3
    # A second loop can go either way, and drift makes its placing matter.
    loops = (situation.end - situation.time) * scenario.aircraft.max_turn_rate / math.tau
    drift = math.dist(scenario.wind, situation.belief.centre_velocity) / scenario.aircraft.speed
    return 2 if loops > 1.0 or drift > 0.02 else 1


def _first_guesses(situation: Situation, policy: Policy, times: Array) -> Iterator[Array]:
    scenario, limit = situation.scenario, policy.motion.max_turn_rate
    yield _rolled_out(situation, policy, times, np.empty(0), 0.0, 0.0)
    for share in (1.0, 1.15, 1.4, 1.8, 2.5, 4.0):
        for way in (1.0, -1.0):
            radius = way * share * scenario.aircraft.turn_radius
            yield roll_out_orbit(policy.motion, policy.centre, situation.pose, times, radius)
    if scenario.airspace:
        roomy = with_room(scenario, situation.pose, situation.time, policy.centre)
        for centre in (policy.centre, roomy):
            for way in (1.0, -1.0):
                radius = way * orbit_radius(scenario, centre)
                yield roll_out_orbit(policy.motion, centre, situation.pose, times, radius)
        yield follow_table(situation, policy, informed=False).over(times)
    for turn in _FORCED_TURNS:
        for rate in (limit, -limit, 0.0):
            yield _rolled_out(situation, policy, times, np.empty(0), rate, turn / limit)


def _branches(situation: Situation, policy: Policy, times: Array, trunk: Array) -> Iterator[Array]:
    """Yield flights that follow the best so far for a while, and then are forced off it."""
    limit = policy.motion.max_turn_rate
    for kept in np.unique(np.linspace(0, len(trunk), 12, endpoint=False).astype(int))[1:]:
        yield np.append(trunk[:kept], -trunk[kept:])
        for turn in (0.6, 2.0):
            for rate in (limit, -limit, 0.0):
                yield _rolled_out(situation, policy, times, trunk[:kept], rate, turn / limit)


def _rolled_out(
    situation: Situation, policy: Policy, times: Array, lead: Array, rate: float, duration: float
) -> Array:
    """Return the rates of flying `lead`, then `rate` for `duration`, then the table's policy."""
    rates = np.where(times[:-1] < times[len(lead)] + duration, rate, math.nan)
    rates[: len(lead)] = lead
    roll_out(policy, situation.pose, times, rates)
    return rates


def _distinct(flights: list[_Flight]) -> list[_Flight]:
    """Return the flights, best first, without those that merely repeat a better one's value."""
    ranked = sorted(flights, key=lambda flight: -flight.value)
    return ranked[:1] + [b for a, b in pairwise(ranked) if a.value - b.value > 1e-6]


@dataclass(frozen=True)
class _Climb:
    objective: Objective
    deadline: float

    def rates_of(self, controls: Controls) -> Array:
        """Return the turn rates that come nearest to some controls."""
        times, ramp = self.objective.times, self.objective.ramp
        if ramp == 1:
            return controls.over(times)
        middles = (controls.times[1:] + controls.times[:-1]) / 2
        return np.interp(times[ramp::ramp], middles, controls.turn_rates)

    def controls(self, flight: _Flight) -> Controls:
        objective = self.objective
        rates = (
            ramped(flight.turn_rates, objective.ramp) if objective.ramp > 1 else flight.turn_rates
        )
        return Controls(objective.times, rates)

    def start(self, turn_rates: Array) -> _Flight:
        limit = self.objective.model.motion.max_turn_rate
        turn_rates = np.minimum(np.maximum(turn_rates, -limit), limit)
        return _Flight(turn_rates, evaluate(self.objective, turn_rates, np.empty(0)))

    def start_all(self, guesses: Iterator[Array]) -> list[_Flight]:
        """Score at least the first guess, and the others while there is time."""
        flights = []
        for guess in guesses:
            flights.append(self.start(guess))
            if time.monotonic() > self.deadline:
                break
        return flights

    def improve(self, flight: _Flight, evaluations: int, gap: float = _LEAST_GAP) -> None:
        """Climb in stints, so that a deadline is overrun by at most one of them."""
        stint = min(evaluations, _STINT)
        for _ in range(0, evaluations, stint):
            if time.monotonic() <= self.deadline:
                flight.value = ascend(self.objective, flight.turn_rates, stint, gap)

    def tournament(
        self, flights: list[_Flight], rounds: tuple[tuple[int, int], ...]
    ) -> list[_Flight]:
        for count, evaluations in rounds:
            flights = _distinct(flights)[:count]
            for flight in flights:
                self.improve(flight, evaluations)
        return _distinct(flights)
