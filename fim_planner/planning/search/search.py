"""One search problem: who is still to be heard, who is to be closed in on, and at what pace."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.model.errors import COMPASS_COSINE
from fim_planner.numerics.arrays import Array
from fim_planner.planning.airspace.escape import planning_limits
from fim_planner.planning.airspace.ways import Ways, ways_from
from fim_planner.planning.guidance import Centre
from fim_planner.planning.mode import Mode
from fim_planner.planning.search.annealing import MOST_WAYPOINTS
from fim_planner.planning.search.audible import audible
from fim_planner.planning.search.closing import new_closing
from fim_planner.planning.search.cost import Critic
from fim_planner.planning.search.rollout import Flown, Pace
from fim_planner.planning.search.settings import CALM, COST, NEGLIGIBLE, SCOPE
from fim_planner.planning.search.shares import Share, share_of
from fim_planner.planning.search.sweeping import new_sweep
from fim_planner.planning.search.tour import shortest_tour
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario

OUTLINE_SAMPLES = 64
"""Of a belief. With only a few, the edge of a large area would seem far off from all of them."""


def look_interval(scenario: Scenario) -> float:
    """Return the longest step of a flight that does not leap over any ground."""
    is_fitful = scenario.terrain and scenario.sensor_records["edge"].any()
    spacing = SCOPE.shaded_look_spacing if is_fitful else SCOPE.look_spacing
    return spacing * scenario.footprint.lane / scenario.aircraft.speed


@dataclass(frozen=True, eq=False)
class Search:
    """A situation, seen as a search. What is worked out here is shared by all routes tried."""

    situation: Situation
    focus: Cloud | None = None
    """A part of the belief that is to have a second look, before all the rest."""
    last_tour: tuple[int, ...] = ()
    """The order of the targets in the plan before."""
    fix_range: float = 0.0
    """How far aside a straight pass fixes a target, which is how near a tour must come."""
    deferred: frozenset[int] = frozenset()
    """Targets that are left until the others have been found."""

    @property
    def scenario(self) -> Scenario:
        return self.situation.scenario

    @property
    def belief(self) -> Belief:
        return self.situation.belief

    @cached_property
    def clouds(self) -> tuple[Cloud, ...]:
        return self.belief.as_clouds()

    @cached_property
    def position(self) -> Array:
        return np.array(self.situation.pose[:2])

    @cached_property
    def wanted(self) -> list[int]:
        """The targets that are neither found nor deferred, the nearest first."""
        found = self.situation.found | self.deferred | set(self.scenario.found_targets(self.belief))
        unfound = (target for target in range(len(self.clouds)) if target not in found)
        return sorted(unfound, key=self.distance_to)

    @cached_property
    def unheard(self) -> list[int]:
        """The targets that must be heard before there is any closing in."""
        scenario = self.scenario
        if scenario.footprint.everywhere:
            return []
        near = (
            SCOPE.near * scenario.footprint.radius
            if scenario.footprint.reach < 1e4
            else scenario.widest_narrow
        )
        return [t for t in self.wanted if not self.clouds[t].heard and self.belief.radii[t] > near]

    @cached_property
    def passes(self) -> dict[int, Array]:
        """Where to pass each target that can be closed in on, in the order of the shortest tour."""
        ranks = {target: rank for rank, target in enumerate(self.last_tour)}
        targets = [target for target in self.wanted if target not in self.unheard]
        targets.sort(key=lambda target: ranks.get(target, math.inf))
        means = self.belief.means[targets, :2]
        if len(targets) < 2:
            return dict(zip(targets, means, strict=True))
        # From a point ahead, a target that is just behind does not look near.
        heading, radius = self.situation.pose[2], self.scenario.aircraft.turn_radius
        ahead = self.position + radius * np.array([math.cos(heading), math.sin(heading)])
        order, points = shortest_tour(ahead, means, self.fix_range)
        return {targets[i]: point for i, point in zip(order, points, strict=True)}

    @property
    def tour(self) -> tuple[int, ...]:
        return tuple(self.passes)

    def passes_of(self, targets: Sequence[int]) -> Array:
        return np.array([self.passes[target] for target in targets]).reshape(-1, 2)

    @cached_property
    def in_contact(self) -> list[int]:
        """The start of the tour, as far as it lies within range of its first target."""
        first = self.tour[: SCOPE.most_closed_in_on]
        means, radius = self.belief.means[:, :2], self.scenario.footprint.radius
        return list(takewhile(lambda t: math.dist(means[t], means[first[0]]) < radius, first))

    @property
    def onward(self) -> Array:
        """The position (0 or 1, 2) at which the tour, or else the sweep, goes on after those."""
        if self.in_contact and self.unheard and len(self.in_contact) == len(self.tour):
            return self.unheard_cloud.mean[None]
        return self.passes_of(self.tour[len(self.in_contact) :][:1])

    @property
    def is_long_tour(self) -> bool:
        return len(self.tour) > SCOPE.most_closed_in_on

    @property
    def mode(self) -> Mode:
        return Mode.CLOSE if self.in_contact else Mode.SEARCH

    def centre_on(self, place: Array, target: int) -> Centre:
        """Return a place that moves as a target is believed to."""
        east, north = self.belief.means[target, 2:4] if self.belief.moving else (0.0, 0.0)
        return float(place[0]), float(place[1]), float(east), float(north)

    @cached_property
    def ways(self) -> Ways | None:
        return ways_from(self.scenario, self.position)

    @property
    def looks_about(self) -> bool:
        """Whether turning sweeps a sensor's view over new ground."""
        return any(sensor.looks_about for sensor in self.scenario.sensors)

    @property
    def hears_everywhere(self) -> bool:
        return self.ways is None and self.scenario.terrain is None

    def within_hearing(self, places: Array) -> Array:
        """Return whether places (n, 2) can be heard from inside the airspace."""
        return audible(self.scenario, self.ways, places)

    @cached_property
    def share(self) -> Share | None:
        return share_of(self.scenario)

    @cached_property
    def sought(self) -> list[Cloud]:
        """The beliefs about the unheard, as far as they are this aircraft's to search."""
        if self.focus is not None:
            return [self.focus] * len(self.unheard)
        if (share := self.share) is None:
            return self.reachable
        return [cloud.weighed(share.weights(cloud.points)) for cloud in self.reachable]

    @cached_property
    def reachable(self) -> list[Cloud]:
        """The beliefs about the unheard, as far as they can be searched."""
        clouds = [self.clouds[target] for target in self.unheard]
        if self.hears_everywhere:
            return clouds
        return [
            cloud.weighed(np.where(self.within_hearing(cloud.points), 1.0, NEGLIGIBLE))
            for cloud in clouds
        ]

    @cached_property
    def unheard_cloud(self) -> Cloud:
        clouds = self.sought
        weights = np.concatenate([cloud.weights for cloud in clouds]) / len(clouds)
        return Cloud(np.concatenate([cloud.points for cloud in clouds]), weights)

    @cached_property
    def samples(self) -> list[Array]:
        """In a long tour they are drawn in, as a belief narrows before the aircraft gets there."""
        count = SCOPE.positions // (2 if len(self.in_contact) > 1 else 1)
        samples = [self.clouds[target].samples(count) for target in self.in_contact]
        if not self.is_long_tour:
            return samples
        widest = max(self.fix_range, self.scenario.fix_radius)
        scales = np.minimum(widest / self.belief.radii[self.in_contact], 1.0)
        means = self.belief.means[self.in_contact, :2]
        return [
            mean + scale * (some - mean)
            for some, mean, scale in zip(samples, means, scales, strict=True)
        ]

    @cached_property
    def nearest_place(self) -> Array:
        """The nearest of the places where a target that is not found may well be."""
        places = np.concatenate([self.clouds[k].samples(OUTLINE_SAMPLES) for k in self.wanted])
        return places[np.linalg.norm(places - self.position, axis=1).argmin()]

    @property
    def centre(self) -> Centre:
        """What to approach or circle, for want of a route."""
        return self.centre_on(self.nearest_place, self.wanted[0])

    def distance_to(self, target: int) -> float:
        cloud = self.clouds[target]
        return float(cloud.weights @ np.linalg.norm(cloud.points - self.position, axis=1))

    @cached_property
    def pace(self) -> Pace:
        scenario, situation = self.scenario, self.situation
        motion, step = scenario.motion, look_interval(scenario)
        turn, left = math.tau / motion.max_turn_rate, situation.end - situation.time
        span = max(left, turn)
        if self.in_contact:
            farthest = np.linalg.norm(self.samples[0] - self.position, axis=1).max()
            legs = np.linalg.norm(np.diff(self.belief.means[self.in_contact, :2], axis=0), axis=1)
            span = float(farthest + legs.sum()) / motion.speed + SCOPE.closing_turns * turn
            step = max(min(step, span / SCOPE.fewest_steps), span / SCOPE.most_steps)
        else:
            step = min(step, span / SCOPE.fewest_steps)
        steps = min(math.ceil(span / step), SCOPE.most_steps)
        holds = 2 * min(math.ceil(step * motion.max_turn_rate / (2 * CALM.response)), 8)
        x, y, heading = map(float, situation.pose)
        calm = not self.looks_about
        return Pace(
            motion=motion,
            start=(x, y, heading),
            time=float(situation.time),
            step=float(step),
            steps=steps,
            holds=holds,
            last_rate=motion.max_turn_rate if scenario.airspace else 0.0,
            response=CALM.response / motion.max_turn_rate if calm else 0.0,
            swing=CALM.swing / motion.max_turn_rate if calm else 0.0,
            first_rate=float(situation.turn_rate),
            reversal=scenario.aircraft.reversal_time if scenario.feels_bank else 0.0,
        )

    @cached_property
    def critic(self) -> Critic:
        scenario, pace = self.scenario, self.pace
        # A long tour counts on fixes in passing, and its many targets reveal any compass error.
        demands = (math.inf, COMPASS_COSINE) if self.is_long_tour else (COST.shrinkage,)
        sought = [] if self.in_contact else self.sought
        return Critic(
            pace=pace,
            sweep=new_sweep(scenario, sought, self.belief.centre_velocity, pace.step, rough=True),
            closing=new_closing(scenario, self.belief, self.in_contact, self.samples, *demands),
            flown=Flown.blank(pace, MOST_WAYPOINTS),
            done=np.zeros((pace.steps, len(sought) + len(self.in_contact))),
            visit=np.zeros(1, np.int64),
            limits=planning_limits(scenario, self.belief, pace.time),
            onward=self.onward,
        )
